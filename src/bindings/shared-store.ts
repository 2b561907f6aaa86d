import { toError, UsageError } from '../base/errors.js';
import type { Fields } from '../base/fields.js';
import { ignore } from '../base/ignore.js';
import { idOf } from '../live/rows/identity.js';
import type { Snapshot, Store } from '../live/store.js';
import { hasCallbacks, withLatestCallbacks } from './latest-callbacks.js';
import type { HookOptions, QueryRequest } from './query-request.js';

/** A component's handle on a store. Making one starts nothing and registers nothing, so it is safe in a render. */
export interface SharedStore {
  getSnapshot(this: void): Snapshot<unknown>;
  subscribe(this: void, listener: () => void): () => void;
  /** Calls a method of the store that components with this request use now. */
  call(method: string, args: unknown[]): unknown;
}

interface Entry {
  store: Store<unknown>;
  /** For each component that listens, the options of its latest render. */
  users: Set<{ latest: () => HookOptions }>;
}

const entriesByClient = new WeakMap<object, Map<string, Entry>>();

/** Components with equal requests get the same store, for as long as any of them listens. */
export function share(request: QueryRequest, latest: () => HookOptions): SharedStore {
  const { client, id, options } = request;
  const owner = client && !hasCallbacks(options) ? client : {};
  const entries = entriesByClient.get(owner) ?? new Map<string, Entry>();
  entriesByClient.set(owner, entries);
  let own: Entry | undefined;
  const current = (): Entry => (own = entries.get(id) ?? own ?? openEntry(request, latest));

  return {
    getSnapshot: () => current().store.getSnapshot(),
    call: (method, args) =>
      (current().store as unknown as Record<string, (...args: unknown[]) => unknown>)[method]!(...args),
    subscribe(listener) {
      const entry = current();
      const user = { latest };
      entries.set(id, entry);
      entry.users.add(user);
      const stop = entry.store.subscribe(listener);
      return () => {
        // A remount, as in StrictMode, comes before the next task. The query runs on until then.
        const release = entry.store.subscribe(ignore);
        stop();
        setTimeout(() => {
          entry.users.delete(user);
          if (!entry.users.size) entries.delete(id);
          release();
        });
      };
    },
  };
}

function openEntry({ kind, link, key, options }: QueryRequest, latest: () => HookOptions): Entry {
  const users: Entry['users'] = new Set();
  const isSorted = (): boolean => [...users].every((user) => user.latest().sort);
  if (!link) return { users, store: inert(kind.loading) };
  try {
    return { users, store: kind.open(link, withLatestCallbacks(options, latest), key, isSorted) };
  } catch (error) {
    // A bad key often comes from an input or a URL, and should not take the whole page down.
    return { users, store: inert({ ...kind.loading, status: 'error', error: toError(error) }) };
  }
}

/** A store with nothing to ask the server. */
function inert(snapshot: Snapshot<unknown>): Store<unknown> {
  const doNothing = async (): Promise<void> => {};
  const refuse = (): Promise<never> =>
    Promise.reject(snapshot.error ?? new UsageError('The stream or key of this query is not known yet'));
  const methods = {
    create: refuse,
    patch: refuse,
    delete: refuse,
    loadMore: doNothing,
    optimistic: (_: unknown, promise: unknown) => promise,
    keyOf: (row: Fields) => idOf(row, 'id'),
  };
  return { ...methods, getSnapshot: () => snapshot, subscribe: () => ignore, refresh: doNothing };
}

/** A store's methods, for a store that may be swapped. */
export function methodsOf(names: readonly string[], current: () => SharedStore): object {
  return Object.fromEntries(names.map((name) => [name, (...args: unknown[]) => current().call(name, args)]));
}
