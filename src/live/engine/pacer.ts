import { now, Timers } from '../../base/time.js';
import { Spacing } from '../link/spacing.js';
import { nextMoment, type Moment } from '../moment.js';
import { backOff, CHECK, COST, MIN_REST, RETRY } from '../tuning.js';
import { Serial } from './serial.js';

/**
 * Why a read is wanted. That matters only for a large answer, which costs a long rest.
 * - `change`: nothing else can show a change. A few such reads may put their rest off.
 * - `order`: every change shows, but perhaps in the wrong place. It waits for the rest.
 * - `check`: every change shows. It waits longer still.
 */
export type Reason = 'change' | 'order' | 'check';

/** The rest that a large answer costs, or zero. `retry` is a failure that may pass. */
export type ReadOutcome = number | 'retry';

/** Decides when a query reads: one read at a time, with a rest after each, and the last after the last request. */
export class Pacer {
  readonly #abort = new AbortController();
  /** Aborted by `stop`, after which it reads no more. */
  readonly signal = this.#abort.signal;

  readonly #reads: Serial;
  readonly #minInterval: number;
  readonly #spacing = new Spacing();
  readonly #wanted = new Set<Reason>();
  readonly #timers = new Timers();
  /** A read is under way, or waits for its turn under `minReadInterval`. */
  #isBusy = false;
  #began = { moment: 0, time: 0 };
  #checkRequestedAt = 0;
  #last = { endedAt: -Infinity, rest: 0, cost: 0 };
  /** When the rests for all large answers so far would be over. */
  #paidAt = -Infinity;
  #failuresInARow = 0;

  constructor(read: (signal: AbortSignal) => Promise<ReadOutcome>, minInterval = 0) {
    this.#reads = new Serial(async () => this.signal.aborted || this.#run(read));
    this.#minInterval = minInterval;
  }

  get isIdle(): boolean {
    return !this.#isBusy && !this.#wanted.size;
  }

  /** Takes the query's next turn under `minReadInterval`, and returns the milliseconds until it begins. */
  reserveTurn(): number {
    return this.#spacing.reserve(this.#minInterval);
  }

  request(reason: Reason, delay = 0): void {
    if (reason === 'check') this.#checkRequestedAt = now();
    if (this.#wanted.has(reason)) return;
    this.#wanted.add(reason);
    if (!this.#isBusy) this.#schedule(reason, delay);
  }

  /** On a new connection, only the least rest counts, and no earlier failure. */
  catchUp(): void {
    if (this.#failuresInARow) this.#last.rest = this.#failuresInARow = 0;
    this.#paidAt = -Infinity;
    this.#wanted.clear();
    if (this.#waitFor('change') > 0) this.request('change');
    else this.poll();
  }

  /** Reads with no rest, unless a read is due anyway. */
  poll(): void {
    if (this.isIdle) this.#readInTurn();
    else this.request('change');
  }

  /** Resolves after a read that starts no earlier than this call, or when stopped. */
  readNow(): Promise<void> {
    return this.#reads.run();
  }

  /** If the read under way began after `cause`, it has waited for that, which says nothing of how slow the server is. */
  discountWaitFor(cause: Moment = 0): void {
    if (this.#began.moment > cause) this.#began.time = now();
  }

  stop(): void {
    this.#abort.abort();
    this.#timers.clear();
  }

  async #run(read: (signal: AbortSignal) => Promise<ReadOutcome>): Promise<void> {
    this.#isBusy = true;
    this.#began = { moment: nextMoment(), time: now() };
    this.#spacing.occupy(this.#minInterval);
    this.#wanted.clear();
    this.#timers.clear();
    const outcome = await read(this.signal);
    if (this.signal.aborted) return;

    const endedAt = now();
    const cost = outcome === 'retry' ? 0 : outcome;
    const retryDelay = outcome === 'retry' ? backOff(RETRY, this.#failuresInARow++) : 0;
    if (retryDelay) this.#wanted.add('change');
    else this.#failuresInARow = 0;
    // A slow answer is a sign of a busy server. All clients hear of a change at once, and should not keep in step.
    const rest = Math.max(MIN_REST, retryDelay, endedAt - this.#began.time) * (1 + Math.random() / 5);
    this.#last = { endedAt, rest, cost };
    this.#paidAt = Math.max(this.#paidAt, endedAt) + cost;
    this.#isBusy = false;
    for (const reason of this.#wanted) this.#schedule(reason);
  }

  #waitFor(reason: Reason): number {
    const { endedAt, rest, cost } = this.#last;
    const paidAt = Math.min(endedAt + cost, reason === 'change' ? this.#paidAt - COST.credit : Infinity);
    return Math.max(endedAt + rest, paidAt) - now();
  }

  #schedule(reason: Reason, delay = 0): void {
    const wait = Math.max(delay, this.#waitFor(reason));
    const readAfter = (duration: number): void => this.#timers.after(duration, () => this.#readInTurn());
    if (reason !== 'check') return readAfter(wait);
    this.#timers.after(Math.max(wait, CHECK.afterLast), () =>
      readAfter(
        Math.min(CHECK.afterFirst - CHECK.afterLast, this.#checkRequestedAt + CHECK.afterLast - now()),
      ),
    );
  }

  #readInTurn(): void {
    const wait = this.reserveTurn();
    this.#isBusy = true;
    this.#timers.clear();
    if (wait) this.#timers.after(wait, () => this.readNow());
    else void this.readNow();
  }
}
