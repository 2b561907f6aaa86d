import { ConnectionError, toError } from '../base/errors.js';
import { after, now, type Timer } from '../base/time.js';
import { Backoff } from './backoff.js';
import { ABNORMAL, faultOf, type Fault } from './close-codes.js';
import { CustomDriver } from './custom-driver.js';
import type { Driver, DriverOwner } from './driver.js';
import { Heartbeat, type BusyTest, type HeartbeatOptions } from './heartbeat.js';
import { watchPage } from './page-events.js';
import { SocketTransport } from './socket-transport.js';
import type { CloseInfo, Provider, SocketOptions, Status, Transport } from './transport.js';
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
  /** `fault` is set if a frame may be what ended it. `isStopped` says that no other connection follows. */
  dropped(fault: Fault | undefined, isStopped?: boolean): void;
  /** Must not throw. */
  receive(data: unknown): void;
  readonly requests: {
    /** New calls are to wait for the next connection. */
    hold(): void;
    /** Whether no reply is due. A call with several replies counts as over after `lull` milliseconds with none. */
    isQuiet(lull: number): boolean;
    /** Asks for a sign of life, unless a ping has. Returns nothing if the server has not been asked. */
    readonly probes: { checkLink(hasPinged: boolean, interval: number): BusyTest | undefined };
  };
  readonly events: {
    announce(name: 'status', status: Status): void;
    report: (error: unknown) => void;
    warnOnce(text: string): void;
    guard<T>(callback: () => T): T | undefined;
  };
}

/**
 * - `stopped` → `dialing`: it is opened.
 * - `dialing` → `authenticating`: the socket has opened. A custom transport may open while `waiting` too.
 * - `authenticating` → `open`: `authenticate` has finished, or there is none.
 * - `dialing`, `authenticating` or `open` → `waiting`: either side has ended the attempt or the connection.
 * - `waiting` → `dialing`: the backoff is over, or is skipped.
 * - any → `stopped`: it is closed, has been idle for too long, or has given up.
 *
 * Each is a new object, so that work which was begun in an earlier state can tell, and a change of state clears
 * its timer.
 */
type State =
  | { name: 'stopped' | 'dialing' | 'waiting' }
  | { name: 'authenticating'; openedAt: number }
  | { name: 'open'; openedAt: number; renewal?: Renewal };

/** A plan to replace the connection at a quiet moment. */
interface Renewal {
  /** How long a `streamingRequest` must have been silent to count as over. */
  lull(): number;
  checkInterval: number;
}

const AUTHENTICATE_TIMEOUT = 60_000;
const LATE_STREAM_PAUSE = 500;
/** A connection that is merely old can wait for a long lull. */
const RENEWAL_FOR_AGE: Renewal = { lull: () => 30_000, checkInterval: 10_000 };
/** While calls are held back, a short lull has to do, and one that never comes is not waited for. */
const GRACEFUL_LULL = 1000;
const GRACEFUL_STREAM_LIMIT = 10_000;

/** Keeps a link to the server up, through any transport, and knows its status. */
export class Connection {
  readonly transport: Transport;
  status: Status = 'idle';
  /** Why the link is down. */
  failure: Error | undefined;

  readonly #options: ConnectionOptions;
  readonly #owner: ConnectionOwner;
  readonly #driver: Driver;
  readonly #backoff: Backoff;
  readonly #heartbeat: Heartbeat | undefined;
  #state: State = { name: 'stopped' };
  #timer: Timer;
  /** How many calls and subscriptions need the connection, under `idleTimeout`. */
  #uses = 0;
  #idleTimer: Timer;
  #hasReceived = false;
  /** How many connections in a row the server has ended during `authenticate`. */
  #signInDrops = 0;
  #stopWatchingPage: (() => void) | undefined;

  constructor(url: Provider<string>, options: ConnectionOptions, owner: ConnectionOwner) {
    const { transport, heartbeat } = options;
    const driverOwner: DriverOwner = {
      opened: (isNew) => this.#opened(isNew),
      received: (data) => this.#received(data),
      heard: () => this.#heartbeat?.heard(),
      ended: (info) => this.#failed(info, faultOf(info)),
      report: owner.events.report,
      open: () => this.open(),
      close: () => this.#state.name !== 'stopped' && !!this.close(),
      reconnect: () => this.reconnect(),
    };
    this.#options = options;
    this.#owner = owner;
    this.#backoff = new Backoff(options.websocket);
    this.#driver = transport
      ? new CustomDriver(transport, driverOwner)
      : new SocketTransport(url, options, driverOwner);
    this.transport = this.#driver.transport;
    if (heartbeat !== false) {
      this.#heartbeat = new Heartbeat(
        heartbeat ?? {},
        // A transport that says that it is down needs no asking, and no work can excuse that.
        (interval) =>
          this.canSend
            ? owner.events.guard(() => owner.requests.probes.checkLink(this.#driver.ping(), interval))
            : () => false,
        () => this.#abandon('no answer to a heartbeat'),
      );
    }
  }

  /** Whether a frame that is sent now goes out, on the current socket. */
  get canSend(): boolean {
    return this.#driver.isConnected();
  }

  /** Under `idleTimeout`, opens an idle connection and keeps it until `release()`. */
  retain(): void {
    if (!this.#options.idleTimeout) return;
    this.#countUses(1);
    try {
      if (this.status === 'idle') this.reconnect();
    } catch (error) {
      this.failure = toError(error); // Such as a URL that is none. The calls that now reject name it.
      void this.close();
    }
  }

  release(): void {
    this.#countUses(-1);
  }

  /** Returns whether that started it. */
  open(): boolean {
    const isDue = this.#state.name === 'stopped' && this.#driver.prepare();
    if (isDue) this.reconnect();
    return isDue;
  }

  /** Connects at once, in place of the current connection if there is one. */
  reconnect(): void {
    if (this.#state.name === 'stopped') return this.#start();
    void this.#driver.hangUp();
    this.#wait();
    this.retryNow();
  }

  /** Holds new calls back, and reconnects once those that were sent have had their replies. */
  reconnectGracefully(): void {
    if (this.#state.name !== 'open') return this.reconnect();
    const limit = now() + GRACEFUL_STREAM_LIMIT;
    this.#owner.requests.hold();
    this.#renewWhenQuiet({ lull: () => (now() < limit ? GRACEFUL_LULL : 0), checkInterval: 100 });
  }

  /** Checks the link, unless something is heard within this many milliseconds. */
  checkWithin(delay: number): void {
    if (this.#state.name === 'open') this.#heartbeat?.checkWithin(delay);
  }

  /** Skips the backoff, when the cause of the last drop is known to be gone. */
  retryNow(): void {
    this.#backoff.reset();
    if (this.#state.name === 'waiting') this.#dial();
  }

  /** Resolves when the socket is gone, and never rejects. */
  close(): Promise<void> {
    return this.#stop('closed');
  }

  /** The timer runs only while there is a connection to end, so that it keeps no script alive by itself. */
  #countUses(change: number): void {
    const { idleTimeout } = this.#options;
    if (!idleTimeout) return;
    this.#uses += change;
    clearTimeout(this.#idleTimer);
    if (!this.#uses && this.#state.name !== 'stopped') {
      this.#idleTimer = after(idleTimeout, () => void this.#stop('idle'));
    }
  }

  #enter(state: State): State {
    clearTimeout(this.#timer);
    this.#heartbeat?.stop();
    return (this.#state = state);
  }

  #start(): void {
    this.#driver.prepare();
    this.#backoff.reset();
    this.#stopWatchingPage = watchPage((change) => {
      if (change === 'restored') this.reconnect();
      else if (this.#state.name === 'open') this.#heartbeat?.check(change === 'offline');
      else if (change === 'awake') this.retryNow();
    });
    const state = this.#enter({ name: 'dialing' });
    this.#countUses(0);
    this.#setStatus('connecting');
    if (this.#state === state) this.#driver.dial(true);
  }

  #dial(): void {
    this.#enter({ name: 'dialing' });
    this.#driver.dial(false);
  }

  #opened(isNew: boolean): void {
    if ('openedAt' in this.#state) {
      if (!isNew) return;
      this.#wait(); // For a custom transport with no close event, this is the first sign of a drop.
      if ((this.#state as State).name !== 'waiting') return;
    }
    this.#hasReceived = false;
    const openedAt = now();
    const state = this.#enter({ name: 'authenticating', openedAt });
    const isCurrent = (): boolean => this.#state === state;
    const { authenticate } = this.#owner;
    if (!authenticate) return this.#ready(openedAt);

    const fail = (error: unknown): void => {
      if (isCurrent()) this.#owner.events.report(error);
      if (isCurrent()) this.#abandon(`authenticate failed: ${redact(toError(error).message)}`);
    };
    const signIn = (): void => {
      this.#timer = after(AUTHENTICATE_TIMEOUT, () => fail(new Error('no answer')));
      const signedIn = new Promise((resolve) => resolve(authenticate(isCurrent)));
      signedIn.then(() => isCurrent() && this.#ready(openedAt), fail);
    };
    // If the server hung up on the last try, its stream may be one that accepts late.
    if (this.#signInDrops) this.#timer = after(Math.min(this.#signInDrops, 3) * LATE_STREAM_PAUSE, signIn);
    else signIn();
  }

  #ready(openedAt: number): void {
    const state = this.#enter({ name: 'open', openedAt });
    this.failure = undefined;
    this.#signInDrops = 0;
    this.#heartbeat?.start();
    this.#timer = after(this.#options.maxConnectionAge ?? 23 * 3_600_000, () =>
      this.#renewWhenQuiet(RENEWAL_FOR_AGE),
    );
    this.#owner.ready();
    if (this.#state === state) this.#setStatus('open');
  }

  #received(data: unknown): void {
    const state = this.#state;
    this.#hasReceived = true;
    this.#heartbeat?.heard();
    this.#owner.receive(data);
    if (state.name === 'open' && state.renewal && state === this.#state) this.#renewWhenQuiet(state.renewal);
  }

  #renewWhenQuiet(renewal: Renewal): void {
    if (this.#state.name !== 'open') return;
    if (this.#owner.requests.isQuiet(renewal.lull())) return this.reconnect();
    this.#state.renewal = renewal;
    // Quiet can also come with no frame, as when a call times out.
    clearTimeout(this.#timer);
    this.#timer = after(renewal.checkInterval, () => this.#renewWhenQuiet(renewal));
  }

  /** Ends a connection that is of no use, and backs off as after any failure. */
  #abandon(reason: string): void {
    void this.#driver.hangUp(true);
    this.#failed({ code: ABNORMAL, reason });
  }

  #failed(info: CloseInfo, fault?: Fault): void {
    const state = this.#state;
    if (state.name === 'stopped') return;
    const { code, reason } = info;
    const wasLinked = 'openedAt' in state;
    const wasCut = wasLinked && this.#hasReceived && !!fault && code === ABNORMAL;
    let delay = this.#backoff.nextDelay(wasLinked ? now() - state.openedAt : -1, wasCut);
    const failure = new ConnectionError('dropped', `closed with code ${code}${reason && `: ${reason}`}`);
    this.failure = failure;
    if (state.name === 'authenticating' && fault) this.#signInDrops++;
    if (this.#owner.events.guard(() => this.#options.shouldReconnect?.(info)) === false) delay = undefined;
    if (this.#state !== state) return;

    if (delay === undefined) {
      this.#enter({ name: 'waiting' });
      if (wasLinked) this.#owner.dropped(fault);
      void this.close();
      return this.#owner.events.report(
        new ConnectionError('closed', 'Gave up reconnecting', {}, false, failure),
      );
    }
    if (!wasLinked && this.status === 'connecting') {
      this.#owner.events.warnOnce(`Cannot connect yet: ${failure.message}`);
    }
    this.#wait(delay, fault);
  }

  /** With no `delay`, the caller sees to what comes next. */
  #wait(delay?: number, fault?: Fault): void {
    const wasLinked = 'openedAt' in this.#state;
    this.#enter({ name: 'waiting' });
    if (delay !== undefined) this.#timer = after(delay, () => this.#dial());
    if (wasLinked) this.#owner.dropped(fault);
    // A callback of the application's may have changed the state by now.
    if (this.status === 'open' && this.#state.name !== 'open') this.#setStatus('reconnecting');
  }

  #stop(status: 'closed' | 'idle'): Promise<void> {
    const gone = this.#driver.hangUp();
    if (this.status === status) return gone;
    const state = this.#enter({ name: 'stopped' });
    clearTimeout(this.#idleTimer);
    this.#stopWatchingPage?.();
    // Set first, so that calls made by the callbacks of rejected ones are refused.
    this.status = status;
    this.#owner.dropped(undefined, true);
    if (this.#state === state) this.#owner.events.announce('status', status);
    return gone;
  }

  #setStatus(status: Status): void {
    this.status = status;
    this.#owner.events.announce('status', status);
  }
}

/** Under `idleTimeout`, opens the connection and keeps it open until the disposer is called. */
export function keepOpen(connection: Connection): () => void {
  let isHeld = true;
  connection.retain();
  return () => {
    if (isHeld) connection.release();
    isHeld = false;
  };
}
