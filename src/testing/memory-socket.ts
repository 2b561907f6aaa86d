/** The server's end of a socket. */
export interface Peer {
  receive(data: string): void;
  /** `isCut` is false when the client closed it. */
  closed(isCut: boolean): void;
}

type Listener = (event: object) => void;

export const ABNORMAL_CLOSE = 1006;
export const INTERNAL_ERROR = 1011;

const [CONNECTING, OPEN, CLOSING, CLOSED] = [0, 1, 2, 3];

/** Fake timers may replace `queueMicrotask`, and never replace promises. */
function soon(callback: () => void): void {
  void Promise.resolve().then(callback);
}

/** As much of a WebSocket as the client uses. It starts no timer. */
export class MemorySocket {
  readyState = CONNECTING;
  readonly url: string;
  readonly protocol = '';
  readonly bufferedAmount = 0;

  readonly #peer: Peer;
  #listeners: { type: string; listener: Listener }[] = [];

  constructor(url: string, makePeer: (socket: MemorySocket) => Peer) {
    this.url = url;
    this.#peer = makePeer(this);
  }

  addEventListener(type: string, listener: Listener): void {
    this.#listeners.push({ type, listener });
  }

  removeEventListener(type: string, listener: Listener): void {
    this.#listeners = this.#listeners.filter((entry) => entry.type !== type || entry.listener !== listener);
  }

  send(data: string): void {
    if (this.readyState === OPEN) this.#peer.receive(data);
  }

  close(code = 1000): void {
    if (this.readyState >= CLOSING) return;
    this.readyState = CLOSING;
    this.#peer.closed(false);
    soon(() => this.#end(code));
  }

  /** For the server: finishes the handshake, unless `isReachable` says no by then. */
  accept(isReachable: () => boolean): void {
    soon(() => {
      if (this.readyState !== CONNECTING || !isReachable()) return;
      this.readyState = OPEN;
      this.#emit('open', {});
    });
  }

  /** For the server: sends a frame to the client. */
  deliver(data: string): void {
    soon(() => this.readyState === OPEN && this.#emit('message', { data }));
  }

  /** For the server: ends an open connection at once. */
  cut(code: number): void {
    if (this.readyState !== OPEN) return;
    this.#peer.closed(true);
    this.#end(code);
  }

  #end(code: number): void {
    this.readyState = CLOSED;
    this.#emit('close', { code, reason: '' });
  }

  #emit(type: string, fields: object): void {
    for (const entry of this.#listeners.filter((candidate) => candidate.type === type)) {
      entry.listener({ type, target: this, ...fields });
    }
  }
}
