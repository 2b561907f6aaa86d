import type { DCRFClient } from '../client/client.js';
import type { Snapshot, Store } from '../live/types.js';
import { ignore } from '../base/ignore.js';

/** A store that a component may use. Making one starts nothing and registers nothing, so it is safe in a render. */
export interface Shared<S extends Store<unknown>> {
  /** The store that components with this key use now. */
  current(): S;
  getSnapshot(this: void): ReturnType<S['getSnapshot']>;
  subscribe(this: void, listener: () => void): () => void;
}

const running = new WeakMap<object, Map<string, { store: Store<unknown>; users: number }>>();

/** Components that pass the same owner and key get the same store, for as long as any of them listens. */
export function share<S extends Store<unknown>>(owner: object, key: string, create: () => S): Shared<S> {
  const stores = running.get(owner) ?? new Map<string, { store: Store<unknown>; users: number }>();
  running.set(owner, stores);
  let own: S | undefined;
  const current = (): S => (own = (stores.get(key)?.store as S | undefined) ?? own ?? create());

  return {
    current,
    getSnapshot: () => current().getSnapshot() as ReturnType<S['getSnapshot']>,
    subscribe(listener) {
      const entry = stores.get(key) ?? { store: current(), users: 0 };
      stores.set(key, entry);
      entry.users++;
      const stop = entry.store.subscribe(listener);
      return () => {
        // A remount, as in StrictMode, comes before the next task. The query runs on until then.
        const release = entry.store.subscribe(ignore);
        stop();
        setTimeout(() => {
          if (!--entry.users) stores.delete(key);
          release();
        });
      };
    },
  };
}

export function loading<Data>(data: Data): Snapshot<Data> {
  return Object.freeze({ data, status: 'loading', error: undefined });
}

/** Connects a client from `createClient`. It is called on mount, which never happens on a server. */
export function wake(client: DCRFClient): void {
  if (client.status === 'idle' && !client.options.websocket?.startClosed) client.initialize();
}
