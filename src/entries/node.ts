// The entry point under the `node` export condition.
import { DCRFClient as PortableClient, type ClientOptions } from '../client/client.js';
import { nodeSocketClass } from '../connection/node-socket.js';
import type { Provider } from '../connection/transport.js';

export * from './common.js';

/** A connection to one WebSocket URL, through `ws` unless another class is given. Make one with `connect`. */
export class DCRFClient extends PortableClient {
  constructor(url: Provider<string>, options: ClientOptions = {}) {
    super(url, {
      ...options,
      websocket: { ...options.websocket, WebSocket: nodeSocketClass(options.websocket?.WebSocket) },
    });
  }
}

/** Makes a client that waits for `initialize()`. Calls made before that are queued. */
export function createClient(url: Provider<string>, options?: ClientOptions): DCRFClient {
  return new DCRFClient(url, options);
}

/** Makes a client and starts to connect, or with `idleTimeout` leaves that to the first call. */
export function connect(url: Provider<string>, options?: ClientOptions): DCRFClient {
  const client = createClient(url, options);
  if (!options?.idleTimeout) client.initialize();
  return client;
}

export default { connect, createClient };
