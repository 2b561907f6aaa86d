import { EventEmitter } from 'eventemitter3';
import ReconnectingWebSocket from 'reconnecting-websocket';
import { ConnectionError, toError, UsageError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';
import { after, MAX_DELAY, now, soon, type Timer } from '../base/time.js';
import { ABNORMAL } from './close-codes.js';
import type { Driver, DriverOwner } from './driver.js';
import { createNativeSocket, whenGone, type NativeSocket } from './native-socket.js';
import type { Provider, SocketOptions, Transport } from './transport.js';
import { redact, toSocketUrl } from './url.js';

/** How long the url, subprotocols and headers functions may take, and what the limit on a handshake can grow to. */
const LONGEST_WAIT = 30_000;

/** One try to connect, and the connection that comes of it. */
interface Attempt {
  /** Set once the credentials have been fetched. */
  build?: () => NativeSocket;
  native?: NativeSocket;
  error?: string;
}

type Proceed = (url: string) => void;

/**
 * The default transport, and the one wrapper of reconnecting-websocket, which runs the reconnect loop and times
 * handshakes.
 *
 * Its loop holds a lock from the start of an attempt until the socket is built, and never frees it after a
 * close(), a throwing URL provider or the last retry. Its delay cannot be cancelled either. So it gets no
 * delay and no limit, and waits inside its URL provider, which never rejects, until `dial` lets it go on.
 */
export class SocketTransport extends EventEmitter implements Transport, Driver {
  readonly transport = this;
  socket: ReconnectingWebSocket | null = null;

  readonly #url: Provider<string>;
  readonly #options: SocketOptions;
  readonly #owner: DriverOwner;
  #attempt: Attempt | undefined;
  /** The last socket that was built, which may still be closing. */
  #newest: NativeSocket | undefined;
  #handshake: { startedAt: number; openedAt?: number } | undefined;
  #hasOpened = false;
  #isLoopRunning = false;
  #timer: Timer;
  #onLoopWaiting!: (proceed: Proceed) => void;
  #loopWaiting = this.#nextWait();

  constructor(url: Provider<string>, options: SocketOptions, owner: DriverOwner) {
    super();
    this.#url = url;
    this.#options = options;
    this.#owner = owner;
  }

  /** Keeps Vue from wrapping it in a proxy, through which private fields cannot be reached. */
  get [Symbol.toStringTag](): string {
    return 'Transport';
  }

  connect(): boolean {
    return this.#owner.open();
  }

  disconnect(): boolean {
    return this.#owner.close();
  }

  isConnected(): boolean {
    return this.#attempt?.native?.readyState === 1;
  }

  /** Writes past the library, whose own buffer would send a frame that the caller has given up on. */
  send(bytes: string): void {
    this.#attempt?.native?.send(bytes);
  }

  /** React Native's socket has `ping`, but does not tell of the pong. */
  ping(): boolean {
    const native = this.#attempt?.native;
    if (!native?.ping || !native.on) return false;
    native.ping();
    return true;
  }

  prepare(): boolean {
    if (this.socket) return true;
    this.socket = this.#createSocket();
    return this.#isLoopRunning;
  }

  dial(): void {
    if (!this.#isLoopRunning) ReconnectingWebSocket.prototype.reconnect.call(this.socket);
    this.#isLoopRunning = true;
    void this.#fetchCredentials((this.#attempt = {}));
  }

  hangUp(isDead?: boolean): Promise<void> {
    const native = this.#attempt?.native;
    this.#attempt = undefined;
    clearTimeout(this.#timer);
    if (native) {
      this.#isLoopRunning = false;
      ReconnectingWebSocket.prototype.close.call(this.socket);
      if (isDead) native.terminate?.();
    }
    return whenGone(this.#newest);
  }

  #createSocket(): ReconnectingWebSocket {
    const { WebSocket, connectionTimeout = 4000, startClosed, debug } = this.#options.websocket ?? {};
    if (typeof this.#url !== 'function') toSocketUrl(this.#url);
    if (!(WebSocket ?? globalThis.WebSocket)) {
      throw new UsageError('No WebSocket class here: pass websocket.WebSocket');
    }

    const openNative = (): object => this.#openNative();
    function Adapter(): object {
      return openNative();
    }
    Adapter.CLOSING = 2;
    const lastHandshakeTime = (): number =>
      this.#handshake ? (this.#handshake.openedAt ?? now()) - this.#handshake.startedAt : 0;
    const socket = new ReconnectingWebSocket(() => new Promise((go) => this.#onLoopWaiting(go)), undefined, {
      WebSocket: Adapter,
      maxReconnectionDelay: 0,
      maxEnqueuedMessages: 0,
      /** Read for each attempt, as the last one ends. A handshake may take twice as long as the last one did. */
      get connectionTimeout() {
        const grown = Math.min(2 * lastHandshakeTime(), LONGEST_WAIT);
        return Math.min(Math.max(connectionTimeout, grown), MAX_DELAY);
      },
      startClosed,
      debug,
    });
    this.#isLoopRunning = !startClosed;
    socket.binaryType = 'arraybuffer'; // A Blob could only be read later, and so out of order.

    // Applications call these two on `transport.socket`.
    socket.close = () => this.disconnect();
    socket.reconnect = () => this.#owner.reconnect();

    socket.addEventListener('open', () => {
      const attempt = this.#attempt;
      if (!attempt?.native) return;
      const event = this.#hasOpened ? 'reconnect' : 'connect';
      this.#hasOpened = true;
      this.#handshake!.openedAt = now();
      this.#emit('open');
      if (attempt !== this.#attempt) return;
      this.#owner.opened(true);
      this.#emit(event);
    });

    socket.addEventListener('close', ({ code, reason, target }) => {
      const { native, error = '' } = this.#attempt ?? {};
      if (!native) return;
      // After an error or a timeout the library makes up a close event, with a code that says all is well.
      const isMadeUp = target === socket;
      if (isMadeUp) native.terminate?.();
      this.#end(redact(reason || error), isMadeUp ? ABNORMAL : code);
    });
    return socket;
  }

  /** Resolves when the loop next waits in its URL provider, to the function that lets it go on. */
  #nextWait(): Promise<Proceed> {
    return new Promise((resolve) => (this.#onLoopWaiting = resolve));
  }

  async #fetchCredentials(attempt: Attempt): Promise<void> {
    const { websocket, subprotocols, headers } = this.#options;
    const ask = async <T>(provider: Provider<T>): Promise<T> =>
      typeof provider === 'function' ? (provider as () => T)() : provider;
    const fail = (problem: string): void => {
      if (attempt !== this.#attempt) return;
      const reason = `the url, subprotocols or headers function failed: ${redact(problem)}`;
      this.#owner.report(new ConnectionError('dropped', reason));
      if (attempt === this.#attempt) this.#end(reason);
    };

    const proceed = await this.#loopWaiting;
    if (attempt !== this.#attempt) return;
    this.#timer = after(LONGEST_WAIT, () => fail('no answer'));
    try {
      const [url, protocols, headerValues] = await Promise.all([
        ask(this.#url).then(toSocketUrl),
        ask(subprotocols),
        ask(headers),
      ]);
      if (attempt !== this.#attempt) return;
      clearTimeout(this.#timer);
      attempt.build = () =>
        createNativeSocket(websocket?.WebSocket ?? WebSocket, url, protocols, headerValues);
      this.#loopWaiting = this.#nextWait();
      proceed(redact(url)); // The library only logs it.
    } catch (error) {
      fail(toError(error).message);
    }
  }

  #openNative(): object {
    const attempt = this.#attempt;
    try {
      if (attempt?.build) {
        const native = (attempt.native = this.#newest = attempt.build());
        this.#handshake = { startedAt: now() };
        // Heard on the socket itself, so that a frame from one that has been let go is known as such.
        native.addEventListener('message', (event) => {
          if (attempt !== this.#attempt) return;
          this.#owner.received(event.data);
          this.#emit('message', event);
        });
        if (native.ping) native.on?.('pong', () => attempt === this.#attempt && this.#owner.heard());
        // Never removed: `ws` throws an error event that has no listener, and the library removes its own early.
        native.addEventListener('error', (event) => (attempt.error ??= (event as ErrorEvent).message));
        return native;
      }
    } catch {
      // The constructor's own message would quote the credentials.
      this.#end('the WebSocket class refused the URL, subprotocols or headers');
    }
    // A socket that fails at once sends the loop round again.
    return {
      readyState: 3,
      addEventListener: (type: string, listener: (event: object) => void) =>
        type === 'error' && soon(() => listener({})),
      removeEventListener: ignore,
      close: ignore,
    };
  }

  #end(reason: string, code = ABNORMAL): void {
    this.#attempt = undefined;
    clearTimeout(this.#timer);
    this.#owner.ended({ code, reason });
  }

  #emit(name: string, event?: unknown): void {
    try {
      this.emit(name, event);
    } catch (error) {
      this.#owner.report(error);
    }
  }
}
