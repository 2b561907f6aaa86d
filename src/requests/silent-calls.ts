import { after, type Timer } from '../base/time.js';
import type { Router } from '../dispatch/router.js';
import type { Frame } from '../protocols/protocol.js';
import type { Call } from './call.js';
import { CRASH_DELAY } from './crashes/suspects.js';
import type { RequestTable } from './request-table.js';

/** How long a subscribe or unsubscribe action gets to reply by itself, before a probe and in place of one. */
const GRACE = 200;
const GRACE_WITHOUT_PROBE = 500;

/**
 * Settles calls that the server may never reply to. A consumer works in order, so its answer to a later probe
 * proves that it has taken them. Where no probe may be sent, a silence has to do.
 */
export class SilentCalls {
  readonly #table: RequestTable;
  readonly #router: Router;
  /** The calls whose grace is running. Those of one delay and stream share a probe. */
  readonly #batches = new Map<string | Call, { calls: Call[]; timer: Timer }>();

  constructor(table: RequestTable, router: Router) {
    this.#table = table;
    this.#router = router;
  }

  /** Takes a call that has just been written. */
  add(call: Call): void {
    const table = this.#table;
    const { stream, receipt, isEmpty } = call.frame;
    const canProbe = table.probes.allows(stream);
    // LiveMixin replies in the end, and only its reply tells what came of an earlier run.
    if (receipt && (receipt.isChosen || call.drops || !canProbe)) return;

    const silence = call.drops || table.crashes.replies.isSuspect(call) ? CRASH_DELAY : GRACE_WITHOUT_PROBE;
    const delay = call.kind === 'call' || isEmpty ? 0 : canProbe ? GRACE : silence;
    if (!canProbe && !delay) return this.confirm(call);
    const key = canProbe ? `${delay} ${stream}` : call;
    if (this.#batches.get(key)?.calls.push(call)) return;
    const calls = [call];
    const confirmAll = (): void => calls.forEach((each) => this.confirm(each));
    const timer = after(delay, () => {
      this.#batches.delete(key);
      if (!canProbe) confirmAll();
      else if (calls.some((each) => each.isInFlight)) {
        table.probes.send(stream, confirmAll, (error) => calls.forEach((each) => table.reject(each, error)));
      }
    });
    this.#batches.set(key, { calls, timer });
  }

  /** Resolves a call in flight that has had no reply, on other evidence that the server has taken it. */
  confirm(call: Call): void {
    const { probes, crashes } = this.#table;
    const { frame } = call;
    if (!call.isInFlight) return;
    probes.heardFrom(frame.stream);
    crashes.search.answered(call);
    if (!probes.allows(frame.stream)) {
      if (call.drops) probes.passedWithoutProbe(frame.stream);
      crashes.replies.answered(call); // With no probe behind it, it may crash the server yet.
    }
    if (!this.#table.cancel(call)) return;
    // A subscription listens for its own late reply.
    if (call.kind === 'call') this.#router.retire(frame.id, { ...frame, payload: {} } as Frame);
    call.sink.resolve(null, true);
  }

  clear(): void {
    for (const { timer } of this.#batches.values()) clearTimeout(timer);
    this.#batches.clear();
  }
}
