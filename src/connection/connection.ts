import { ConnectionError, toError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';
import { after, now, type Timer } from '../base/time.js';
import { Heartbeat, type HeartbeatOptions } from './heartbeat.js';
import { IdleTimer } from './idle-timer.js';
import { onPageWake } from './page-events.js';
import { SocketTransport } from './socket-transport.js';
import type { Provider, SocketOptions, Status, Transport } from './transport.js';
import { redact } from './url.js';

/** The client options that govern the connection. */
export interface ConnectionOptions extends SocketOptions {
  /** Your own transport, in place of the reconnecting WebSocket. */
  transport?: Transport;
  /** Pings or probes a silent link, and reconnects if nothing answers. False turns it off. */
  heartbeat?: HeartbeatOptions | false;
  /** Milliseconds before a connection is replaced, since Channels expires its groups after a day. Default: 23 hours. */
  maxConnectionAge?: number;
  /**
   * Opens the socket with the first call or subscription, and closes it after this many milliseconds with none.
   * The status is then `idle`, and a script can exit. Default: it stays open.
   */
  idleTimeout?: number;
}

/** The layers above the connection. */
export interface ConnectionOwner {
  /** Runs before anything else is sent. `isCurrent` turns false once this connection is gone. */
  authenticate?: (isCurrent: () => boolean) => unknown;
  ready(): void;
  /** `code` is set when the other side ended it. */
  dropped(code: number | undefined): void;
  closed(): void;
  receive(data: unknown): void;
  /** Asks the server for a sign of life, as a heartbeat's `Prober` does. `ping` returns false if the socket cannot. */
  checkLink(ping: () => boolean): (() => boolean) | undefined;
  /** New calls are to wait for the next connection. */
  hold(): void;
  /** Whether no reply is due. A call with several replies counts as over after `lull` milliseconds with none. */
  isQuiet(lull: number): boolean;
  statusChanged(status: Status): void;
  report(error: unknown): void;
  warnOnce(text: string): void;
}

const AUTHENTICATE_TIMEOUT = 60_000;
const LATE_STREAM_PAUSE = 500;

/** One open socket, from its handshake until it is gone. */
interface Link {
  /** Set once it is to be replaced at a quiet moment. */
  renewal?: { isQuiet(): boolean; checkInterval: number };
}

/** A connection that is merely old can wait for a long lull in a `streamingRequest`. */
const OLD_LULL = 30_000;
const OLD_CHECK_INTERVAL = 10_000;
/** While calls are held back, a short lull has to do, and one that never comes is not waited for. */
const GRACEFUL_LULL = 1000;
const GRACEFUL_STREAM_LIMIT = 10_000;
const GRACEFUL_CHECK_INTERVAL = 100;

/** Knows the status of the link, and keeps it healthy. */
export class Connection {
  readonly transport: Transport;
  status: Status = 'idle';
  /** Why the link is down. */
  failure: Error | undefined;

  readonly #options: ConnectionOptions;
  readonly #owner: ConnectionOwner;
  /** The default transport, which can do more than a custom one. */
  readonly #socket: SocketTransport | undefined;
  readonly #heartbeat: Heartbeat | undefined;
  readonly #idleTimer: IdleTimer | undefined;
  /** Stands for the current connection while there is one, so that work for an earlier one can be discarded. */
  #link: Link | undefined;
  /** A custom transport has been told to disconnect. Until it opens again, its socket is the old one. */
  #isDisconnected = false;
  #disconnection = Promise.resolve();
  readonly #unannounced: Status[] = [];
  #hasOpened = false;
  #signInCrashes = 0;
  #timer: Timer;
  #stopWatchingPage: (() => void) | undefined;

  constructor(url: Provider<string>, options: ConnectionOptions, owner: ConnectionOwner) {
    this.#options = options;
    this.#owner = owner;
    this.transport =
      options.transport ??
      (this.#socket = new SocketTransport(url, options, {
        started: () => this.#started(),
        dropped: ({ code, reason }, byPeer, isLast) => {
          this.failure = new ConnectionError('dropped', `closed with code ${code}${reason && `: ${reason}`}`);
          if (!this.#hasOpened && !this.#link && !isLast) {
            owner.warnOnce(`Cannot connect yet: ${this.failure.message}`);
          }
          this.#dropped(byPeer ? code : undefined, isLast);
        },
        stopped: (reason) => {
          const { failure } = this;
          this.#stopped(reason === 'idle' ? 'idle' : 'closed');
          if (reason === 'gaveUp') {
            owner.report(new ConnectionError('closed', 'Gave up reconnecting', {}, false, failure));
          }
        },
        pong: () => this.#heartbeat?.heard(),
        report: owner.report,
      }));
    if (options.heartbeat !== false) {
      const probe = (): (() => boolean) | undefined => owner.checkLink(() => !!this.#socket?.ping());
      this.#heartbeat = new Heartbeat(options.heartbeat ?? {}, probe, () =>
        this.#replace('no answer to a heartbeat'),
      );
    }

    if (options.idleTimeout) this.#idleTimer = new IdleTimer(options.idleTimeout, () => this.#stop('idle'));

    this.transport.on('open', () => (this.#isDisconnected = false));
    this.transport.on('connect', () => void this.#opened());
    this.transport.on('reconnect', () => {
      // A custom transport has no close event, so this may be the first sign of a drop.
      if (this.#link) this.#dropped();
      void this.#opened();
    });
    this.transport.on('message', (event: { data: unknown }) => {
      if (this.status === 'closed' || this.#isDisconnected) return;
      this.#heartbeat?.heard();
      try {
        owner.receive(event.data);
      } catch (error) {
        owner.report(error);
      }
      this.#renewIfQuiet();
    });
  }

  get #isActive(): boolean {
    return this.status !== 'idle' && this.status !== 'closed';
  }

  /** Whether a frame that is sent now goes out, on the current socket. */
  get canSend(): boolean {
    return !this.#isDisconnected && this.transport.isConnected();
  }

  /** Under `idleTimeout`, opens an idle connection and keeps it until `release()`. */
  retain(): void {
    if (!this.#idleTimer) return;
    this.#idleTimer.count(1);
    try {
      if (this.status === 'idle') this.reconnect();
    } catch (error) {
      this.failure = toError(error); // Such as a URL that is none. The calls that now reject name it.
      this.#stop('closed');
    }
  }

  release(): void {
    this.#idleTimer?.count(-1);
  }

  open(): void {
    if (this.#isActive) return;
    if (!this.#socket) this.#started();
    this.transport.connect();
    if (this.transport.isConnected()) void this.#opened();
  }

  reconnect(): void {
    if (this.#socket) this.#socket.reconnect();
    else if (this.#isActive) this.#replace();
    else this.open();
  }

  /** Holds new calls back, and reconnects once those that were sent have had their replies. */
  reconnectGracefully(): void {
    if (!this.#link || this.status !== 'open') return this.reconnect();
    const limit = now() + GRACEFUL_STREAM_LIMIT;
    this.#owner.hold();
    this.#link.renewal = {
      isQuiet: () => this.#owner.isQuiet(now() < limit ? GRACEFUL_LULL : 0),
      checkInterval: GRACEFUL_CHECK_INTERVAL,
    };
    this.#renewIfQuiet();
  }

  /** Skips the backoff, when the cause of the last drop is known to be gone. */
  retryNow(): void {
    this.#socket?.retryNow();
  }

  /** Leaves no socket with the old credentials. One that `idleTimeout` has closed gets new ones when it is needed. */
  reset(): void {
    if (this.status !== 'idle' || !this.#idleTimer) this.reconnect();
  }

  /** Resolves when the socket is gone, and never rejects. */
  close(): Promise<void> {
    this.#stop('closed');
    return this.#socket?.whenGone() ?? this.#disconnection;
  }

  #stop(status: 'closed' | 'idle'): void {
    if (this.#socket?.stop(status)) return;
    if (this.#isActive) this.#disconnect();
    this.#stopped(status);
  }

  #disconnect(): void {
    this.#isDisconnected = true;
    const outcome = new Promise((resolve) => resolve(this.transport.disconnect()));
    this.#disconnection = outcome.then(ignore, this.#owner.report);
  }

  #started(): void {
    this.#stopWatchingPage = onPageWake(() => {
      if (this.status === 'open') this.#heartbeat?.probe();
      else this.retryNow();
    });
    this.#hasOpened = false;
    this.#idleTimer?.setRunning(true);
    this.#setStatus('connecting');
  }

  async #opened(): Promise<void> {
    if (this.#link || !this.#isActive) return;
    this.#isDisconnected = false;
    const link: Link = (this.#link = {});
    const isCurrent = (): boolean => this.#link === link;
    const { authenticate } = this.#owner;

    if (authenticate) {
      try {
        // If the server hung up on the last try, its stream may be one that accepts late.
        const pause = Math.min(this.#signInCrashes, 3) * LATE_STREAM_PAUSE;
        if (pause) await new Promise<void>((resolve) => (this.#timer = after(pause, resolve)));
        await new Promise((resolve, reject) => {
          this.#timer = after(AUTHENTICATE_TIMEOUT, () => reject(new Error('no answer')));
          Promise.resolve(authenticate(isCurrent)).then(resolve, reject);
        });
      } catch (error) {
        if (isCurrent()) this.#owner.report(error);
        if (isCurrent()) this.#replace(`authenticate failed: ${redact(toError(error).message)}`);
      }
      if (!isCurrent()) return;
      clearTimeout(this.#timer);
    }

    this.failure = undefined;
    this.#signInCrashes = 0;
    this.#hasOpened = true;
    this.#heartbeat?.start();
    this.#timer = after(this.#options.maxConnectionAge ?? 23 * 3_600_000, () => {
      link.renewal = { isQuiet: () => this.#owner.isQuiet(OLD_LULL), checkInterval: OLD_CHECK_INTERVAL };
      this.#renewIfQuiet();
    });
    this.#owner.ready();
    if (isCurrent()) this.#setStatus('open');
  }

  #renewIfQuiet(): void {
    const renewal = this.#link?.renewal;
    if (!renewal) return;
    if (renewal.isQuiet()) return this.reconnect();
    // Quiet can also come with no frame, as when a call times out.
    clearTimeout(this.#timer);
    this.#timer = after(renewal.checkInterval, () => this.#renewIfQuiet());
  }

  #replace(failure?: string): void {
    if (this.#socket) return this.#socket.abandon(failure!);
    this.#disconnect();
    this.#dropped();
    // A listener may have closed the client, or connected it again.
    if (!this.#isActive || !this.#isDisconnected) return;
    // With no backoff of its own, a custom transport that keeps failing would spin.
    if (failure) this.#timer = after(1000, () => this.transport.connect());
    else this.transport.connect();
  }

  #unlink(): void {
    this.#link = undefined;
    this.#heartbeat?.stop();
    clearTimeout(this.#timer);
  }

  #dropped(code?: number, isLast?: boolean): void {
    const wasLinked = this.#link;
    this.#unlink();
    if (wasLinked && code && this.status !== 'open') this.#signInCrashes++;
    if (wasLinked) this.#owner.dropped(code);
    if (this.#isActive && this.#hasOpened && !isLast) this.#setStatus('reconnecting');
  }

  #stopped(status: 'closed' | 'idle'): void {
    if (this.status === status) return;
    this.#unlink();
    this.#idleTimer?.setRunning(false);
    this.#stopWatchingPage?.();
    // Set first, so that calls made by the callbacks of rejected ones are refused.
    this.status = status;
    this.#owner.closed();
    if (this.status === status) this.#announce();
  }

  #setStatus(status: Status): void {
    if (status === this.status) return;
    this.status = status;
    this.#announce();
  }

  /** A listener may change the status again. The other listeners still hear of the changes in order. */
  #announce(): void {
    const queue = this.#unannounced;
    const isAnnouncing = queue.length > 0;
    queue.push(this.status);
    if (isAnnouncing) return;
    for (const status of queue) this.#owner.statusChanged(status);
    queue.length = 0;
  }
}
