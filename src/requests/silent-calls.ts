import { Timers } from '../base/time.js';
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
  /** By delay and stream, the calls that will share a probe. */
  readonly #batches = new Map<string, Call[]>();
  readonly #timers = new Timers();

  constructor(table: RequestTable, router: Router) {
    this.#table = table;
    this.#router = router;
  }

  /** Takes a call that has just been written. */
  add(call: Call): void {
    const { stream, receipt, isEmpty } = call.frame;
    const canProbe = this.#table.probes.allows(stream);
    const mayReply = call.kind !== 'call' && !isEmpty;
    // LiveMixin replies in the end, and only its reply tells what came of an earlier run.
    if (receipt && (receipt.isChosen || call.drops || !canProbe)) return;
    if (canProbe) this.#addToBatch(call, mayReply ? GRACE : 0);
    else if (!mayReply) this.confirm(call);
    else {
      const silence = this.#table.crashes.isSuspect(call) ? CRASH_DELAY : GRACE_WITHOUT_PROBE;
      this.#timers.after(silence, () => this.confirm(call));
    }
  }

  /** Resolves a call in flight that has had no reply, on other evidence that the server has taken it. */
  confirm(call: Call): void {
    const table = this.#table;
    const { frame } = call;
    if (!call.isInFlight) return;
    const isProbed = table.probes.allows(frame.stream);
    if (!isProbed && call.drops) table.probes.passedWithoutProbe(frame.stream);
    table.probes.heardFrom(frame.stream);
    table.crashes.confirmed(call, isProbed);
    if (!table.cancel(call)) return;
    // A subscription listens for its own late reply.
    if (call.kind === 'call') this.#router.retire(frame.id, { ...frame, payload: {} } as Frame);
    call.sink.resolve(null, true);
  }

  clear(): void {
    this.#timers.clear();
    this.#batches.clear();
  }

  #addToBatch(call: Call, delay: number): void {
    const { stream } = call.frame;
    const key = `${delay} ${stream}`;
    if (this.#batches.get(key)?.push(call)) return;
    const batch = [call];
    this.#batches.set(key, batch);
    this.#timers.after(delay, () => {
      this.#batches.delete(key);
      const calls = batch.filter((each) => each.isInFlight);
      if (!calls.length) return;
      this.#table.probes.send(
        stream,
        () => calls.forEach((each) => this.confirm(each)),
        (error) => calls.forEach((each) => this.#table.reject(each, error)),
      );
    });
  }
}
