import type { Query, QueryCacheNotifyEvent, QueryClient } from '@tanstack/query-core';
import { resetError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';
import { soon } from '../base/time.js';
import { addDefaults } from './defaults.js';
import { FollowedQuery } from './followed-query.js';
import { isSameRecipe, KEY_ROOT, recipeIn, type Recipe } from './recipe.js';

interface Observer {
  options: { queryFn?: unknown; queryHash?: string };
}

type Action = Extract<QueryCacheNotifyEvent, { type: 'updated' }>['action'];

const PENDING = { status: 'pending', error: null } as const;

/** Starts and stops the live queries of one `QueryClient`. */
export class LiveCache {
  readonly users = new Set<object>();

  readonly #queryClient: QueryClient;
  readonly #followed = new Map<Query, FollowedQuery>();
  /** Early versions of TanStack Query 5 keep a query's observers private. */
  readonly #observers = new WeakMap<Query, Set<Observer>>();
  /**
   * Queries whose data was hydrated or put in by the application. They mount as fresh ones do, with no fetch, which
   * keeps their first render equal to the server's. Their live query reads in any case.
   */
  readonly #seeded = new WeakSet<Query>();
  readonly #disposers: (() => void)[] = [];

  constructor(queryClient: QueryClient) {
    this.#queryClient = queryClient;
  }

  start(): void {
    const queryClient = this.#queryClient;
    this.#disposers.push(
      queryClient.getQueryCache().subscribe((event) => this.#onCacheEvent(event)),
      addDefaults(queryClient, (query) => !this.#seeded.has(query)),
    );
    for (const query of this.#queries) {
      this.#expireUnlessLive(query, 'seeded');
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
      else soon(() => this.#followed.get(query)?.fetchAsOnMount());
    }
  }

  /** A query that has been removed from the cache still shows in its observers, until they render again. */
  get #queries(): Query[] {
    return [...new Set([...this.#queryClient.getQueryCache().getAll(), ...this.#followed.keys()])];
  }

  #onCacheEvent(event: QueryCacheNotifyEvent): void {
    const query = event.query as Query;
    if (event.type === 'updated') return this.#onUpdate(query, event.action);
    if (event.type === 'removed' && !query.isActive()) return this.#followed.get(query)?.stop();
    if (event.type === 'added') this.#expireUnlessLive(query, 'seeded');
    if (event.type === 'observerRemoved') this.#observersOf(query).delete(event.observer);
    if (event.type === 'observerAdded') {
      this.#observersOf(query).add(event.observer);
      // No live query will read for a function of the application's.
      if (!recipeIn(event.observer)) this.#seeded.delete(query);
    }
    this.#review(query);
  }

  #onUpdate(query: Query, action: Action): void {
    const followed = this.#followed.get(query);
    if (action.type === 'invalidate') {
      followed?.onInvalidate();
    } else if (action.type === 'error') {
      followed?.mirror.onFetchFailed();
    } else if (action.type === 'success' && action.manual) {
      followed?.mirror.onOverwrite();
      this.#expireUnlessLive(query, 'seeded');
    } else if (action.type === 'success') {
      // What a fetch or a hydration has put there may be older than what the live query holds.
      followed?.mirror.copy();
      const { staleTime } = query.options as { staleTime?: unknown };
      if (staleTime === Infinity) this.#expireUnlessLive(query, 'read');
    } else if (action.type === 'setState' && action.state.data !== undefined) {
      followed?.mirror.copy();
      this.#expireUnlessLive(query, 'seeded');
    }
  }

  /** Only what a running live query has answered is fresh, which `fetchQuery` has to know. */
  #expireUnlessLive(query: Query, origin: 'seeded' | 'read'): void {
    const isLive = this.#followed.get(query)?.isLoading === false;
    if (isLive || query.queryKey[0] !== KEY_ROOT || query.state.data === undefined) return;
    if (origin === 'read') this.#seeded.delete(query);
    if (query.state.isInvalidated) return;
    if (origin === 'seeded') this.#seeded.add(query);
    // Unlike `invalidate()`, this is not taken for the application's call for another read.
    query.setState({ isInvalidated: true });
  }

  #review(query: Query): void {
    const wanted = query.isActive() ? this.#recipesOf(query) : [];
    if (wanted.length) this.#follow(query, wanted).setObserved(true);
    else this.#followed.get(query)?.setObserved(false);
  }

  /** Keeps the running live query if it is one of those wanted, and otherwise starts the first. */
  #follow(query: Query, wanted: Recipe[]): FollowedQuery {
    const running = this.#followed.get(query);
    const same = running && wanted.find((recipe) => isSameRecipe(recipe, running.recipe));
    if (same) {
      running.recipe = same;
      return running;
    }
    const followed: FollowedQuery = new FollowedQuery(this.#queryClient, query, wanted[0]!, () => {
      if (this.#followed.get(query) === followed) this.#followed.delete(query);
      this.#expireUnlessLive(query, 'read');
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
