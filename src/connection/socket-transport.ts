import { EventEmitter } from 'eventemitter3';
import ReconnectingWebSocket from 'reconnecting-websocket';
import { ConnectionError, toError, UsageError } from '../base/errors.js';
import { after, now, soon, type Timer } from '../base/time.js';
import { ignore } from '../base/ignore.js';
import { ABNORMAL } from './close-codes.js';
import { createNativeSocket, whenGone, type NativeSocket } from './native-socket.js';
import type { CloseInfo, Provider, SocketOptions, Transport } from './transport.js';
import { redact, toSocketUrl } from './url.js';

export type StopReason = 'closed' | 'idle' | 'gaveUp';

/** What this transport can tell its owner beyond the four public events. */
export interface SocketObserver {
  started(): void;
  /** `byPeer` is false when this side ended the connection. `isLast` says that no attempt will follow. */
  dropped(info: CloseInfo, byPeer: boolean, isLast?: boolean): void;
  stopped(reason: StopReason): void;
  pong(): void;
  report(error: unknown): void;
}

const PROVIDER_TIMEOUT = 30_000;

/**
 * The one wrapper of reconnecting-websocket, which runs the reconnect loop and times handshakes.
 *
 * Its loop holds a lock from the start of an attempt until the socket is built, and never frees it after a
 * close(), a throwing URL provider or the last retry. Its delay cannot be cancelled either. So it gets no
 * delay and no limit, and all waiting happens inside its URL provider, which never rejects: a stopped
 * transport simply leaves that promise pending.
 */
export class SocketTransport extends EventEmitter implements Transport {
  socket: ReconnectingWebSocket | null = null;

  readonly #url: Provider<string>;
  readonly #options: SocketOptions;
  readonly #observer: SocketObserver;
  #running = false;
  /** The loop has been told to end, and has to be told to start. */
  #loopEnded = false;
  /** Lets the loop go on, while it waits in the URL provider. */
  #proceed: ((url: string) => void) | undefined;
  /** Makes a socket with the credentials that were last fetched, unless the plan has changed since. */
  #build: (() => NativeSocket) | undefined;
  #native: NativeSocket | undefined;
  /** The same, but kept while it closes. */
  #newest: NativeSocket | undefined;
  #timer: Timer;
  /** Grows with every change of plan, so that a slow provider's answer can be discarded. */
  #generation = 0;
  #failures = 0;
  #hasOpened = false;
  /** What the current attempt has shown so far. */
  #attempt: { openedAt?: number; heard?: boolean; error?: string } = {};

  constructor(url: Provider<string>, options: SocketOptions, observer: SocketObserver) {
    super();
    this.#url = url;
    this.#options = options;
    this.#observer = observer;
  }

  /** Keeps Vue from wrapping it in a proxy, through which private fields cannot be reached. */
  get [Symbol.toStringTag](): string {
    return 'Transport';
  }

  connect(): boolean {
    if (this.#running) return false;
    if (!this.socket) {
      this.socket = this.#createSocket();
      if (this.#loopEnded) return false;
    }
    this.#running = true;
    if (this.#loopEnded) ReconnectingWebSocket.prototype.reconnect.call(this.socket);
    this.#loopEnded = false;
    this.retryNow();
    this.#observer.started();
    return true;
  }

  disconnect(): boolean {
    return this.stop('closed');
  }

  isConnected(): boolean {
    return this.#native?.readyState === 1;
  }

  /** Writes past the library, whose own buffer would send a frame that the caller has given up on. */
  send(bytes: string): void {
    this.#native?.send(bytes);
  }

  /** Returns false if the socket cannot. React Native's has `ping`, but does not tell of the pong. */
  ping(): boolean {
    const native = this.#native;
    if (!native?.ping || !native.on || !this.isConnected()) return false;
    native.ping();
    return true;
  }

  whenGone(): Promise<void> {
    return whenGone(this.#newest);
  }

  /** Connects at once, in place of the current connection if there is one. */
  reconnect(): void {
    if (!this.socket) this.connect(); // With startClosed, this only makes the socket.
    if (this.connect()) return;
    if (this.#letGo()) this.#observer.dropped({ code: 1000, reason: 'reconnecting' }, false);
    this.retryNow();
  }

  /** Ends a connection that is of no use, and backs off as after any failure. */
  abandon(reason: string): void {
    const native = this.#letGo();
    // A polite close would wait for an answer that a dead link never gives.
    native?.terminate?.();
    if (native) this.#closed({ code: ABNORMAL, reason }, false);
  }

  /** Skips what is left of the backoff. */
  retryNow(): void {
    this.#failures = 0;
    this.#schedule();
  }

  #createSocket(): ReconnectingWebSocket {
    const { WebSocket, connectionTimeout, startClosed = false, debug } = this.#options.websocket ?? {};
    if (typeof this.#url !== 'function') toSocketUrl(this.#url);
    if (!(WebSocket ?? globalThis.WebSocket)) {
      throw new UsageError('No WebSocket class here: pass websocket.WebSocket');
    }

    const openNative = (): object => this.#openNative();
    function Adapter(): object {
      return openNative();
    }
    Adapter.CLOSING = 2;
    const provideUrl = (): Promise<string> =>
      new Promise((resolve) => {
        this.#proceed = resolve;
        this.#schedule();
      });
    const socket = new ReconnectingWebSocket(provideUrl, undefined, {
      WebSocket: Adapter,
      maxReconnectionDelay: 0,
      maxEnqueuedMessages: 0,
      connectionTimeout,
      startClosed,
      debug,
    });
    this.#loopEnded = startClosed;

    // Applications call these two on `transport.socket`.
    socket.close = () => this.disconnect();
    socket.reconnect = () => this.reconnect();

    socket.addEventListener('open', () => {
      const native = this.#native;
      const event = this.#hasOpened ? 'reconnect' : 'connect';
      if (!native) return;
      this.#hasOpened = true;
      this.#attempt.openedAt = now();
      this.#emit('open');
      if (native === this.#native) this.#emit(event);
    });

    socket.addEventListener('close', ({ code, reason, target }) => {
      if (!this.#native) return;
      // After an error or a timeout the library makes up a close event, with a code that says all is well.
      const isMadeUp = target === socket;
      if (isMadeUp) this.#native.terminate?.();
      this.#native = undefined;
      this.#closed(
        { code: isMadeUp ? ABNORMAL : code, reason: redact(reason || (this.#attempt.error ?? '')) },
        true,
      );
    });
    return socket;
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    const generation = ++this.#generation;
    this.#build = undefined;
    if (!this.#running || !this.#proceed) return;
    const {
      minReconnectionDelay: min = 200,
      maxReconnectionDelay: max = 10_000,
      reconnectionDelayGrowFactor: growth = 1.5,
    } = this.#options.websocket ?? {};
    const delay = Math.min(max, min * growth ** (this.#failures - 1)) * (1 - Math.random() / 2);
    if (this.#failures) this.#timer = after(delay, () => void this.#prepare(generation));
    else void this.#prepare(generation);
  }

  async #prepare(generation: number): Promise<void> {
    const { websocket, subprotocols, headers } = this.#options;
    const ask = async <T>(provider: Provider<T>): Promise<T> =>
      typeof provider === 'function' ? (provider as () => T)() : provider;
    this.#attempt = {};
    try {
      const [url, protocols, headerValues] = await new Promise<[string, (string | string[])?, object?]>(
        (resolve, reject) => {
          this.#timer = after(PROVIDER_TIMEOUT, () => reject(new Error('no answer')));
          Promise.all([ask(this.#url).then(toSocketUrl), ask(subprotocols), ask(headers)]).then(
            resolve,
            reject,
          );
        },
      );
      if (generation !== this.#generation) return;
      clearTimeout(this.#timer);
      this.#build = () => createNativeSocket(websocket?.WebSocket ?? WebSocket, url, protocols, headerValues);
      this.#proceed!(redact(url)); // The library only logs it.
      this.#proceed = undefined;
    } catch (error) {
      if (generation !== this.#generation) return;
      const reason = `the url, subprotocols or headers function failed: ${redact(toError(error).message)}`;
      this.#observer.report(new ConnectionError('dropped', reason));
      this.#closed({ code: ABNORMAL, reason }, false);
    }
  }

  #openNative(): object {
    try {
      if (this.#build) {
        const attempt = this.#attempt;
        const native = (this.#native = this.#newest = this.#build());
        // Heard on the socket itself, so that a frame from one that has been let go is known as such.
        native.addEventListener('message', (event) => {
          attempt.heard = true;
          if (native === this.#native) this.#emit('message', event);
        });
        if (native.ping) native.on?.('pong', () => native === this.#native && this.#observer.pong());
        // Never removed: `ws` throws an error event that has no listener, and the library removes its own early.
        native.addEventListener('error', (event) => (attempt.error ??= (event as ErrorEvent).message));
        return native;
      }
    } catch {
      // The constructor's own message would quote the credentials.
      this.#closed(
        { code: ABNORMAL, reason: 'the WebSocket class refused the URL, subprotocols or headers' },
        false,
      );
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

  #closed(info: CloseInfo, byPeer: boolean): void {
    const { websocket: { minUptime = 5000, maxRetries = Infinity } = {}, shouldReconnect } = this.#options;
    const { openedAt = Infinity, heard } = this.#attempt;
    if (now() - openedAt >= minUptime) this.#failures = 0;
    // A link that worked until it was cut is no reason to stay away for long.
    else if (heard && byPeer && info.code === ABNORMAL) this.#failures = Math.min(this.#failures, 2);

    let goOn = ++this.#failures <= maxRetries;
    try {
      if (shouldReconnect?.(info) === false) goOn = false;
    } catch (error) {
      this.#observer.report(error);
    }
    this.#observer.dropped(info, byPeer, !goOn);
    if (goOn) this.#schedule();
    else this.stop('gaveUp');
  }

  #letGo(): NativeSocket | undefined {
    const native = this.#native;
    this.#native = undefined;
    if (native) ReconnectingWebSocket.prototype.reconnect.call(this.socket);
    return native;
  }

  stop(reason: StopReason): boolean {
    if (!this.#running) return false;
    this.#running = false;
    this.#schedule();
    if (this.#native) {
      this.#native = undefined;
      this.#loopEnded = true;
      ReconnectingWebSocket.prototype.close.call(this.socket);
    }
    this.#observer.stopped(reason);
    return true;
  }

  #emit(name: string, event?: unknown): void {
    try {
      this.emit(name, event);
    } catch (error) {
      this.#observer.report(error);
    }
  }
}
