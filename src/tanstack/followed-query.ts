import type { Query, QueryClient } from '@tanstack/query-core';
import { ignore } from '../base/ignore.js';
import { after, soon, type Timer } from '../base/time.js';
import type { Store } from '../live/store.js';
import { FetchLimit } from './fetch-limit.js';
import { Mirror } from './mirror.js';
import type { Recipe } from './recipe.js';

/** A suspended component becomes an observer only after its fetch, and should not have to read again. */
const TIME_TO_MOUNT = 2000;

/** Runs the live query behind a TanStack query, for as long as that is observed or fetched. */
export class FollowedQuery {
  /** The latest of the equal recipes, whose callbacks the live query calls. */
  recipe: Recipe;
  readonly mirror: Mirror;

  readonly #query: Query;
  readonly #store: Store<unknown>;
  readonly #onStop: () => void;
  /** One for each fetch that is waiting for the first read or for a connection. */
  readonly #waiters = new Set<() => void>();
  #fetchCount = 0;
  #isObserved = false;
  /** A mount's own fetch shares the first read. A later one may be about a write that this read has missed. */
  #isMounting = false;
  /** Whether a fetch needs a read that has not begun yet. */
  #owesRead = false;
  /** Empty unless it is running. */
  #disposers: (() => void)[] = [];
  /** Set while nothing uses it. */
  #plannedStop: { delay: number; timer: Timer } | undefined;

  constructor(queryClient: QueryClient, query: Query, recipe: Recipe, onStop: () => void) {
    this.recipe = recipe;
    this.#query = query;
    this.#store = recipe.open(() => this.recipe);
    this.mirror = new Mirror(queryClient, query, this.#store, recipe);
    this.#onStop = onStop;
  }

  get isLoading(): boolean {
    return this.#store.getSnapshot().status === 'loading';
  }

  /** Whether only a remount in this very task would keep it. */
  get isAboutToStop(): boolean {
    return this.#plannedStop?.delay === 0;
  }

  start(): void {
    this.#expectMountFetch();
    const onSnapshot = (): void => {
      this.mirror.onSnapshot();
      this.#wakeWaiters();
    };
    this.#disposers = [
      this.#store.subscribe(onSnapshot),
      this.recipe.link.onStatus(() => this.#wakeWaiters()),
    ];
    onSnapshot();
  }

  stop(): void {
    if (!this.#isRunning) return;
    this.#cancelStop();
    this.mirror.stop();
    for (const dispose of this.#disposers.splice(0)) dispose();
    this.#wakeWaiters();
    this.#onStop();
  }

  setObserved(isObserved: boolean): void {
    if (isObserved === this.#isObserved) return;
    this.#isObserved = isObserved;
    if (isObserved) this.#expectMountFetch();
    // A remount, as in StrictMode, comes before the next task.
    this.#stopUnlessUsed(0);
  }

  /** TanStack lets a fetch that has no data yet go on, though its read may be older than the invalidation. */
  onInvalidate(): void {
    if (this.#fetchCount) this.#owesRead = true;
  }

  /** After a reset, shows TanStack that the first read is under way again. */
  fetchAsOnMount(): void {
    if (!this.#isObserved) return;
    this.#expectMountFetch();
    this.#query.fetch().catch(ignore);
  }

  async fetch(signal: AbortSignal): Promise<unknown> {
    const limit = new FetchLimit(this.recipe, signal);
    const { data: cached, isInvalidated } = this.#query.state;
    // A query that is invalid already does not announce an invalidation.
    if (cached === undefined && isInvalidated) this.#query.setState({ isInvalidated: false });
    this.#owesRead = !(this.#isMounting && this.isLoading);
    this.#fetchCount++;
    this.#cancelStop();
    try {
      while (this.#isRunning && (this.isLoading || this.#owesRead)) await this.#advance(limit);
      // If `keepLive` has ended meanwhile, a plain read has to do.
      if (!this.#isRunning) return await this.recipe.read(signal);
      const { data, error } = this.#store.getSnapshot();
      if (error) throw error;
      return data;
    } finally {
      limit.dispose();
      this.#fetchCount--;
      this.#stopUnlessUsed(signal.aborted ? 0 : TIME_TO_MOUNT);
    }
  }

  /** Makes the read that is owed, or waits for something to change if that is not possible yet. */
  async #advance(limit: FetchLimit): Promise<void> {
    const isConnected = (): boolean => this.recipe.link.status === 'open';
    if (this.isLoading || !isConnected()) return limit.wait(new Promise((wake) => this.#waiters.add(wake)));
    this.#owesRead = false;
    await limit.wait(this.#store.refresh());
    // To a live query an outage is no error, so its snapshot would not say that the read has failed.
    if (!isConnected()) this.#owesRead = true;
  }

  get #isRunning(): boolean {
    return this.#disposers.length > 0;
  }

  #expectMountFetch(): void {
    this.#isMounting = true;
    soon(() => (this.#isMounting = false));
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
    if (this.#isRunning && !this.#isObserved && !this.#fetchCount) {
      this.#plannedStop = { delay, timer: after(delay, () => this.stop()) };
    }
  }
}
