// `npm run example:chat` runs this.
import { pack } from '../../scripts/tarball.js';
import { SAMPLE_PASSWORD, serveChat } from './serve.js';

console.log('Building ...');
pack();
const { url } = await serveChat();
console.log(`Open ${url}, and again in a private window to be a second user.`);
console.log(`Sign in as guest1 or guest2 with the password ${SAMPLE_PASSWORD}. Ctrl+C stops it.`);
process.on('SIGINT', () => process.exit());
