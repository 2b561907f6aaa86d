import type { Connection } from '../connection/connection.js';
import type { Router } from '../dispatch/router.js';
import { ConnectionError, resetError, TimeoutError, UsageError, type ErrorCode } from '../base/errors.js';
import type { CallOptions, Frame, Wire } from '../protocols/protocol.js';
import { ignore } from '../base/ignore.js';
import { now } from '../base/time.js';
import type { Fields } from '../base/fields.js';
import { isUnanswered, type Call, type Kind, type Sink } from './call.js';
import { CRASHED, CrashTrials } from './crash-trials.js';
import { Deadlines } from './deadlines.js';
import { onAbort } from '../base/abort.js';

export interface TableContext {
  readonly connection: Connection;
  readonly router: Router;
  readonly wire: Wire;
  readonly timeout: number;
  readonly maxQueued: number;
  /** Runs the hooks and the serializer. */
  encode(frame: Frame): string;
  readonly events: { report(error: unknown): void };
}

/** Holds every call from the moment it is made until it settles, and decides when it is written. */
export class RequestTable {
  /** The request ids in use. Subscriptions enter theirs too. */
  readonly ids = new Set<string>();
  /** Lets the caller of a dispatch tell a reply from an event. */
  replyCount = 0;

  readonly #context: TableContext;
  /** In the order in which they were made. Those not waiting are in flight. */
  readonly #calls = new Set<Call>();
  readonly #waiting = new Set<Call>();
  readonly #deadlines = new Deadlines(this.#calls, (call) => this.#expire(call));
  readonly #trials = new CrashTrials({
    waiting: this.#waiting,
    unanswered: () => this.unanswered(),
    write: (call) => this.#write(call),
    probe: (stream) => this.probe(stream),
    flush: (skip) => this.#flush(skip),
    release: () => {
      this.#isHeld = false;
      this.#flush();
    },
  });
  readonly #receive: Call['receive'];
  #isHeld = true;
  /** How many of the waiting calls count against `maxQueued`. */
  #queued = 0;

  constructor(context: TableContext) {
    const takeReply = this.#takeReply.bind(this);
    this.#context = context;
    this.#receive = function (this: Call, message) {
      return takeReply(this, message);
    };
  }

  call(frame: Frame, options: CallOptions, kind?: Kind): Promise<unknown> {
    return new Promise((resolve, reject) => this.add(frame, options, { resolve, reject }, kind));
  }

  /** `onFailure` hears of a probe that could not be made, as when a hook throws. A drop is no news to it. */
  probe(stream: string, onAnswer = ignore, onFailure = this.#context.events.report): Call {
    const sink = {
      resolve: onAnswer,
      reject: (error: unknown) => error instanceof ConnectionError || onFailure(error),
    };
    return this.add(this.#context.wire.probe(stream), { timeout: Infinity }, sink, 'probe');
  }

  /** Never throws: a call that is refused is rejected through its sink. */
  add(frame: Frame, options: CallOptions, sink: Sink, kind: Kind = 'call'): Call {
    const { connection, maxQueued } = this.#context;
    const { signal, timeout = this.#context.timeout } = options;
    const isDirect = kind === 'direct' || kind === 'probe';
    const call: Call = {
      frame,
      sink,
      kind,
      timeout,
      deadline: now() + timeout,
      retry: !isDirect && (options.retry ?? !!frame.isRead),
      wasSent: false,
      isIdle: false,
      repliedAt: 0,
      isInFlight: false,
      listenerId: 0,
      receive: this.#receive,
      stopWatchingSignal: undefined,
    };
    const canWrite = (isDirect || (!this.#isHeld && !this.#waiting.size)) && connection.canSend;

    if (signal?.aborted) sink.reject(signal.reason);
    else if (!(timeout >= 0)) sink.reject(new UsageError('timeout must be a number of milliseconds', frame));
    else if (ownsId(call) && this.ids.has(frame.id)) {
      sink.reject(new UsageError('its request id is already in flight', frame));
    } else if (connection.status === 'closed') {
      sink.reject(this.#error(call, 'closed', 'the client is closed'));
    } else if (!canWrite && isDirect) sink.reject(this.#error(call, 'dropped', 'the connection dropped'));
    else if (!canWrite && kind === 'call' && this.#queued >= maxQueued) {
      sink.reject(this.#error(call, 'queue_full', `${maxQueued} calls are waiting already (maxQueued)`));
    } else {
      if (signal) call.stopWatchingSignal = onAbort(signal, () => this.reject(call, signal.reason));
      this.#calls.add(call);
      if (ownsId(call)) this.ids.add(frame.id);
      this.#deadlines.watch(call.deadline);
      if (canWrite) this.#write(call);
      else this.#enqueue(call);
      if (kind === 'call') connection.retain();
    }
    return call;
  }

  resolve(call: Call, data: unknown): void {
    if (this.cancel(call)) call.sink.resolve(data);
  }

  /** Resolves a call that has had no reply, on other evidence that the server has taken it. */
  presume(call: Call): void {
    if (this.cancel(call)) call.sink.resolve(null, true);
  }

  reject(call: Call, error: unknown): void {
    if (this.cancel(call)) call.sink.reject(error);
  }

  /** Ends a call without telling its sink. Returns false if it had ended already. */
  cancel(call: Call): boolean {
    if (call.isInFlight) this.#context.router.retire(call.frame.id);
    return this.#remove(call);
  }

  inFlight(): Call[] {
    return [...this.#calls].filter((call) => call.isInFlight);
  }

  unanswered(): Call[] {
    return [...this.#calls].filter(isUnanswered);
  }

  /** A connection is ready. */
  open(): void {
    const calls = [...this.#calls].filter((call) => !call.isInFlight);
    this.#waiting.clear();
    for (const call of calls) if (call.kind === 'resubscribe') this.#waiting.add(call);
    for (const call of calls) this.#waiting.add(call);
    void this.#trials.begin();
  }

  dropped(code: number | undefined): void {
    const { connection, wire } = this.#context;
    const unanswered = this.unanswered();
    const isCrash = code === CRASHED;
    const crash = `the server crashed. Its log has the cause; likely ones are ${wire.crashCauses}`;
    this.#isHeld = true;
    const inFlight = this.inFlight();
    const culprits = this.#trials.dropped(code, unanswered);

    for (const call of inFlight) {
      this.#stopListening(call);
      if (call.retry) this.#enqueue(call);
    }
    for (const call of culprits) {
      this.reject(call, this.#error(call, 'server_crash', `each time it was sent, ${crash}`));
    }
    for (const call of inFlight) {
      if (call.retry) continue;
      const problem = `it may or may not have run: before a reply, ${isCrash ? crash : 'the connection dropped'}`;
      this.reject(call, this.#error(call, isCrash ? 'server_crash' : 'dropped', problem));
    }

    // A stream that once answered may refuse this user now, and then a probe of it is what crashes the server.
    for (const call of unanswered) {
      if (code && call.kind === 'probe') wire.answering.delete(call.frame.stream);
    }
    if (culprits.length) connection.retryNow();
    else if (isCrash && !unanswered.length) {
      this.#context.events.report(
        new ConnectionError(
          'server_crash',
          "The server crashed with no call in flight, likely on a subscription's event",
        ),
      );
    }
  }

  /** Makes new calls wait for the next connection. */
  hold(): void {
    this.#isHeld = true;
    this.#trials.dropped(undefined, []);
  }

  close(): void {
    this.hold();
    for (const call of [...this.#calls]) {
      this.reject(call, this.#error(call, 'closed', 'the client was closed'));
    }
  }

  /**
   * Ends every call but those that subscribe, which carry on on the next connection. They are told only after
   * `replaceConnection`, so that nothing which their callbacks send can reach the old one.
   */
  reset(replaceConnection: () => void): void {
    this.hold();
    const calls = [...this.#calls].filter(({ kind }) => kind !== 'subscribe' && kind !== 'resubscribe');
    for (const call of calls) this.#remove(call);
    try {
      replaceConnection();
    } finally {
      for (const call of calls) call.sink.reject(resetError(call.frame, call.wasSent));
    }
  }

  #enqueue(call: Call): void {
    this.#waiting.add(call);
    if (call.kind === 'call') this.#queued++;
  }

  #dequeue(call: Call): void {
    if (this.#waiting.size && this.#waiting.delete(call) && call.kind === 'call') this.#queued--;
  }

  #flush(skip?: (call: Call) => boolean): void {
    for (const call of this.#waiting) {
      if (!this.#context.connection.canSend) return;
      if (!skip?.(call)) this.#write(call);
    }
  }

  #write(call: Call): void {
    const { connection, router } = this.#context;
    const { frame } = call;
    this.#dequeue(call);
    try {
      const bytes = this.#context.encode(frame);
      if (!this.#calls.has(call)) return; // A hook ended it.
      if (!connection.canSend) return this.#enqueue(call);
      if (frame.selector) call.listenerId = router.listen(frame.selector, call);
      call.isInFlight = !!frame.selector;
      call.wasSent = true;
      connection.transport.send(bytes);
    } catch (error) {
      return this.reject(call, error);
    }
    call.sink.sent?.(call);
    if (!frame.selector) this.resolve(call, undefined);
  }

  #takeReply(call: Call, message: Fields): boolean {
    const { sink } = call;
    const reply = call.frame.read(message);
    if (!reply) return false;
    this.replyCount++;
    if (reply instanceof Error) {
      if (sink.each ? this.cancel(call) : this.#remove(call)) sink.reject(reply);
    } else if (sink.each) {
      call.retry = false; // Sending it again would repeat the replies.
      call.isIdle = !sink.timesEachReply;
      call.repliedAt = now();
      call.deadline = call.isIdle ? Infinity : call.repliedAt + call.timeout;
      this.#trials.progress();
      sink.each(reply.data, call);
    } else if (this.#remove(call)) {
      sink.resolve(reply.data);
    }
    return true;
  }

  #stopListening(call: Call): void {
    if (call.isInFlight) this.#context.router.cancel(call.listenerId);
    call.isInFlight = false;
  }

  #remove(call: Call): boolean {
    if (!this.#calls.delete(call)) return false;
    this.#dequeue(call);
    if (ownsId(call)) this.ids.delete(call.frame.id);
    this.#stopListening(call);
    call.stopWatchingSignal?.();
    if (call.kind === 'call') this.#context.connection.release();
    if (!this.#calls.size) this.#deadlines.clear();
    this.#trials.progress();
    return true;
  }

  #expire(call: Call): void {
    const { status, failure } = this.#context.connection;
    const problem = call.wasSent ? 'no reply' : `not sent (status: ${status})`;
    this.reject(
      call,
      new TimeoutError(`${problem} within ${call.timeout} ms`, call.frame, call.wasSent, failure),
    );
  }

  #error(call: Call, code: ErrorCode, problem: string): Error {
    return new ConnectionError(code, problem, call.frame, call.wasSent, this.#context.connection.failure);
  }
}

/** The frames of a subscription all use the id that the subscription holds. */
function ownsId(call: Call): boolean {
  return call.kind === 'call' && !!call.frame.selector;
}
