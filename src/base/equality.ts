import type { Fields } from './fields.js';

/** Deep equality, for decoded data. */
export function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return false;
  if (Array.isArray(a) || Array.isArray(b)) {
    return (
      Array.isArray(a) &&
      Array.isArray(b) &&
      a.length === b.length &&
      a.every((item, index) => item === b[index] || isSame(item, b[index]))
    );
  }
  if (!isPlain(a) || !isPlain(b)) {
    // A custom serializer may make instances, which can keep their contents out of their fields.
    if (a.constructor !== b.constructor) return false;
    if (a instanceof Date) return +a === +b;
    if (Symbol.iterator in a) return isSame([...(a as Set<unknown>)], [...(b as Set<unknown>)]);
    if (!Object.keys(a).length) return false;
  }
  for (const field in a) if (!isSame((a as Fields)[field], (b as Fields)[field])) return false;
  return Object.keys(a).length === Object.keys(b).length;
}

/** The previous value if the next one equals it, so that nothing renders for nothing. */
export function keepIfSame<T>(previous: unknown, next: T): T {
  return isSame(previous, next) ? (previous as T) : next;
}

/** Also for an object from another realm, as under Jest. */
function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || !prototype || !Object.getPrototypeOf(prototype);
}
