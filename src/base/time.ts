export type Timer = ReturnType<typeof setTimeout> | undefined;

/** How far the timers have run ahead of the clock. Some fake timers in an application's tests leave it alone. */
let lead = 0;

/** Milliseconds on a clock that never jumps, where the platform has one. */
export function now(): number {
  return (globalThis.performance ?? Date).now() + lead;
}

/** The longest that `setTimeout` can wait. */
export const MAX_DELAY = 2 ** 31 - 1;

/** setTimeout, except that a delay beyond its 32 bits waits as long as it can instead of not at all. */
export function after(delay: number, callback: () => void): Timer {
  const wait = Math.min(delay, MAX_DELAY);
  const due = now() + wait;
  return setTimeout(() => {
    const early = due - now();
    if (early > 2) lead += early; // A real timer can be a millisecond early.
    callback();
  }, wait);
}

/** Timers that are cleared together. */
export class Timers {
  readonly #running = new Map<unknown, Timer>();

  after(delay: number, callback: () => unknown): void {
    this.restart({}, delay, callback);
  }

  /** Replaces the timer with this name. With a delay of `Infinity`, it only clears that. */
  restart(name: unknown, delay: number, callback: () => unknown): void {
    clearTimeout(this.#running.get(name));
    if (delay === Infinity) return;
    const timer = after(delay, () => {
      this.#running.delete(name);
      callback();
    });
    this.#running.set(name, timer);
  }

  clear(): void {
    for (const timer of this.#running.values()) clearTimeout(timer);
    this.#running.clear();
  }
}

/** Calls back when the code that is running has finished. Not every platform has `queueMicrotask`. */
export function soon(callback: () => unknown): void {
  void Promise.resolve().then(callback);
}
