import type { Query, QueryCacheNotifyEvent, QueryClient } from '@tanstack/query-core';
import { resetError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';
import { FollowedQuery } from './followed-query.js';
import { isSameRecipe, KEY_ROOT, recipeIn, type Recipe } from './recipe.js';

interface Observer {
  options: { queryFn?: unknown; queryHash?: string };
}

const PENDING = { status: 'pending', error: null } as const;

/** Starts and stops the live queries of one `QueryClient`. */
export class Keeper {
  readonly users = new Set<object>();

  readonly #queryClient: QueryClient;
  readonly #followed = new Map<Query, FollowedQuery>();
  /** Early versions of TanStack Query 5 keep a query's observers private. */
  readonly #observers = new WeakMap<Query, Set<Observer>>();
  readonly #disposers: (() => void)[] = [];

  constructor(queryClient: QueryClient) {
    this.#queryClient = queryClient;
  }

  start(): void {
    const queryClient = this.#queryClient;
    const defaults = queryClient.getQueryDefaults([KEY_ROOT]);
    // A live query reads and retries by itself, so a mount, a focus or a refusal needs no fetch on top.
    queryClient.setQueryDefaults([KEY_ROOT], { staleTime: Infinity, retry: false, ...defaults });
    this.#disposers.push(
      queryClient.getQueryCache().subscribe((event) => this.#onCacheEvent(event)),
      () => queryClient.setQueryDefaults([KEY_ROOT], defaults),
    );
    for (const query of this.#queries) {
      this.#review(query);
      // In those early versions, a hydrated query takes its observer's options only when it fetches.
      const isMissed = query.queryKey[0] === KEY_ROOT && query.isActive() && !this.#recipesOf(query).length;
      if (isMissed) query.fetch().catch(ignore);
    }
  }

  stop(): void {
    for (const dispose of this.#disposers) dispose();
    for (const followed of this.#followed.values()) followed.stop();
  }

  /** Nothing, unless this cache has the query that is calling its function with this very key. */
  fetch(queryKey: unknown, signal: AbortSignal, recipe: Recipe): Promise<unknown> | undefined {
    const query = this.#queries.find(
      (each) => each.queryKey === queryKey && each.state.fetchStatus !== 'idle',
    );
    // A function of the application's that wraps ours may change the data, which a push would undo.
    if (!query || !recipeIn(query)) return undefined;
    const followed = this.#follow(query, query.isActive() ? [...this.#recipesOf(query), recipe] : [recipe]);
    followed.setObserved(query.isActive());
    return followed.fetch(signal);
  }

  /** Drops what a client has read. A hydrated query that nothing has observed yet could be any client's. */
  clear(client: object): void {
    const queries = this.#queries.filter((query) => {
      const recipe = this.#followed.get(query)?.recipe ?? this.#recipesOf(query)[0];
      return recipe ? recipe.link.client === client : query.queryKey[0] === KEY_ROOT;
    });
    const loading = queries.filter((query) => query.state.status === 'pending');
    for (const query of queries) {
      // A fetch that is cancelled later would put back the data from before it.
      void query.cancel({ silent: true });
      // Not `query.reset()`, which would bring hydrated or initial data back.
      query.setState({ data: undefined, dataUpdatedAt: 0, ...PENDING, fetchStatus: 'idle' });
    }
    for (const query of loading) {
      // An observer holds on to its `placeholderData`, which may be another key's rows, while its query is pending.
      query.setState({ status: 'error', error: resetError({}, false) });
      query.setState(PENDING);
    }
    for (const query of queries) {
      if (!query.getObserversCount()) this.#queryClient.getQueryCache().remove(query);
      else void Promise.resolve().then(() => this.#followed.get(query)?.fetchAsOnMount());
    }
  }

  /** A query that has been removed from the cache still shows in its observers, until they render again. */
  get #queries(): Query[] {
    return [...new Set([...this.#queryClient.getQueryCache().getAll(), ...this.#followed.keys()])];
  }

  #onCacheEvent(event: QueryCacheNotifyEvent): void {
    const query = event.query as Query;
    const followed = this.#followed.get(query);
    if (event.type === 'observerAdded') this.#observersOf(query).add(event.observer);
    if (event.type === 'observerRemoved') this.#observersOf(query).delete(event.observer);

    if (event.type === 'removed' && !query.isActive()) {
      followed?.stop();
    } else if (event.type !== 'updated') {
      this.#review(query);
    } else {
      const { action } = event;
      // What a fetch or a hydration has put there may be older than what the live query holds.
      const isFetched = action.type === 'error' || (action.type === 'success' && !action.manual);
      if (isFetched || (action.type === 'setState' && query.state.data !== undefined)) followed?.push();
    }
  }

  #review(query: Query): void {
    const wanted = query.isActive() ? this.#recipesOf(query) : [];
    if (wanted.length) this.#follow(query, wanted).setObserved(true);
    else this.#followed.get(query)?.setObserved(false);
  }

  /** Keeps the running live query if it is one of those wanted, and otherwise starts the first. */
  #follow(query: Query, wanted: Recipe[]): FollowedQuery {
    const running = this.#followed.get(query);
    if (running && wanted.some((recipe) => isSameRecipe(recipe, running.recipe))) return running;
    const followed: FollowedQuery = new FollowedQuery(query, wanted[0]!, () => {
      if (this.#followed.get(query) === followed) this.#followed.delete(query);
    });
    this.#followed.set(query, followed);
    running?.stop();
    // An unsubscribe that came after the new subscribe would make that subscribe and read again.
    for (const other of this.#followed.values()) {
      if (other.isAboutToStop && other.recipe.subject !== followed.recipe.subject) other.stop();
    }
    // Under Suspense, the effect of a `ClientProvider` may be waiting for this very query.
    followed.recipe.link.wake();
    followed.start();
    return followed;
  }

  /** Those of its observers, or else the one that it was last fetched with. */
  #recipesOf(query: Query): Recipe[] {
    const observers = this.#observersOf(query);
    // In early versions, an observer has the options of its next key while it is still with its last query.
    const staying = [...observers].filter(({ options }) => options.queryHash === query.queryHash);
    return (observers.size ? staying : [query]).flatMap((holder) => recipeIn(holder) ?? []);
  }

  #observersOf(query: Query): Set<Observer> {
    if (!this.#observers.has(query)) this.#observers.set(query, new Set(query.observers));
    return this.#observers.get(query)!;
  }
}
