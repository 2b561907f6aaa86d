export type Timer = ReturnType<typeof setTimeout> | undefined;

/** Milliseconds on a clock that never jumps, where the platform has one. */
export function now(): number {
  return (globalThis.performance ?? Date).now();
}

/** setTimeout, except that a delay beyond its 32 bits waits as long as it can instead of not at all. */
export function after(delay: number, callback: () => void): Timer {
  return setTimeout(callback, Math.min(delay, 2 ** 31 - 1));
}

/** Timers that are cleared together. */
export class Timers {
  readonly #running = new Set<Timer>();

  after(delay: number, callback: () => unknown): void {
    const timer = after(delay, () => {
      this.#running.delete(timer);
      callback();
    });
    this.#running.add(timer);
  }

  clear(): void {
    for (const timer of this.#running) clearTimeout(timer);
    this.#running.clear();
  }
}

/** Calls back when the code that is running has finished. Not every platform has `queueMicrotask`. */
export function soon(callback: () => unknown): void {
  void Promise.resolve().then(callback);
}
