import { abortReason, onAbort } from '../base/abort.js';
import { resetError, toError, unknownOutcome, UsageError, type ErrorCode } from '../base/errors.js';
import type { Fields } from '../base/fields.js';
import { now } from '../base/time.js';
import type { Fault } from '../connection/close-codes.js';
import type { Connection } from '../connection/connection.js';
import type { Router } from '../dispatch/router.js';
import type { CallOptions, Frame, Reply, Wire } from '../protocols/protocol.js';
import { connectionError, describeFault, timeoutError } from './call-errors.js';
import { isUnanswered, type Call, type Kind, type Sink } from './call.js';
import { CrashRecovery } from './crashes/recovery.js';
import { Deadlines } from './deadlines.js';
import { Probes } from './probes.js';
import { SilentCalls } from './silent-calls.js';

export interface TableContext {
  readonly connection: Connection;
  readonly router: Router;
  readonly wire: Wire;
  readonly timeout: number;
  readonly options: { maxQueued?: number; probeAction?: string | false; generateRequestId?: unknown };
  /** Runs the hooks and the serializer. */
  encode(frame: Frame, isRepeat: boolean): string;
  readonly events: { report(error: unknown): void; warnOnce(text: string): void };
}

/** Holds every call from the moment it is made until it settles, and writes them in order. */
export class RequestTable {
  readonly crashes: CrashRecovery;
  readonly probes: Probes;
  readonly silentCalls: SilentCalls;
  /** In the order in which they are to be written. */
  readonly waiting = new Set<Call>();
  /** New calls wait, even if the socket is open. */
  isHeld = true;

  readonly #context: TableContext;
  /** In the order in which they were made. */
  readonly #calls = new Set<Call>();
  readonly #deadlines = new Deadlines(this.#calls, (call) =>
    this.reject(call, timeoutError(call, this.#context.connection)),
  );
  readonly #idsByConsumer = new Map<unknown, Set<unknown>>();
  readonly #receive: Call['receive'];
  /** How many of the waiting calls count against `maxQueued`. */
  #queued = 0;

  constructor(context: TableContext) {
    const crashes = (this.crashes = new CrashRecovery(this, context));
    const probes = (this.probes = new Probes(this, context, crashes.suspects));
    this.#context = context;
    this.silentCalls = new SilentCalls(this, context.router);
    this.#receive = function (this: Call, message: Fields) {
      const reply = this.frame.read(message);
      if (!reply) return false;
      probes.heardFrom(this.frame.stream);
      crashes.replied(this, reply);
      return 'reply';
    };
  }

  /** The request ids that calls and subscriptions hold. Replies name their stream, so each consumer has its own. */
  idsOf(addressed: { stream?: unknown }): Set<unknown> {
    const consumer = this.#context.wire.consumerOf(addressed);
    if (!this.#idsByConsumer.has(consumer)) this.#idsByConsumer.set(consumer, new Set());
    return this.#idsByConsumer.get(consumer)!;
  }

  call(frame: Frame, options: CallOptions, kind?: Kind): Promise<unknown> {
    return new Promise((resolve, reject) => this.add(frame, options, { resolve, reject }, kind));
  }

  /** Never throws: a call that is refused is rejected through its sink. */
  add(frame: Frame, options: CallOptions, sink: Sink, kind: Kind = 'call'): Call {
    const { connection } = this.#context;
    const { maxQueued = 10_000, generateRequestId } = this.#context.options;
    const { signal, timeout = this.#context.timeout } = options;
    const isDirect = kind === 'direct' || kind === 'probe';
    const isSilent = options.expectReply === false && !sink.each;
    const mayCollide = options.requestId !== undefined || !!generateRequestId;
    const call: Call = {
      frame,
      sink,
      kind,
      timeout,
      deadline: now() + timeout,
      retry: frame.receipt
        ? options.retry !== false
        : !isDirect && !isSilent && (options.retry ?? !!frame.isRead),
      mayNotReply: isSilent || !!frame.mayNotReply,
      reservesId: kind === 'call' && !!frame.selector && mayCollide,
      wasSent: false,
      drops: 0,
      isIdle: false,
      repliedAt: 0,
      isInFlight: false,
      listenerId: 0,
      receive: this.#receive,
      stopWatchingSignal: undefined,
    };
    const canWrite = (isDirect || (!this.isHeld && !this.waiting.size)) && connection.canSend;

    if (signal?.aborted) sink.reject(abortReason(signal));
    else if (!(timeout >= 0)) sink.reject(new UsageError('timeout must be a number of milliseconds', frame));
    else if (call.reservesId && this.idsOf(frame).has(frame.id)) {
      sink.reject(new UsageError('its request id is already in flight', frame));
    } else if (connection.status === 'closed') {
      sink.reject(this.#error(call, 'closed', 'the client is closed'));
    } else if (!canWrite && isDirect) sink.reject(this.#error(call, 'dropped', 'the connection dropped'));
    else if (!canWrite && kind === 'call' && this.#queued >= maxQueued) {
      sink.reject(this.#error(call, 'queue_full', `${maxQueued} calls are waiting already (maxQueued)`));
    } else {
      if (signal) call.stopWatchingSignal = onAbort(signal, () => this.reject(call, abortReason(signal)));
      this.#calls.add(call);
      if (call.reservesId) this.idsOf(frame).add(frame.id);
      this.#deadlines.watch(call.deadline);
      if (canWrite) this.#write(call);
      else this.enqueue(call);
      if (kind === 'call') connection.retain();
    }
    return call;
  }

  deliver(call: Call, reply: Reply): void {
    const { sink } = call;
    if (reply instanceof Error) {
      if (sink.each ? this.cancel(call) : this.#remove(call)) sink.reject(reply);
    } else if (!sink.each) {
      if (this.#remove(call)) sink.resolve(reply.data);
    } else if (call.isInFlight) {
      call.retry = false; // Sending it again would repeat the replies.
      call.isIdle = !sink.timesEachReply;
      call.repliedAt = now();
      call.deadline = call.isIdle ? Infinity : call.repliedAt + call.timeout;
      sink.each(reply.data, call);
    }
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

  /** Whether a new connection would cut no call short. One with several replies counts as over after `lull`. */
  isQuiet(lull: number): boolean {
    for (const { kind, isInFlight, isIdle, repliedAt } of this.#calls) {
      if (kind === 'call' && isInFlight && (!isIdle || now() - repliedAt < lull)) return false;
    }
    return true;
  }

  /** Returns false if the call has ended. */
  enqueue(call: Call): boolean {
    if (!this.#calls.has(call)) return false;
    this.waiting.add(call);
    if (call.kind === 'call') this.#queued++;
    return true;
  }

  /** Returns false if the call was not waiting. */
  dequeue(call: Call): boolean {
    if (!this.waiting.size || !this.waiting.delete(call)) return false;
    if (call.kind === 'call') this.#queued--;
    return true;
  }

  /** Writes those of the calls that wait. */
  flush(calls: Iterable<Call>): void {
    for (const call of calls) {
      if (this.#context.connection.canSend && this.dequeue(call)) this.#write(call);
    }
  }

  /** Makes new calls wait, until `resume` or the next connection. */
  hold(): void {
    this.isHeld = true;
    this.crashes.search.stop();
  }

  resume(): void {
    this.isHeld = false;
    this.flush(this.waiting);
  }

  /** A connection is ready. Resubscriptions go first, and then every call in the order in which it was made. */
  open(): void {
    const calls = [...this.#calls].filter((call) => this.waiting.delete(call));
    for (const call of calls) if (call.kind === 'resubscribe') this.waiting.add(call);
    for (const call of calls) this.waiting.add(call);
    this.crashes.search.start();
  }

  /** `fault` is set if a frame may be what ended the connection. `isStopped` says that no other follows. */
  dropped(fault: Fault | undefined, isStopped?: boolean): void {
    const { connection, wire } = this.#context;
    const causes = this.#leaveConnection(fault);
    if (isStopped) {
      for (const call of [...this.#calls]) {
        this.reject(call, this.#error(call, 'closed', 'the client was closed'));
      }
      return;
    }
    const inFlight = this.inFlight();
    for (const call of inFlight) {
      this.#stopListening(call);
      call.drops++;
      if (call.retry) this.enqueue(call);
    }
    for (const call of causes) this.crashes.exclude(call, fault!);
    for (const call of inFlight) {
      if (call.retry) continue;
      const isCrash = fault === 'crash';
      const ending = `before a reply, ${isCrash ? describeFault(fault, call, wire) : 'the connection dropped'}`;
      this.reject(
        call,
        unknownOutcome(call.frame, ending, connection.failure, isCrash ? 'server_crash' : 'dropped'),
      );
    }
    if (causes.length) connection.retryNow();
  }

  /**
   * Ends every call but those that subscribe, which carry on on the next connection. They are told only after
   * `replaceConnection`, so that nothing which their callbacks send can reach the old one.
   */
  reset(replaceConnection: () => void): void {
    this.#leaveConnection();
    const calls = [...this.#calls].filter(({ kind }) => kind !== 'subscribe' && kind !== 'resubscribe');
    for (const call of calls) this.#remove(call);
    try {
      replaceConnection();
    } finally {
      for (const call of calls) call.sink.reject(resetError(call.frame, call.wasSent));
    }
  }

  /** Returns the calls that are known to have ended it. */
  #leaveConnection(fault?: Fault): Call[] {
    this.hold();
    this.silentCalls.clear();
    return this.crashes.dropped(fault, this.unanswered());
  }

  #write(call: Call): void {
    const { connection, router } = this.#context;
    const { frame } = call;
    try {
      const bytes = frame.isEmpty ? undefined : this.#context.encode(frame, call.wasSent);
      if (!this.#calls.has(call)) return; // A hook ended it.
      if (!connection.canSend) return void this.enqueue(call);
      if (frame.selector) call.listenerId = router.listen(frame.selector, call);
      call.isInFlight = !!frame.selector;
      call.wasSent = true;
      if (bytes !== undefined) connection.transport.send(bytes);
    } catch (error) {
      return this.reject(
        call,
        frame.receipt && call.drops ? unknownOutcome(frame, toError(error).message) : error,
      );
    }
    call.sink.sent?.(call);
    if (!frame.selector) this.deliver(call, {});
    else if (call.mayNotReply && call.isInFlight) this.silentCalls.add(call);
    // A silent link has to be found out while there is still time for the repeat.
    if (frame.receipt && call.isInFlight) connection.checkWithin(call.timeout / 3);
  }

  #stopListening(call: Call): void {
    if (call.isInFlight) this.#context.router.cancel(call.listenerId);
    call.isInFlight = false;
  }

  #remove(call: Call): boolean {
    if (!this.#calls.delete(call)) return false;
    this.dequeue(call);
    if (call.reservesId) this.idsOf(call.frame).delete(call.frame.id);
    this.#stopListening(call);
    call.stopWatchingSignal?.();
    if (call.kind === 'call') this.#context.connection.release();
    if (!this.#calls.size) this.#deadlines.clear();
    return true;
  }

  #error(call: Call, code: ErrorCode, problem: string): Error {
    return connectionError(call, code, problem, this.#context.connection);
  }
}
