import type { QueryClient } from '@tanstack/query-core';
import { UsageError } from '../base/errors.js';
import type { ClientLink } from '../live/link/client-link.js';
import { LiveCache } from './live-cache.js';
import type { Recipe } from './recipe.js';

/** A `QueryClient` of any adapter. Each adapter may bring a copy of its own of `@tanstack/query-core`. */
export interface AnyQueryClient {
  /** The cache whose queries are kept live. */
  getQueryCache(): object;
}

/** What TanStack Query passes to a query function. */
export interface FetchContext {
  /** The key of the query that is fetching. */
  queryKey: readonly unknown[];
  /** Aborted when the fetch is cancelled. */
  signal: AbortSignal;
  /** The `QueryClient`. Early versions of TanStack Query 5 do not pass it. */
  client?: object;
}

const liveCaches = /* @__PURE__ */ new Map<object, LiveCache>();
const knownClients = /* @__PURE__ */ new WeakSet<object>();

/**
 * Keeps each query that was made with this package's options live while it has observers, and clears those
 * queries on `client.reset()`. Call it once, in the browser. Returns its disposer.
 * @example keepLive(queryClient);
 */
export function keepLive(queryClient: AnyQueryClient): () => void {
  if (typeof queryClient?.getQueryCache !== 'function') throw new UsageError('keepLive needs a QueryClient');
  const cache = liveCaches.get(queryClient) ?? new LiveCache(queryClient as QueryClient);
  const user = {};
  liveCaches.set(queryClient, cache);
  cache.users.add(user);
  if (cache.users.size === 1) cache.start();
  return () => {
    if (!cache.users.delete(user) || cache.users.size) return;
    liveCaches.delete(queryClient);
    cache.stop();
  };
}

/** Fetches through the live query. Nothing, unless the fetching query's cache is under `keepLive`. */
export function fetchLive(context: FetchContext, recipe: Recipe): Promise<unknown> | undefined {
  for (const [queryClient, cache] of liveCaches) {
    if (context.client && context.client !== queryClient) continue;
    const data = cache.fetch(context.queryKey, context.signal, recipe);
    if (data) return data;
  }
  return undefined;
}

/** From now on, a reset of this client clears its queries in every cache under `keepLive`. */
export function clearOnReset(link: ClientLink): void {
  const { client } = link;
  if (knownClients.has(client)) return;
  knownClients.add(client);
  const clear = (): void => liveCaches.forEach((cache) => cache.clear(client));
  link.onReset(clear);
  // Nothing says whether hydrated data came before the reset or after it.
  if (client.wasReset) clear();
}
