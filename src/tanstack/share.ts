import type { Fields } from '../base/fields.js';

/** For each array that `share` has returned, the one that it stands for, whose items may be other objects. */
const sources = /* @__PURE__ */ new WeakMap<unknown[], unknown[]>();

/**
 * `after`, with the parts of `before` wherever they are equal. TanStack's own structural sharing goes by position,
 * so it copies every row behind one that is added or removed. This one knows a row that has only moved.
 */
export function share(before: unknown, after: unknown): unknown {
  if (before === after) return before;
  if (Array.isArray(before) && Array.isArray(after)) return shareItems(before, after);
  if (!isPlainObject(before) || !isPlainObject(after)) return after;

  const fields = Object.entries(after).map(([name, value]) => [name, share(before[name], value)] as const);
  const isSame =
    fields.length === Object.keys(before).length &&
    fields.every(([name, value]) => name in before && value === before[name]);
  return isSame ? before : Object.fromEntries(fields);
}

function shareItems(before: unknown[], after: unknown[]): unknown[] {
  const held = new Map(before.map((item) => [item, item]));
  sources.get(before)?.forEach((item, index) => held.set(item, before[index]));
  const items = after.map((item, index) => (held.has(item) ? held.get(item) : share(before[index], item)));
  const isSame = items.length === before.length && items.every((item, index) => item === before[index]);
  const shared = isSame ? before : items;
  sources.set(shared, after);
  return shared;
}

function isPlainObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}
