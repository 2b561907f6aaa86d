// The entry point under the `node` export condition.
import { DCRFClient as PortableClient } from '../client/client.js';
import type { ClientOptions } from '../client/options.js';
import { NodeSocket } from '../connection/node-socket.js';
import type { Provider } from '../connection/transport.js';

export * from './common.js';

export class DCRFClient extends PortableClient {
  constructor(url: Provider<string>, options: ClientOptions = {}) {
    super(url, {
      ...options,
      websocket: { ...options.websocket, WebSocket: options.websocket?.WebSocket ?? NodeSocket },
    });
  }
}

export function createClient(url: Provider<string>, options?: ClientOptions): DCRFClient {
  return new DCRFClient(url, options);
}

export function connect(url: Provider<string>, options?: ClientOptions): DCRFClient {
  const client = createClient(url, options);
  if (!options?.idleTimeout) client.initialize();
  return client;
}

export default { connect, createClient };
