import type { Query, QueryClient, QueryKey, QueryObserverOptions } from '@tanstack/query-core';
import { isRetryable } from '../live/engine/failures.js';
import { KEY_ROOT } from './recipe.js';
import { share } from './share.js';

/** TanStack's own default. */
const SUSPENSE_RETRIES = 3;

/**
 * Lays our defaults between the application's global ones and those that it sets by key. `setQueryDefaults` cannot
 * do that, since the next call for the same key replaces them. Returns its disposer.
 */
export function addDefaults(
  queryClient: QueryClient,
  needsMountFetch: (query: Query) => boolean,
): () => void {
  const defaultsByKey = queryClient.getQueryDefaults.bind(queryClient);
  queryClient.getQueryDefaults = (queryKey) => {
    if (queryKey[0] !== KEY_ROOT) return defaultsByKey(queryKey);
    const { refetchOnMount = needsMountFetch, structuralSharing = share } =
      queryClient.getDefaultOptions().queries ?? {};
    return {
      // Time does not age a live query. Data that none keeps up to date is marked as invalid.
      staleTime: Infinity,
      retry: (failures, error) => shouldRetry(queryClient, queryKey, failures, error),
      refetchOnMount,
      structuralSharing,
      ...defaultsByKey(queryKey),
    };
  };
  return () => void (queryClient.getQueryDefaults = defaultsByKey);
}

/**
 * A refusal is never tried again. Other failures are, as often as the application says. If it does not say, the
 * error shows at once and the live query recovers by itself, except under Suspense, where an error is final.
 */
function shouldRetry(queryClient: QueryClient, queryKey: QueryKey, failures: number, error: Error): boolean {
  if (!isRetryable(error)) return false;
  const options = queryClient.getQueryCache().find({ queryKey })?.options as QueryObserverOptions | undefined;
  const { retry = options?.suspense ? SUSPENSE_RETRIES : 0 } = queryClient.getDefaultOptions().queries ?? {};
  if (typeof retry === 'function') return retry(failures, error);
  return typeof retry === 'number' ? failures < retry : retry;
}
