// The entry point under the `node` export condition, and the only file that imports `ws`.
import WebSocket, { type ClientOptions as WsOptions } from 'ws';
import { DCRFClient as PortableClient } from './client/client.js';
import type { ClientOptions } from './client/options.js';
import type { Provider } from './connection/transport.js';

export * from './exports.js';

class NodeSocket extends WebSocket {
  constructor(url: string, protocols?: string | string[], options?: WsOptions) {
    // By default, a server that never answers a close frame keeps the process alive for 30 s.
    super(url, protocols, { closeTimeout: 1000, ...options } as WsOptions);
  }
}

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
  client.initialize();
  return client;
}

export default { connect, createClient };
