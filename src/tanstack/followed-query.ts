import type { Query } from '@tanstack/query-core';
import { ignore } from '../base/ignore.js';
import { after, type Timer } from '../base/time.js';
import { hasData, type Snapshot, type Store } from '../live/store.js';
import type { Recipe } from './recipe.js';

/** A suspended component becomes an observer only after its fetch, and should not have to read again. */
const TIME_TO_MOUNT = 2000;

/** Copies a live query's snapshots into a TanStack query, for as long as that is observed or fetched. */
export class FollowedQuery {
  readonly recipe: Recipe;

  readonly #query: Query;
  readonly #store: Store<unknown>;
  readonly #onStop: () => void;
  /** One for each fetch that is waiting for the first read. */
  readonly #waiters = new Set<() => void>();
  #fetchCount = 0;
  #isObserved = false;
  /** A mount's own fetch shares the first read. A later one may be about a write that this read has missed. */
  #isMounting = false;
  #isPushing = false;
  #pushed: Snapshot<unknown> | undefined;
  #unsubscribe: (() => void) | undefined;
  /** Set while nothing uses it. */
  #plannedStop: { delay: number; timer: Timer } | undefined;

  constructor(query: Query, recipe: Recipe, onStop: () => void) {
    this.recipe = recipe;
    this.#query = query;
    this.#store = recipe.open();
    this.#onStop = onStop;
  }

  /** Whether only a remount in this very task would keep it. */
  get isAboutToStop(): boolean {
    return this.#plannedStop?.delay === 0;
  }

  start(): void {
    this.#expectMountFetch();
    this.#unsubscribe = this.#store.subscribe(() => this.#onSnapshot());
    this.#onSnapshot();
  }

  stop(): void {
    const unsubscribe = this.#unsubscribe;
    if (!unsubscribe) return;
    this.#cancelStop();
    this.#unsubscribe = undefined;
    this.#onStop();
    unsubscribe();
    this.#wakeWaiters();
    // Nothing keeps the cached data up to date any more, which `fetchQuery` has to know.
    this.#query.invalidate();
  }

  setObserved(isObserved: boolean): void {
    if (isObserved === this.#isObserved) return;
    this.#isObserved = isObserved;
    if (isObserved) this.#expectMountFetch();
    // A remount, as in StrictMode, comes before the next task.
    this.#stopUnlessUsed(0);
  }

  /** After a reset, shows TanStack that the first read is under way again. */
  fetchAsOnMount(): void {
    if (!this.#isObserved) return;
    this.#expectMountFetch();
    this.#query.fetch().catch(ignore);
  }

  async fetch(signal: AbortSignal): Promise<unknown> {
    const aborted = new Promise<void>((resolve) => signal.addEventListener('abort', () => resolve()));
    this.#fetchCount++;
    this.#cancelStop();
    try {
      if (!(this.#isMounting && this.#isLoading)) await Promise.race([this.#store.refresh(), aborted]);
      while (this.#isLoading && !signal.aborted) {
        // If `keepLive` has ended meanwhile, a plain read has to do.
        const firstRead = this.#unsubscribe
          ? new Promise<void>((resolve) => this.#waiters.add(resolve))
          : this.#store.refresh();
        await Promise.race([firstRead, aborted]);
      }
      const { data, error } = this.#store.getSnapshot();
      if (error) throw error;
      return data;
    } finally {
      this.#fetchCount--;
      this.#stopUnlessUsed(signal.aborted ? 0 : TIME_TO_MOUNT);
    }
  }

  /** Makes the TanStack query hold what the live query does, if that has an answer. */
  push(): void {
    if (this.#isLoading || this.#isPushing) return;
    const snapshot = (this.#pushed = this.#store.getSnapshot());
    const { data, error } = snapshot;
    const query = this.#query;
    this.#isPushing = true;
    try {
      if (!error) {
        query.setData(data, { manual: true });
      } else if (hasData(snapshot) || !this.#fetchCount) {
        const isNew = error !== query.state.error;
        query.setState({
          ...(hasData(snapshot) && { data }),
          ...(isNew && { errorUpdatedAt: Date.now(), errorUpdateCount: query.state.errorUpdateCount + 1 }),
          status: 'error',
          error,
        });
      }
    } finally {
      this.#isPushing = false;
    }
  }

  get #isLoading(): boolean {
    return this.#store.getSnapshot().status === 'loading';
  }

  #onSnapshot(): void {
    if (this.#isLoading) return void (this.#pushed = undefined);
    const { data, error } = this.#store.getSnapshot();
    const pushed = this.#pushed;
    // A change of status alone must not undo the application's `setQueryData`.
    if (!pushed || data !== pushed.data || error !== pushed.error) this.push();
    this.#wakeWaiters();
  }

  #expectMountFetch(): void {
    this.#isMounting = true;
    void Promise.resolve().then(() => (this.#isMounting = false));
  }

  #wakeWaiters(): void {
    for (const wake of this.#waiters) wake();
    this.#waiters.clear();
  }

  #cancelStop(): void {
    clearTimeout(this.#plannedStop?.timer);
    this.#plannedStop = undefined;
  }

  #stopUnlessUsed(delay: number): void {
    this.#cancelStop();
    if (this.#unsubscribe && !this.#isObserved && !this.#fetchCount) {
      this.#plannedStop = { delay, timer: after(delay, () => this.stop()) };
    }
  }
}
