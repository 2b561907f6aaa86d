import { DCRFClient, type ClientOptions } from '../client/client.js';
import type { Provider } from '../connection/transport.js';

export * from './common.js';
export { DCRFClient };

/** Makes a client that waits for `initialize()`. Calls made before that are queued. */
export function createClient(url: Provider<string>, options?: ClientOptions): DCRFClient {
  return new DCRFClient(url, options);
}

/**
 * Makes a client and starts to connect, or with `idleTimeout` leaves that to the first call. Calls can be made at once.
 * @example const client = connect('wss://example.com/ws/');
 */
export function connect(url: Provider<string>, options?: ClientOptions): DCRFClient {
  const client = createClient(url, options);
  if (!options?.idleTimeout) client.initialize();
  return client;
}

/** What `import dcrf from 'dcrf-sdk'` gives, as with dcrf-client. */
export default { connect, createClient };
