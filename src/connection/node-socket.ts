// The only file that imports `ws`. Nothing but the Node entry point may import it.
import type { Socket } from 'node:net';
import WebSocket, { type ClientOptions } from 'ws';

class NodeSocket extends WebSocket {
  #stream: Socket | undefined;

  constructor(url: string, protocols?: string | string[], options?: ClientOptions) {
    super(url, protocols, options);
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

const CLOSE_TIMEOUT = 1000;

/**
 * The class to use in Node. After a close frame from either side, `ws` waits 30 s for the server to end the TCP link,
 * which not all do. So any class that is based on it, in whatever version, gets a shorter limit.
 */
export function nodeSocketClass(given: unknown): unknown {
  const Base = (given ?? NodeSocket) as typeof WebSocket;
  if (!Base.prototype?.terminate || !Base.prototype.once) return given;
  return class extends Base {
    override close(code?: number, reason?: string): void {
      super.close(code, reason);
      if (this.readyState !== WebSocket.CLOSING) return;
      const timer = setTimeout(() => this.terminate(), CLOSE_TIMEOUT);
      this.once('close', () => clearTimeout(timer));
    }
  };
}
