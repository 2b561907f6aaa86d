import type { Resource } from '../client/resource.js';

const MOST_KEYS = 1000;
/** For each client, how the latest queries find their rows in a reply, by the text of their keys. */
const finders = /* @__PURE__ */ new WeakMap<object, Map<string, unknown>>();

/**
 * A key has to be the same on a server and in the browser, so it cannot hold a function or say which one it is.
 * Two resources that differ only in `pagination.items` therefore get the same keys, and are told so.
 */
export function warnOfSharedKey({ parts: { session, stream, options } }: Resource, queryKey: unknown): void {
  const { items }: { items?: unknown } = options.pagination ?? {};
  const key = JSON.stringify(queryKey);
  const known = finders.get(session) ?? new Map<string, unknown>();
  if (known.has(key) && known.get(key) !== items) {
    session.events.warnOnce(
      `${stream}: resources with different pagination.items share a query key, and so show the same rows. ` +
        'Give each a keyPrefix, or if they are meant to be one resource, make it only once',
    );
  }
  if (known.size >= MOST_KEYS) known.clear();
  finders.set(session, known.set(key, items));
}
