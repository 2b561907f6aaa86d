import type { Query, QueryClient } from '@tanstack/query-core';
import { after, type Timer } from '../base/time.js';
import type { ClientLink } from '../live/link/client-link.js';
import { hasData, type Snapshot, type Store } from '../live/store.js';
import type { Recipe } from './recipe.js';

/** How long what the application has put in with `setQueryData` stays, at the least. */
const OVERWRITE_LIFETIME = 1000;

/** Makes a TanStack query hold what a live query does. */
export class Mirror {
  readonly #queryClient: QueryClient;
  readonly #query: Query;
  readonly #store: Store<unknown>;
  readonly #link: ClientLink;
  readonly #isPaced: boolean;
  #copied: Snapshot<unknown> | undefined;
  #isCopying = false;
  #restoreTimer: Timer;
  #isStopped = false;

  constructor(queryClient: QueryClient, query: Query, store: Store<unknown>, { link, options }: Recipe) {
    this.#queryClient = queryClient;
    this.#query = query;
    this.#store = store;
    this.#link = link;
    this.#isPaced = !!(options.minReadInterval ?? link.options.live?.minReadInterval);
  }

  onSnapshot(): void {
    const { data, error, status } = this.#store.getSnapshot();
    const copied = this.#copied;
    if (status === 'loading') this.#copied = undefined;
    // A change of status alone must not undo the application's `setQueryData`.
    else if (!copied || data !== copied.data || error !== copied.error) this.copy();
  }

  onFetchFailed(): void {
    // While the live query is stale, the fetch's error says why. It goes with the next snapshot.
    if (this.#store.getSnapshot().status === 'stale') this.#copied = undefined;
    else this.copy();
  }

  /** The application may be hoping for a write, or undoing one with an old copy. Soon the server has the last word. */
  onOverwrite(): void {
    if (this.#isCopying || this.#isStopped) return;
    clearTimeout(this.#restoreTimer);
    const timer = (this.#restoreTimer = after(OVERWRITE_LIFETIME, () => {
      if (this.#link.status === 'closed') return;
      if (this.#queryClient.isMutating() || this.#link.status !== 'open') return this.onOverwrite();
      if (this.#isPaced) return this.copy();
      // The write that it hoped for may have sent no event.
      void this.#store.refresh().then(() => timer === this.#restoreTimer && this.copy());
    }));
  }

  /** Does nothing while the live query has no answer. */
  copy(): void {
    const snapshot = this.#store.getSnapshot();
    if (snapshot.status === 'loading' || this.#isCopying || this.#isStopped) return;
    this.#copied = snapshot;
    this.#cancelRestore();
    this.#isCopying = true;
    try {
      if (snapshot.error) this.#copyFailure(snapshot, snapshot.error);
      else this.#query.setData(snapshot.data, { manual: true });
    } finally {
      this.#isCopying = false;
    }
  }

  stop(): void {
    this.#isStopped = true;
    this.#cancelRestore();
  }

  #copyFailure(snapshot: Snapshot<unknown>, error: Error): void {
    const query = this.#query;
    const { state } = query;
    // A fetch that is under way reports its own failure, after its retries.
    if (state.fetchStatus !== 'idle') return;
    const isNew = error !== state.error;
    query.setState({
      ...(hasData(snapshot) && { data: snapshot.data }),
      ...(isNew && { errorUpdatedAt: Date.now(), errorUpdateCount: state.errorUpdateCount + 1 }),
      status: 'error',
      error,
    });
    // A live query tries again and again, and the application need hear of each kind of failure only once.
    if (error.message === state.error?.message) return;
    const { config } = this.#queryClient.getQueryCache();
    this.#link.guard(() => config.onError?.(error, query as Query<unknown, unknown>));
    this.#link.guard(() => config.onSettled?.(query.state.data, error, query as Query<unknown, unknown>));
  }

  #cancelRestore(): void {
    this.#restoreTimer = void clearTimeout(this.#restoreTimer);
  }
}
