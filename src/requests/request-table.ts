import { abortReason, onAbort } from '../base/abort.js';
import { ConnectionError, resetError, UsageError, type ErrorCode } from '../base/errors.js';
import type { Fields } from '../base/fields.js';
import { ignore } from '../base/ignore.js';
import { now } from '../base/time.js';
import { faultOf, type Fault } from '../connection/close-codes.js';
import type { Connection } from '../connection/connection.js';
import type { Router } from '../dispatch/router.js';
import type { CallOptions, Frame, Reply, Wire } from '../protocols/protocol.js';
import { connectionError, describeCrash, timeoutError } from './call-errors.js';
import { isUnanswered, type Call, type Kind, type Sink } from './call.js';
import { Confirmations } from './confirmations.js';
import { CrashIsolation } from './crash-isolation.js';
import { Deadlines } from './deadlines.js';
import { ProbePolicy } from './probe-policy.js';
import { ReplyGuard } from './reply-guard.js';
import { RequestIds } from './request-ids.js';

export interface TableContext {
  readonly connection: Connection;
  readonly router: Router;
  readonly wire: Wire;
  readonly timeout: number;
  readonly maxQueued: number;
  readonly options: { probeAction?: string | false; generateRequestId?: unknown };
  /** Runs the hooks and the serializer. */
  encode(frame: Frame): string;
  readonly events: { report(error: unknown): void; warnOnce(text: string): void };
}

/** Holds every call from the moment it is made until it settles, and decides when it is written. */
export class RequestTable {
  /** Subscriptions enter theirs too. */
  readonly ids: RequestIds;
  /** Lets the caller of a dispatch tell a reply from an event. */
  replyCount = 0;

  readonly #context: TableContext;
  /** In the order in which they were made. Those not waiting are in flight. */
  readonly #calls = new Set<Call>();
  readonly #waiting = new Set<Call>();
  readonly #deadlines = new Deadlines(this.#calls, (call) =>
    this.reject(call, timeoutError(call, this.#context.connection)),
  );
  readonly #confirmations = new Confirmations(this);
  readonly #replyGuard = new ReplyGuard();
  readonly #probePolicy: ProbePolicy;
  readonly #isolation = new CrashIsolation({
    waiting: this.#waiting,
    unanswered: () => this.unanswered(),
    write: (call) => this.#write(call),
    probe: (stream) => this.probe(stream),
    hasEverAnswered: (stream) => this.#context.wire.answering.has(stream),
    flush: (skip) => this.#flush(skip),
    resume: () => {
      this.#isHeld = false;
      this.#flush();
      this.#settleProbeSuspects();
    },
  });
  readonly #receive: Call['receive'];
  /** New calls wait, even if the socket is open. */
  #isHeld = true;
  /** How many of the waiting calls count against `maxQueued`. */
  #queued = 0;

  constructor(context: TableContext) {
    const takeReply = this.#takeReply.bind(this);
    this.#context = context;
    this.ids = new RequestIds(context.wire);
    this.#probePolicy = new ProbePolicy(context.wire, context.options.probeAction !== false);
    this.#receive = function (this: Call, message) {
      return takeReply(this, message);
    };
  }

  call(frame: Frame, options: CallOptions, kind?: Kind): Promise<unknown> {
    return new Promise((resolve, reject) => this.add(frame, options, { resolve, reject }, kind));
  }

  canProbe(stream: string): boolean {
    return this.#probePolicy.allows(stream);
  }

  /**
   * Returns nothing if the stream may not be probed. `onFailure` hears of a probe that could not be made, as when a
   * hook throws. A drop is no news to it.
   */
  probe(stream: string, onAnswer = ignore, onFailure = this.#context.events.report): Call | undefined {
    if (!this.canProbe(stream)) return;
    const sink: Sink = {
      resolve: () => {
        this.#probePolicy.answered(stream);
        onAnswer();
      },
      reject: (error) => error instanceof ConnectionError || onFailure(error),
    };
    return this.add(this.#context.wire.probe(stream), { timeout: Infinity }, sink, 'probe');
  }

  /** Never throws: a call that is refused is rejected through its sink. */
  add(frame: Frame, options: CallOptions, sink: Sink, kind: Kind = 'call'): Call {
    const { connection, maxQueued } = this.#context;
    const { signal, timeout = this.#context.timeout } = options;
    const isDirect = kind === 'direct' || kind === 'probe';
    const isSilent = options.expectReply === false && !sink.each;
    const mayCollide = options.requestId !== undefined || !!this.#context.options.generateRequestId;
    const call: Call = {
      frame,
      sink,
      kind,
      timeout,
      deadline: now() + timeout,
      retry: !isDirect && !isSilent && (options.retry ?? !!frame.isRead),
      mayNotReply: isSilent || !!frame.mayNotReply,
      reservesId: kind === 'call' && !!frame.selector && mayCollide,
      wasSent: false,
      isIdle: false,
      repliedAt: 0,
      isInFlight: false,
      listenerId: 0,
      receive: this.#receive,
      stopWatchingSignal: undefined,
    };
    const canWrite = (isDirect || (!this.#isHeld && !this.#waiting.size)) && connection.canSend;

    if (signal?.aborted) sink.reject(abortReason(signal));
    else if (!(timeout >= 0)) sink.reject(new UsageError('timeout must be a number of milliseconds', frame));
    else if (call.reservesId && this.ids.has(frame, frame.id)) {
      sink.reject(new UsageError('its request id is already in flight', frame));
    } else if (connection.status === 'closed') {
      sink.reject(this.#error(call, 'closed', 'the client is closed'));
    } else if (!canWrite && isDirect) sink.reject(this.#error(call, 'dropped', 'the connection dropped'));
    else if (!canWrite && kind === 'call' && this.#queued >= maxQueued) {
      sink.reject(this.#error(call, 'queue_full', `${maxQueued} calls are waiting already (maxQueued)`));
    } else {
      if (signal) call.stopWatchingSignal = onAbort(signal, () => this.reject(call, abortReason(signal)));
      this.#calls.add(call);
      if (call.reservesId) this.ids.add(frame, frame.id);
      this.#deadlines.watch(call.deadline);
      if (canWrite) this.#write(call);
      else this.#enqueue(call);
      if (kind === 'call') connection.retain();
    }
    return call;
  }

  /** Resolves a call in flight that has had no reply, on other evidence that the server has taken it. */
  presume(call: Call): void {
    const { frame, kind } = call;
    if (!call.isInFlight) return;
    if (!this.canProbe(frame.stream)) this.#replyGuard.answered(call);
    if (!this.cancel(call)) return;
    // A subscription listens for its own late reply.
    if (kind === 'call') this.#context.router.retire(frame.id, { ...frame, payload: {} } as Frame);
    this.#settleProbeSuspects();
    call.sink.resolve(null, true);
  }

  reject(call: Call, error: unknown): void {
    if (this.cancel(call)) call.sink.reject(error);
  }

  /** Ends a call without telling its sink. Returns false if it had ended already. */
  cancel(call: Call): boolean {
    if (call.isInFlight) this.#context.router.retire(call.frame.id);
    return this.#remove(call);
  }

  isSuspect(call: Call): boolean {
    return this.#isolation.hasMetFault(call) || this.#replyGuard.isSuspect(call.frame);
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

  /** A connection is ready. */
  open(): void {
    const calls = [...this.#calls].filter((call) => !call.isInFlight);
    this.#waiting.clear();
    for (const call of calls) if (call.kind === 'resubscribe') this.#waiting.add(call);
    for (const call of calls) this.#waiting.add(call);
    void this.#isolation.begin();
  }

  /** Makes new calls wait for the next connection. */
  hold(): void {
    this.#isHeld = true;
    this.#isolation.stop();
  }

  /** `code` is set when the other side ended the connection. */
  dropped(code?: number): void {
    const { connection, wire, events } = this.#context;
    const fault = faultOf(code);
    const isCrash = fault === 'crash';
    const inFlight = this.inFlight();
    const unanswered = this.unanswered();
    const causes = fault ? this.#weigh(fault, unanswered) : [];
    this.#leaveConnection();

    for (const call of inFlight) {
      this.#stopListening(call);
      if (call.retry) this.#enqueue(call);
    }
    for (const call of causes) {
      this.reject(
        call,
        this.#error(call, 'server_crash', `each time it was sent, ${describeCrash(call, wire)}`),
      );
    }
    for (const call of inFlight) {
      if (call.retry) continue;
      const ending = isCrash ? describeCrash(call, wire) : 'the connection dropped';
      const problem = `it may or may not have run: before a reply, ${ending}`;
      this.reject(call, this.#error(call, isCrash ? 'server_crash' : 'dropped', problem));
    }

    if (causes.length) connection.retryNow();
    else if (isCrash && !unanswered.length) {
      const problem = "The server crashed with no call in flight, after a reply or on a subscription's event";
      events.report(new ConnectionError('server_crash', problem));
    }
  }

  close(): void {
    this.#leaveConnection();
    for (const call of [...this.#calls]) {
      this.reject(call, this.#error(call, 'closed', 'the client was closed'));
    }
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

  /** A probe is at fault for a crash once the silent calls before it have passed without it. */
  #settleProbeSuspects(): void {
    if (this.#isHeld || !this.#probePolicy.hasSuspects) return;
    for (const call of this.#calls) if (call.mayNotReply && this.#isolation.hasMetFault(call)) return;
    this.#probePolicy.confirmSuspects((text) => this.#context.events.warnOnce(text));
  }

  #leaveConnection(): void {
    this.hold();
    this.#confirmations.clear();
    this.#replyGuard.dropped();
  }

  /** Notes what may have crashed the server, and returns the calls that are now known to. */
  #weigh(fault: Fault, unanswered: Call[]): Call[] {
    // A silent action before a probe may well have been handled, so the probe is what was due next.
    const firstDue = unanswered.find((call) => !call.mayNotReply || call.kind === 'direct');
    firstDue?.sink.suspected?.(fault);
    if (firstDue?.kind === 'probe') {
      this.#probePolicy.droppedOn(firstDue.frame.stream, fault);
      // It may have closed itself, or refuse this user now. The heartbeat leaves it alone until it answers again.
      this.#context.wire.answering.delete(firstDue.frame.stream);
    }
    const mayBeWrite = firstDue?.kind === 'call' && !firstDue.retry;
    if (!mayBeWrite) this.#replyGuard.dropped(fault);
    const causes = this.#isolation.findCauses(fault, unanswered);
    if (causes.length) this.#probePolicy.clearSuspects();
    return causes;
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
      const bytes = frame.isEmpty ? undefined : this.#context.encode(frame);
      if (!this.#calls.has(call)) return; // A hook ended it.
      if (!connection.canSend) return this.#enqueue(call);
      if (frame.selector) call.listenerId = router.listen(frame.selector, call);
      call.isInFlight = !!frame.selector;
      call.wasSent = true;
      if (bytes !== undefined) connection.transport.send(bytes);
    } catch (error) {
      return this.reject(call, error);
    }
    call.sink.sent?.(call);
    if (!frame.selector) this.#deliver(call, {});
    else if (call.mayNotReply && call.isInFlight) this.#confirmations.add(call);
  }

  #takeReply(call: Call, message: Fields): boolean {
    const { frame } = call;
    const reply = frame.read(message);
    if (!reply) return false;
    this.replyCount++;
    this.#isolation.answered(frame.stream);
    this.#replyGuard.answered(call);
    if (call.retry && this.#replyGuard.isSuspect(frame)) {
      this.#replyGuard.hold(frame, () => this.#deliver(call, reply));
      // A probe shortens the wait, but one that crashed the consumer would be held against this call.
      if (this.#probePolicy.hasAnswered(frame.stream)) this.probe(frame.stream);
    } else this.#deliver(call, reply);
    return true;
  }

  #deliver(call: Call, reply: Reply): void {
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
      this.#isolation.progress();
      sink.each(reply.data, call);
    }
  }

  #stopListening(call: Call): void {
    if (call.isInFlight) this.#context.router.cancel(call.listenerId);
    call.isInFlight = false;
  }

  #remove(call: Call): boolean {
    if (!this.#calls.delete(call)) return false;
    this.#dequeue(call);
    if (call.reservesId) this.ids.delete(call.frame, call.frame.id);
    this.#stopListening(call);
    call.stopWatchingSignal?.();
    if (call.kind === 'call') this.#context.connection.release();
    if (!this.#calls.size) this.#deadlines.clear();
    this.#isolation.progress();
    return true;
  }

  #error(call: Call, code: ErrorCode, problem: string): Error {
    return connectionError(call, code, problem, this.#context.connection);
  }
}
