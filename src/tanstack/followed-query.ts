import type { Query } from '@tanstack/query-core';
import { after, type Timer } from '../base/time.js';
import { hasData, type Store } from '../live/store.js';

/** A suspended component becomes an observer only after its fetch, and should not have to read again. */
const TIME_TO_MOUNT = 2000;

/** Copies a live query's snapshots into a TanStack query, for as long as that is observed or fetched. */
export class FollowedQuery {
  readonly #query: Query;
  readonly #store: Store<unknown>;
  readonly #onStop: () => void;
  /** One for each fetch that is waiting for the first read. */
  readonly #waiters = new Set<() => void>();
  #fetchCount = 0;
  #isObserved = false;
  #unsubscribe: (() => void) | undefined;
  #timer: Timer;

  constructor(query: Query, store: Store<unknown>, onStop: () => void) {
    this.#query = query;
    this.#store = store;
    this.#onStop = onStop;
  }

  start(): void {
    this.#unsubscribe = this.#store.subscribe(() => {
      this.push();
      if (!this.#isLoading) this.#wakeWaiters();
    });
  }

  stop(): void {
    const unsubscribe = this.#unsubscribe;
    if (!unsubscribe) return;
    clearTimeout(this.#timer);
    this.#unsubscribe = undefined;
    this.#onStop();
    unsubscribe();
    this.#wakeWaiters();
  }

  setObserved(isObserved: boolean): void {
    if (isObserved === this.#isObserved) return;
    this.#isObserved = isObserved;
    // A remount, as in StrictMode, comes before the next task.
    this.#stopUnlessUsed(0);
  }

  /** Shares the first read, if that is still to come, and otherwise reads again. */
  async fetch(signal: AbortSignal): Promise<unknown> {
    const aborted = new Promise<void>((resolve) => signal.addEventListener('abort', () => resolve()));
    this.#fetchCount++;
    clearTimeout(this.#timer);
    try {
      if (!this.#isLoading) await Promise.race([this.#store.refresh(), aborted]);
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

  push(): void {
    const snapshot = this.#store.getSnapshot();
    const { data, error } = snapshot;
    const query = this.#query;
    if (this.#isLoading) return;
    if (!error) query.setData(data, { manual: true });
    else if (hasData(snapshot) || !this.#fetchCount) {
      query.setState({
        ...(hasData(snapshot) && { data }),
        status: 'error',
        error,
        errorUpdatedAt: Date.now(),
        errorUpdateCount: query.state.errorUpdateCount + 1,
      });
    }
  }

  get #isLoading(): boolean {
    return this.#store.getSnapshot().status === 'loading';
  }

  #wakeWaiters(): void {
    for (const wake of this.#waiters) wake();
    this.#waiters.clear();
  }

  #stopUnlessUsed(delay: number): void {
    clearTimeout(this.#timer);
    if (this.#unsubscribe && !this.#isObserved && !this.#fetchCount) {
      this.#timer = after(delay, () => this.stop());
    }
  }
}
