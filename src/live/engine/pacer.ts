import { after, now, type Timer } from '../../base/time.js';
import { retryDelay } from './error-code.js';

/**
 * How soon a read is wanted.
 * - `check`: every known change shows already, so reads back off while changes keep coming.
 * - `soon`: when the last read has had its rest.
 * - `prompt`: a user is waiting, so even a large query rests only briefly.
 */
export type Urgency = 'check' | 'soon' | 'prompt';

export interface ReadCost {
  bytes: number;
  /** Too dear to repeat every second. */
  isLarge: boolean;
}

/** `retry` is a failure that may pass, and `failed` one that reading again would not mend. */
export type ReadOutcome = ReadCost | 'retry' | 'failed';

const URGENCIES: Urgency[] = ['check', 'soon', 'prompt'];
const BYTES_PER_MILLISECOND = 20;
const MIN_REST = 250;
/** With a read on top, a change still shows within a second. */
const BRIEF_REST = 600;
/** Also how long after the last change a check can be put off. */
const LONG_REST = 10_000;
const MAX_LARGE_CHECK_INTERVAL = 50_000;

/** Decides when a query reads: one read at a time, and the last one after the last request. */
export class Pacer {
  readonly #read: (signal: AbortSignal) => Promise<ReadOutcome>;
  #abort = new AbortController();
  #running: Promise<void> | undefined;
  /** The read that `readNow` has lined up. */
  #next: Promise<void> | undefined;
  #wanted: { urgency: Urgency; notBefore: number } | undefined;
  #lastRequestAt = -Infinity;
  #last = { endedAt: -Infinity, rest: 0, isLarge: false };
  #checksInARow = 0;
  #failuresInARow = 0;
  #timer: Timer;

  constructor(read: (signal: AbortSignal) => Promise<ReadOutcome>) {
    this.#read = read;
  }

  /** Aborted by `stop`. */
  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  get isIdle(): boolean {
    return !this.#wanted && !this.#running;
  }

  request(urgency: Urgency): void {
    const time = now();
    if (time - this.#lastRequestAt > LONG_REST) this.#checksInARow = 0;
    this.#lastRequestAt = time;
    const wanted = this.#wanted;
    if (wanted && URGENCIES.indexOf(urgency) <= URGENCIES.indexOf(wanted.urgency)) return;
    // Every client hears of a change at the same moment, and need not check it at the same moment.
    this.#wanted = { urgency, notBefore: urgency === 'check' ? time + Math.random() * MIN_REST : time };
    this.#schedule();
  }

  /** Resolves after a read that starts no earlier than this call, or when stopped. */
  readNow(): Promise<void> {
    const run = (signal: AbortSignal): Promise<void> => this.#run(signal);
    return this.#running ? (this.#next ??= this.inTurn(run)) : this.inTurn(run);
  }

  /** Runs a task that must not overlap a read, and must not reject. */
  async inTurn(task: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { signal } = this;
    while (this.#running) {
      await this.#running;
      if (signal.aborted) return;
    }
    await (this.#running = task(signal).then(() => {
      if (signal.aborted) return;
      this.#running = undefined;
      this.#schedule();
    }));
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#abort.abort();
    this.#abort = new AbortController();
    this.#running = this.#next = this.#wanted = undefined;
    this.#checksInARow = this.#failuresInARow = 0;
  }

  async #run(signal: AbortSignal): Promise<void> {
    const startedAt = now();
    if (this.#wanted?.urgency === 'check') this.#checksInARow++;
    clearTimeout(this.#timer);
    this.#next = this.#wanted = undefined;
    const outcome = await this.#read(signal);
    if (signal.aborted) return;

    const endedAt = now();
    const { bytes, isLarge } = typeof outcome === 'string' ? { bytes: 0, isLarge: false } : outcome;
    // A slow answer is a sign of a busy server.
    const earned = Math.max(MIN_REST, bytes / BYTES_PER_MILLISECOND, endedAt - startedAt);
    let rest = Math.min(earned, isLarge ? LONG_REST : BRIEF_REST);
    this.#failuresInARow = outcome === 'retry' ? this.#failuresInARow + 1 : 0;
    if (outcome === 'retry') {
      rest = retryDelay(this.#failuresInARow);
      this.#wanted = { urgency: 'soon', notBefore: endedAt };
    }
    this.#last = { endedAt, rest: rest * (1 + Math.random() / 5), isLarge };
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (this.#running || !this.#wanted) return;
    // Further requests may have put a check off by the time that this fires.
    const wake = (): void => (this.#dueAt() - now() > 1 ? this.#schedule() : void this.readNow());
    this.#timer = after(Math.max(0, this.#dueAt() - now()), wake);
  }

  #dueAt(): number {
    const { urgency, notBefore } = this.#wanted!;
    const { endedAt, rest, isLarge } = this.#last;
    if (urgency === 'prompt' && isLarge) return endedAt + BRIEF_REST;
    const rested = Math.max(notBefore, endedAt + rest);
    if (urgency !== 'check') return rested;
    const interval = Math.min(
      rest * 2 ** (this.#checksInARow + 1),
      isLarge ? MAX_LARGE_CHECK_INTERVAL : LONG_REST,
    );
    return Math.max(rested, Math.min(endedAt + interval, this.#lastRequestAt + LONG_REST));
  }
}
