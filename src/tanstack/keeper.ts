import type { Query, QueryCacheNotifyEvent, QueryClient, QueryFunctionContext } from '@tanstack/query-core';
import { UsageError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';
import type { ClientLink } from '../live/link/client-link.js';
import type { Store } from '../live/store.js';
import { FollowedQuery } from './followed-query.js';

/** The first part of every live query's key. */
export const KEY_ROOT = 'dcrf';

/** How to make the live query behind a query function. It cannot travel in `meta`, which is dehydrated. */
export interface Recipe {
  link: ClientLink;
  open(): Store<unknown>;
}

type FetchContext = Pick<QueryFunctionContext, 'queryKey' | 'signal'> & { client?: object };

export const recipes = /* @__PURE__ */ new WeakMap<object, Recipe>();
const keepers = /* @__PURE__ */ new WeakMap<object, Keeper>();

/**
 * Keeps each query that was made with this package's options live while it has observers, and clears those
 * queries on `client.reset()`. Call it once, in the browser. Returns its disposer.
 * @example keepLive(queryClient);
 */
export function keepLive(queryClient: QueryClient): () => void {
  if (typeof queryClient?.getQueryCache !== 'function') throw new UsageError('keepLive needs a QueryClient');
  const keeper = keepers.get(queryClient) ?? new Keeper(queryClient);
  const user = {};
  keepers.set(queryClient, keeper);
  keeper.users.add(user);
  return () => {
    if (!keeper.users.delete(user) || keeper.users.size) return;
    keepers.delete(queryClient);
    keeper.stop();
  };
}

export function keeperOf({ client }: FetchContext): Keeper | undefined {
  return client && keepers.get(client);
}

/** Starts and stops the live queries of one `QueryClient`. */
class Keeper {
  readonly users = new Set<object>();

  readonly #queryClient: QueryClient;
  readonly #followed = new Map<Query, FollowedQuery>();
  readonly #clients = new WeakSet<object>();
  readonly #disposers: (() => void)[];

  constructor(queryClient: QueryClient) {
    const cache = queryClient.getQueryCache();
    const defaults = queryClient.getQueryDefaults([KEY_ROOT]);
    this.#queryClient = queryClient;
    // A live query reads and retries by itself, so a mount, a focus or a refusal needs no fetch on top.
    queryClient.setQueryDefaults([KEY_ROOT], { staleTime: Infinity, retry: false, ...defaults });
    this.#disposers = [
      cache.subscribe((event) => this.#onCacheEvent(event)),
      () => queryClient.setQueryDefaults([KEY_ROOT], defaults),
    ];
    for (const query of cache.getAll()) this.#review(query);
  }

  fetch({ queryKey, signal }: FetchContext, recipe: Recipe): Promise<unknown> | undefined {
    const query = this.#queryClient.getQueryCache().find({ queryKey });
    return query && this.#follow(query, recipe).fetch(signal);
  }

  stop(): void {
    for (const dispose of this.#disposers) dispose();
    for (const followed of this.#followed.values()) followed.stop();
  }

  #onCacheEvent(event: QueryCacheNotifyEvent): void {
    const query = event.query as Query;
    const followed = this.#followed.get(query);
    if (event.type === 'removed') followed?.stop();
    else if (event.type !== 'updated') this.#review(query);
    // The store may have changed since the fetch took its data.
    else if (event.action.type === 'success' && !event.action.manual) followed?.push();
  }

  #review(query: Query): void {
    const recipe = recipeOf(query);
    if (recipe) this.#clearOnReset(recipe.link);
    if (!recipe || !query.isActive()) return this.#followed.get(query)?.setObserved(false);
    try {
      this.#follow(query, recipe).setObserved(true);
    } catch {
      // The options are wrong. The query's fetch meets the same error, and shows it.
    }
  }

  #follow(query: Query, recipe: Recipe): FollowedQuery {
    const existing = this.#followed.get(query);
    if (existing) return existing;
    const followed = new FollowedQuery(query, recipe.open(), () => this.#followed.delete(query));
    this.#followed.set(query, followed);
    this.#clearOnReset(recipe.link);
    // Under Suspense, the effect of a `ClientProvider` may be waiting for this very query.
    recipe.link.wake();
    followed.start();
    return followed;
  }

  #clearOnReset(link: ClientLink): void {
    if (this.#clients.has(link.client)) return;
    this.#clients.add(link.client);
    this.#disposers.push(link.onReset(() => this.#clear(link.client)));
  }

  /** A hydrated query that nothing has observed yet could be any client's. */
  #clear(client: object): void {
    const cache = this.#queryClient.getQueryCache();
    for (const query of cache.getAll()) {
      const owner = recipeOf(query)?.link.client ?? (query.queryKey[0] === KEY_ROOT && client);
      if (owner !== client) continue;
      if (!query.getObserversCount() && query.state.fetchStatus === 'idle') {
        cache.remove(query);
        continue;
      }
      // Not `query.reset()`, which would bring hydrated or initial data back.
      query.setState({ data: undefined, dataUpdatedAt: 0, error: null, status: 'pending' });
      if (query.isActive()) void Promise.resolve().then(() => query.fetch().catch(ignore));
    }
  }
}

function recipeOf(query: Query): Recipe | undefined {
  const queryFunctions = [query, ...query.observers].map(({ options }) => options.queryFn as object);
  return queryFunctions.map((queryFn) => recipes.get(queryFn)).find(Boolean);
}
