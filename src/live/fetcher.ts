import { after, now, type Timer } from '../base/time.js';

const MIN_GAP = 250;
const MAX_GAP = 5000;
const MAX_RETRY_DELAY = 30_000;

/** Runs one fetch at a time, and limits how often. */
export class Fetcher {
  /** Resolves to whether it should be tried again. */
  readonly #fetch: (signal: AbortSignal) => Promise<boolean>;
  #running: AbortController | undefined;
  /** When the next fetch is wanted, if one is. */
  #due = Infinity;
  #isDirty = false;
  #restUntil = 0;
  #failures = 0;
  #timer: Timer;
  #waiters: (() => void)[] = [];

  constructor(fetch: (signal: AbortSignal) => Promise<boolean>) {
    this.#fetch = fetch;
  }

  /** Resolves after a fetch that starts no earlier than this call. */
  now(): Promise<void> {
    return new Promise((resolve) => {
      this.#waiters.push(resolve);
      if (!this.#running) void this.#run();
    });
  }

  /** Fetches after a rest, which is longer for a fetch that is slow. */
  soon(): void {
    if (this.#running) this.#isDirty = true;
    else this.#schedule(this.#restUntil);
  }

  stop(): void {
    this.#running?.abort();
    this.#running = undefined;
    this.#unschedule();
    for (const resolve of this.#waiters.splice(0)) resolve();
  }

  #schedule(time: number): void {
    if (time >= this.#due) return;
    this.#unschedule();
    this.#due = time;
    this.#timer = after(Math.max(0, time - now()), () => void this.#run());
  }

  #unschedule(): void {
    clearTimeout(this.#timer);
    this.#due = Infinity;
    this.#isDirty = false;
  }

  async #run(): Promise<void> {
    const { signal } = (this.#running = new AbortController());
    const waiters = this.#waiters.splice(0);
    const start = now();
    this.#unschedule();
    const shouldRetry = await this.#fetch(signal);
    for (const resolve of waiters) resolve();
    if (signal.aborted) return;

    const end = now();
    this.#running = undefined;
    this.#failures = shouldRetry ? this.#failures + 1 : 0;
    this.#restUntil = end + Math.min(MAX_GAP, Math.max(MIN_GAP, 2 * (end - start)));
    if (this.#waiters.length) void this.#run();
    else if (this.#isDirty) this.soon();
    else if (shouldRetry) this.#schedule(end + Math.min(MAX_RETRY_DELAY, 500 * 2 ** this.#failures));
  }
}
