import type { DataTag } from '@tanstack/query-core';
import { resetError, toError, UsageError } from '../base/errors.js';
import { definedFields, type Key } from '../base/fields.js';
import { fingerprint } from '../base/fingerprint.js';
import { ignore } from '../base/ignore.js';
import { withLatestCallbacks } from '../bindings/latest-callbacks.js';
import { traitsOf } from '../bindings/resource-id.js';
import type { Page } from '../client/pages.js';
import type { Resource } from '../client/resource.js';
import { ClientLink } from '../live/link/client-link.js';
import { openList } from '../live/live-list.js';
import { openObject } from '../live/live-object.js';
import { openPage } from '../live/live-page.js';
import { openValue, type AnyResource } from '../live/live-value.js';
import type { LiveListOptions, LiveOptions, LiveQueryOptions } from '../live/options.js';
import { cancelRead, type Store } from '../live/store.js';
import { clearOnReset, fetchLive, type FetchContext } from './keep-live.js';
import { KEY_ROOT, recipes, type Recipe } from './recipe.js';
import { warnOfSharedKey } from './shared-keys.js';

/** An option for the key of a query. */
export interface KeyOptions {
  /** Keeps queries apart whose keys would be equal: those of two servers, or of two resources on one stream. */
  keyPrefix?: string;
}

/**
 * `['dcrf', keyPrefix, stream, kind, details]`, without `keyPrefix` if there is none. It is JSON, and its type
 * tells `getQueryData` what it will find.
 */
export type LiveQueryKey<Data = unknown> = readonly unknown[] & DataTag<object, Data>;

/** Options for `useQuery`, `useSuspenseQuery`, `prefetchQuery` and the like. Spread them to add your own. */
export interface TanStackOptions<Data> {
  /** Equal for every client, so that hydration finds it. */
  queryKey: LiveQueryKey<Data>;
  /** Reads the data. Under `keepLive`, it shares that read with the live query. */
  queryFn: (context: FetchContext) => Promise<Data>;
}

/**
 * The rows of a list. To sort or filter them, add `select`.
 * @example const { data } = useSuspenseQuery(liveListOptions(notes, { params: { board } }));
 */
export function liveListOptions<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  options: Omit<LiveListOptions<Row>, 'sort' | 'filter'> & KeyOptions = {},
): TanStackOptions<readonly Row[]> {
  const { sort, filter } = (options ?? {}) as LiveListOptions<Row>;
  if (sort || filter) {
    throw new UsageError(
      "liveListOptions takes no sort or filter, since its rows are shared: use TanStack's select",
    );
  }
  return queryOptions(resource, 'list', options, (link, all) => openList(link, all, () => false));
}

/**
 * One row, or null when there is no such row.
 * @example const { data: note } = useQuery(liveObjectOptions(notes, id));
 */
export function liveObjectOptions<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  key: Key,
  options: LiveOptions & KeyOptions = {},
): TanStackOptions<Row | null> {
  return queryOptions(resource, 'object', options, (link, all) => openObject(link, key, all), key);
}

/**
 * One page of a list.
 * @example const { data } = useQuery(livePageOptions(notes, { limit: 20, offset }));
 */
export function livePageOptions<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  params: object = {},
  options: Omit<LiveOptions, 'params'> & KeyOptions = {},
): TanStackOptions<Page<Row>> {
  return queryOptions(resource, 'page', { ...options, params }, openPage);
}

/**
 * The reply of any action.
 * @example const { data } = useQuery(liveQueryOptions<Totals>(notes, { action: 'totals' }));
 */
export function liveQueryOptions<Data = unknown>(
  resource: AnyResource,
  options: LiveQueryOptions & KeyOptions,
): TanStackOptions<Data> {
  return queryOptions(resource, 'query', options, openValue);
}

type Open<Options> = (link: ClientLink, options: Options) => Store<unknown>;

function queryOptions<Data, Options extends LiveOptions & KeyOptions & { window?: number }>(
  resource: unknown,
  kind: string,
  given: Options,
  open: Open<Options>,
  key?: Key,
): TanStackOptions<Data> {
  const link = new ClientLink(resource);
  const options = { ...given, params: copyOf(given?.params, link) };
  const { keyPrefix, params, action, window: size } = options;
  // How a query hears of changes is no part of its key, so a server that only prefetches can leave that out.
  // A row's key is text there, as it is when it comes from a URL.
  const details = toJson(definedFields({ key: key?.toString(), params, action, window: size }));
  const queryKey = [KEY_ROOT, ...(keyPrefix ? [keyPrefix] : []), link.stream, kind, details];
  const recipe: Recipe = {
    link,
    options,
    timeout: link.resource.parts.session.timeout,
    id: fingerprint([traitsOf(link.resource), options]),
    subject: fingerprint([link.stream, key, options.args ?? link.options.live?.args ?? params]),
    open(latest) {
      try {
        return open(
          link,
          withLatestCallbacks(options, () => latest().options),
        );
      } catch (error) {
        return failedStore(toError(error));
      }
    },
    read: (signal) => readOnce(open(link, { ...options, refreshInterval: Infinity }), signal),
  };

  const queryFn = async (context: FetchContext): Promise<Data> =>
    (await (fetchLive(context, recipe) ?? recipe.read(context.signal))) as Data;
  recipes.set(queryFn, recipe);
  clearOnReset(link);
  warnOfSharedKey(link.resource, queryKey);
  return { queryKey: queryKey as unknown as LiveQueryKey<Data>, queryFn };
}

/** The query may be read long after, and must still match its key. */
function copyOf(params: object | undefined, link: ClientLink): object | undefined {
  try {
    return link.take(params);
  } catch {
    // A bad value often comes from an input. Opening the query meets the same error, and shows it.
    return params;
  }
}

function failedStore(error: Error): Store<unknown> {
  const snapshot = { data: undefined, status: 'error', error } as const;
  return { getSnapshot: () => snapshot, subscribe: () => ignore, refresh: async () => {} };
}

/** A store with no listeners subscribes to nothing. */
async function readOnce(store: Store<unknown>, signal: AbortSignal | undefined): Promise<unknown> {
  // StrictMode cancels a fetch at once, and starts another.
  await Promise.resolve();
  signal?.addEventListener('abort', () => cancelRead(store));
  if (!signal?.aborted) await store.refresh();
  const { data, error, status } = store.getSnapshot();
  // Only a reset or a cancel ends a read with neither data nor an error.
  if (error || status === 'loading') throw error ?? resetError({}, true);
  return data;
}

function toJson(value: unknown): unknown {
  return JSON.parse(
    JSON.stringify(value, (_, part: unknown) => (typeof part === 'bigint' ? String(part) : part)),
  );
}
