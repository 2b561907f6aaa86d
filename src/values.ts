/** What names a row. */
export type Key = string | number | bigint;

/** A decoded frame, or an object inside one. */
export type Fields = Record<string, unknown>;

export type Timer = ReturnType<typeof setTimeout> | undefined;

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isKey(value: unknown): value is Key {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint';
}

/** A shallow copy without the undefined fields, which JSON would not send. */
export function definedFields(fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

export function ignore(): void {}

/** Milliseconds on a clock that never jumps. */
export function now(): number {
  return performance.now();
}

/** setTimeout, except that a delay beyond its 32 bits waits as long as it can instead of not at all. */
export function after(delay: number, callback: () => void): Timer {
  return setTimeout(callback, Math.min(delay, 2 ** 31 - 1));
}

/** The same text for values that ask the server for the same thing: `5` and `'5'`, fields in any order. */
export function fingerprint(value: unknown): string {
  return JSON.stringify(value, (_, part: unknown) => {
    if (isFields(part)) return Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)));
    return isKey(part) || typeof part === 'function' ? String(part) : part;
  });
}
