import type { Fields } from '../base/fields.js';

/** For each array that `share` has returned: the items that it was given, and what it holds for each. */
const heldItems = /* @__PURE__ */ new WeakMap<unknown[], Map<unknown, unknown>>();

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
  const held = heldItems.get(before) ?? new Map(before.map((item) => [item, item]));
  const items = after.map((item, index) => (held.has(item) ? held.get(item) : share(before[index], item)));
  const isSame = items.length === before.length && items.every((item, index) => item === before[index]);
  const shared = isSame ? before : items;
  heldItems.set(shared, new Map(after.map((item, index) => [item, items[index]])));
  return shared;
}

function isPlainObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}
