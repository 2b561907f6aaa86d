// `npm start` runs this against the Django project in test-integration/server.
import { tourWithMixin } from './mixin.js';
import { tourPlainClient } from './plain.js';

console.log('== On an unmodified server ==');
await tourPlainClient();
console.log('\n== With LiveMixin on the server ==');
await tourWithMixin();
