export type Timer = ReturnType<typeof setTimeout> | undefined;

/** Milliseconds on a clock that never jumps. */
export function now(): number {
  return performance.now();
}

/** setTimeout, except that a delay beyond its 32 bits waits as long as it can instead of not at all. */
export function after(delay: number, callback: () => void): Timer {
  return setTimeout(callback, Math.min(delay, 2 ** 31 - 1));
}
