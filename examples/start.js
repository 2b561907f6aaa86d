// `npm run example:react` and `npm run example:vue` run this.
import { pack } from '../scripts/tarball.js';
import { serveExample } from './serve.js';

console.log('Building ...');
pack();
const { connect } = await import('dcrf-sdk');
const { url } = await serveExample(process.argv[2], connect);
console.log(`Open ${url} in two windows. Ctrl+C stops it.`);
process.on('SIGINT', () => process.exit());
