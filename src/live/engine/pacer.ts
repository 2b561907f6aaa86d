import { after, now, type Timer } from '../../base/time.js';

/** Runs a task when asked, one run at a time. All who ask during a run or a rest share the next one. */
export class Pacer {
  readonly #task: (waitingSince: number) => Promise<unknown>;
  readonly #onDone: (waitingSince: number) => void;
  /** All that has been asked of the next run. */
  #next = nothingAsked();
  /** The same for the run that is under way. */
  #current: Asked | undefined;
  #restUntil = -Infinity;
  #timer: Timer;

  /** The task must not reject. */
  constructor(task: (waitingSince: number) => Promise<unknown>, onDone: (waitingSince: number) => void) {
    this.#task = task;
    this.#onDone = onDone;
  }

  get isIdle(): boolean {
    return !this.#current && this.#next.dueAt === Infinity;
  }

  /** Since when the oldest change waits that a run is to show. `Infinity` if none does. */
  get waitingSince(): number {
    return Math.min(this.#next.waitingSince, this.#current?.waitingSince ?? Infinity);
  }

  /** Asks for a run after this delay at the latest, unless a rest lasts longer. */
  request(delay = 0, waitingSince = Infinity): void {
    const next = this.#next;
    const dueAt = now() + delay;
    next.waitingSince = Math.min(next.waitingSince, waitingSince);
    if (dueAt >= next.dueAt) return;
    next.dueAt = dueAt;
    this.#wakeAfter(delay);
  }

  /** Skips the rest. Resolves after a run that begins no earlier than this call, or when that is cancelled. */
  runNow(): Promise<void> {
    const done = new Promise<void>((resolve) => this.#next.callers.push(resolve));
    this.runIfDue();
    return done;
  }

  runIfDue(): void {
    const { dueAt, callers } = this.#next;
    const wait = callers.length ? 0 : Math.max(dueAt, this.#restUntil) - now();
    if (this.#current || wait === Infinity) return;
    if (wait > 0) this.#wakeAfter(Math.ceil(wait));
    else void this.#run();
  }

  rest(duration: number): void {
    this.#restUntil = Math.max(this.#restUntil, now() + duration);
  }

  endRest(): void {
    this.#restUntil = -Infinity;
  }

  /** Forgets the rest and what was asked. */
  cancel(): void {
    for (const resolve of this.#takeNext().callers) resolve();
  }

  async #run(): Promise<void> {
    const { waitingSince, callers } = (this.#current = this.#takeNext());
    await this.#task(waitingSince);
    this.#current = undefined;
    this.#onDone(waitingSince);
    for (const resolve of callers) resolve();
    this.runIfDue();
  }

  #takeNext(): Asked {
    const next = this.#next;
    this.#next = nothingAsked();
    this.endRest();
    clearTimeout(this.#timer);
    return next;
  }

  #wakeAfter(delay: number): void {
    clearTimeout(this.#timer);
    this.#timer = after(delay, () => this.runIfDue());
  }
}

interface Asked {
  dueAt: number;
  waitingSince: number;
  /** Those who wait in `runNow`. */
  readonly callers: (() => void)[];
}

function nothingAsked(): Asked {
  return { dueAt: Infinity, waitingSince: Infinity, callers: [] };
}
