import { toError, UsageError } from '../base/errors.js';
import type { Fields } from '../base/fields.js';
import { fingerprint } from '../base/fingerprint.js';
import { ignore } from '../base/ignore.js';
import { idOf } from '../live/rows/identity.js';
import type { Snapshot } from '../live/store.js';
import { hasCallbacks, withLatestCallbacks } from './latest-callbacks.js';
import type { AnyStore, HookOptions, MethodName, QueryRequest } from './query-request.js';

/** A component's handle on a store. Making one starts nothing and registers nothing, so it is safe in a render. */
export interface SharedStore {
  getSnapshot(this: void): Snapshot<unknown>;
  subscribe(this: void, listener: () => void): () => void;
  /** The store that components with this request use now. */
  current(this: void): AnyStore;
}

interface Entry {
  store: AnyStore;
  /** For each component that listens, the options of its latest render. */
  users: Set<{ latest: () => HookOptions }>;
}

const entriesByClient = new WeakMap<object, Map<string, Entry>>();

/** Components that have just stopped listening. A remount, as in StrictMode, comes before the next task. */
const leaving = new Map<() => void, QueryRequest>();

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
    current: () => current().store,
    subscribe(listener) {
      const entry = current();
      const user = { latest };
      // An unsubscribe that came after a subscribe to the same observer would make that subscribe and read again.
      for (const [leave, other] of leaving) if (!entry.users.size && disturbs(other, request)) leave();
      entries.set(id, entry);
      entry.users.add(user);
      const stop = entry.store.subscribe(listener);
      return () => {
        const release = entry.store.subscribe(ignore);
        const leave = (): void => {
          if (!leaving.delete(leave)) return;
          entry.users.delete(user);
          if (!entry.users.size) entries.delete(id);
          release();
        };
        stop();
        leaving.set(leave, request);
        setTimeout(leave);
      };
    },
  };
}

/** Queries with the same arguments, such as the pages of one list, hand their subscription on instead. */
function disturbs(old: QueryRequest, next: QueryRequest): boolean {
  const argumentsOf = ({ link, options }: QueryRequest): string =>
    fingerprint(options.args ?? link?.options.live?.args ?? options.params ?? {});
  return (
    old.client === next.client &&
    old.link?.stream === next.link?.stream &&
    argumentsOf(old) !== argumentsOf(next)
  );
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
function inert(snapshot: Snapshot<unknown>): AnyStore {
  const doNothing = async (): Promise<void> => {};
  const refuse = (): Promise<never> =>
    Promise.reject(snapshot.error ?? new UsageError('The stream or key of this query is not known yet'));
  return {
    getSnapshot: () => snapshot,
    subscribe: () => ignore,
    refresh: doNothing,
    create: refuse,
    patch: refuse,
    delete: refuse,
    loadMore: doNothing,
    optimistic: (_: unknown, promise: unknown) => promise,
    isPending: () => false,
    keyOf: (row: Fields) => idOf(row, 'id'),
  };
}

/** A store's methods, for a store that may be swapped. */
export function methodsOf(names: readonly MethodName[], storeFor: (name: MethodName) => AnyStore): object {
  return Object.fromEntries(
    names.map((name) => [name, (...args: never[]) => storeFor(name)[name]?.(...args)]),
  );
}
