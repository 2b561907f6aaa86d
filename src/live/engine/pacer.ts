import { now, Timers } from '../../base/time.js';
import { Spacing } from '../link/spacing.js';
import { nextMoment, type Moment } from '../moment.js';
import { backOff, CHECK, COST, MIN_REST, RETRY } from '../tuning.js';

/**
 * Why a read is wanted. That matters only for a large answer, which costs a long rest.
 * - `change`: nothing else can show a change. A few such reads may put their rest off.
 * - `order`: every change shows, but perhaps in the wrong place. It waits for the rest.
 * - `check`: every change shows. It waits longer still.
 */
export type Reason = 'change' | 'order' | 'check';

/** The rest that a large answer costs, or zero. `retry` is a failure that may pass, and `failed` any other. */
export type ReadOutcome = number | 'retry' | 'failed';

/** A read that is not fresh builds on answers that are at hand. It needs no rest, and meets no request. */
export type Read = (signal: AbortSignal, isFresh: boolean) => Promise<ReadOutcome>;

/** Decides when a query reads: one read at a time, with a rest after each, and the last after the last request. */
export class Pacer {
  readonly #read: Read;
  readonly #minInterval: number;
  readonly #spacing = new Spacing();
  readonly #wanted = new Set<Reason>();
  readonly #timers = new Timers();
  #abort = new AbortController();
  #running: Promise<void> | undefined;
  /** The fresh read and the other one that wait for their turn. */
  readonly #lined = new Map<boolean, Promise<void>>();
  /** When the fresh read began that is under way. */
  #fresh: { moment: Moment; time: number } | undefined;
  /** It has reserved a turn, and waits for that. */
  #hasTurn = false;
  #requestedAt = 0;
  #last = { endedAt: -Infinity, rest: 0, cost: 0 };
  /** When the rests for all large answers so far would be over. */
  #paidAt = -Infinity;
  #failuresInARow = 0;

  constructor(read: Read, minInterval = 0) {
    this.#read = read;
    this.#minInterval = minInterval;
  }

  /** Aborted by `stop`. */
  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  /** Takes the query's next turn under `minReadInterval`, and returns the milliseconds until it begins. */
  reserveTurn(): number {
    return this.#spacing.reserve(this.#minInterval);
  }

  request(reason: Reason, delay = 0): void {
    if (reason === 'check') this.#requestedAt = now();
    if (this.#wanted.has(reason)) return;
    this.#wanted.add(reason);
    if (!this.#fresh) this.#schedule(reason, delay);
  }

  /** Reads as soon as the last read has had its least rest. What failed before is no longer held against it. */
  catchUp(): void {
    if (this.#failuresInARow) this.#last.rest = this.#failuresInARow = 0;
    this.#paidAt = -Infinity;
    if (this.#running || this.#waitFor('change') > 0) {
      this.#wanted.delete('change');
      this.request('change');
    } else this.#readInTurn();
  }

  /** The application's own interval has passed. It stands for the rest, unless a read is due anyway. */
  poll(): void {
    if (this.#wanted.size || this.#running) this.request('change');
    else this.#readInTurn();
  }

  /** If the read under way began after `cause`, it has waited for that, which says nothing of how slow the server is. */
  discountWaitFor(cause: Moment = 0): void {
    if (this.#fresh && this.#fresh.moment > cause) this.#fresh.time = now();
  }

  /** Reads with no rest. Resolves after a read that starts no earlier than this call, or when stopped. */
  readNow(isFresh = true): Promise<void> {
    const { signal } = this;
    if (!this.#running) return (this.#running = this.#run(signal, isFresh));
    const lined =
      this.#lined.get(isFresh) ??
      (async () => {
        while (this.#running && !signal.aborted) await this.#running;
        if (signal.aborted) return;
        this.#lined.delete(isFresh);
        await this.readNow(isFresh);
      })();
    this.#lined.set(isFresh, lined);
    return lined;
  }

  stop(): void {
    this.#abort.abort();
    this.#abort = new AbortController();
    this.#running = this.#fresh = undefined;
    this.#hasTurn = false;
    this.#last.rest = this.#failuresInARow = 0;
    for (const pending of [this.#timers, this.#wanted, this.#lined]) pending.clear();
  }

  async #run(signal: AbortSignal, isFresh: boolean): Promise<void> {
    if (isFresh) {
      this.#fresh = { moment: nextMoment(), time: now() };
      this.#hasTurn = false;
      this.#spacing.occupy(this.#minInterval);
      this.#wanted.clear();
      this.#timers.clear();
    }
    const outcome = await this.#read(signal, isFresh);
    if (signal.aborted) return;
    const duration = now() - (this.#fresh?.time ?? Infinity);
    this.#running = this.#fresh = undefined;
    if (!isFresh && outcome !== 'retry') return;
    this.#rest(outcome, duration);
    if (outcome === 'retry') this.#wanted.add('change');
    for (const reason of this.#wanted) this.#schedule(reason);
  }

  #rest(outcome: ReadOutcome, duration: number): void {
    const endedAt = now();
    const cost = typeof outcome === 'number' ? outcome : 0;
    const retryDelay = outcome === 'retry' ? backOff(RETRY, this.#failuresInARow++) : 0;
    if (!retryDelay) this.#failuresInARow = 0;
    // A slow answer is a sign of a busy server. All clients hear of a change at once, and should not keep in step.
    const rest = Math.max(MIN_REST, retryDelay, duration) * (1 + Math.random() / 5);
    this.#last = { endedAt, rest, cost };
    this.#paidAt = Math.max(this.#paidAt, endedAt) + cost;
  }

  #waitFor(reason: Reason): number {
    const { endedAt, rest, cost } = this.#last;
    const paidAt = Math.min(endedAt + cost, reason === 'change' ? this.#paidAt - COST.credit : Infinity);
    return Math.max(endedAt + rest, paidAt) - now();
  }

  #schedule(reason: Reason, delay = 0): void {
    const timers = this.#timers;
    const wait = Math.max(delay, this.#waitFor(reason));
    if (reason !== 'check' || !this.#last.cost) return timers.after(wait, () => this.#readInTurn());
    timers.after(Math.max(wait, CHECK.afterLast), () => {
      const sinceFirst = CHECK.afterFirst - CHECK.afterLast;
      timers.after(Math.min(sinceFirst, this.#requestedAt + CHECK.afterLast - now()), () =>
        this.#readInTurn(),
      );
    });
  }

  #readInTurn(): void {
    if (this.#hasTurn) return;
    const wait = this.reserveTurn();
    this.#hasTurn = true;
    if (wait) this.#timers.after(wait, () => this.readNow());
    else void this.readNow();
  }
}
