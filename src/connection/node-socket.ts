// The only file that imports `ws`. Nothing but the Node entry point may import it.
import type { Socket } from 'node:net';
import WebSocket, { type ClientOptions } from 'ws';

export class NodeSocket extends WebSocket {
  #stream: Socket | undefined;

  constructor(url: string, protocols?: string | string[], options?: ClientOptions) {
    // By default, a server that never answers a close frame keeps the process alive for 30 s.
    super(url, protocols, { closeTimeout: 1000, ...options } as ClientOptions);
    this.once('upgrade', (response) => (this.#stream = response.socket));
  }

  /** A frame goes out at once. Those that follow it in the same tick share one system call, which is most of their cost. */
  override send(data: string): void {
    const stream = this.#stream;
    super.send(data);
    if (!stream || stream.writableCorked) return;
    stream.cork();
    process.nextTick(() => stream.uncork());
  }

  override close(code?: number, reason?: string): void {
    this.#stream?.uncork();
    super.close(code, reason);
  }
}
