import { UsageError } from '../base/errors.js';
import type { Fields, Key } from '../base/fields.js';
import { fingerprint } from '../base/fingerprint.js';
import type { DCRFClient } from '../client/client.js';
import type { Resource } from '../client/resource.js';
import type { Session } from '../client/session.js';
import { ClientLink } from '../live/link/client-link.js';
import { openList } from '../live/live-list.js';
import { openObject } from '../live/live-object.js';
import { openPage } from '../live/live-page.js';
import { openValue } from '../live/live-value.js';
import type { LiveListOptions, LiveQueryOptions } from '../live/options.js';
import { NO_ROWS, type Snapshot, type Store } from '../live/store.js';
import { idOfResource } from './resource-id.js';
import type { PlaceholderOptions, Source } from './types.js';

/** The options of any query hook. */
export type HookOptions = LiveListOptions<Fields> & PlaceholderOptions<unknown>;

export type MethodName = Exclude<keyof ReturnType<typeof openList>, 'getSnapshot' | 'subscribe'>;

/** A store of any kind. A list has all of the methods, and the others have some. */
export type AnyStore = Store<unknown> & { [Name in MethodName]?: (...args: never[]) => unknown };

/** One of the four kinds of live query, as the hooks see it. */
export interface QueryKind {
  name: string;
  /** What it shows before any store has data, and so on the server. */
  loading: Snapshot<unknown>;
  methods: readonly MethodName[];
  open(link: ClientLink, options: HookOptions, key: Key, isSorted: () => boolean): AnyStore;
}

/** What a component asks for in one render. It needs another store when `client` or `id` changes. */
export interface QueryRequest {
  kind: QueryKind;
  /** Unset while the source or the key is not known. */
  link: ClientLink | undefined;
  client: Session | undefined;
  id: string;
  key: Key;
  /** Without those that are the component's own affair. */
  options: HookOptions;
}

const LOADING = { data: undefined, status: 'loading', error: undefined } as const;

export const LIST: QueryKind = {
  name: 'list',
  loading: { data: NO_ROWS, status: 'loading', error: undefined },
  methods: ['refresh', 'optimistic', 'create', 'patch', 'delete', 'loadMore', 'keyOf', 'isPending'],
  open: (link, options, _, isSorted) => openList(link, options, isSorted),
};

export const OBJECT: QueryKind = {
  name: 'object',
  loading: LOADING,
  methods: ['refresh', 'optimistic', 'patch', 'delete'],
  open: (link, options, key) => openObject(link, key, options),
};

export const PAGE: QueryKind = {
  name: 'page',
  loading: LOADING,
  methods: ['refresh', 'optimistic'],
  open: openPage,
};

export const VALUE: QueryKind = {
  name: 'value',
  loading: LOADING,
  methods: ['refresh', 'optimistic'],
  open: (link, options) => openValue(link, options as LiveQueryOptions),
};

/** `key` is an object's. Null or undefined means that it is not known yet. */
export function requestQuery(
  kind: QueryKind,
  client: DCRFClient | undefined,
  source: unknown,
  given: HookOptions,
  key: Key | null | undefined,
): QueryRequest {
  const { sort, filter, initialData, keepPreviousData, ...options } = given;
  const resource = key == null ? undefined : toResource(client, source as Source<unknown>);
  const link = resource && new ClientLink(resource);
  const id = resource ? fingerprint([kind.name, idOfResource(resource), options, key]) : '';
  return { kind, link, client: resource?.parts.session, id, key: key ?? '', options };
}

/** Nothing, while the source is not known. */
export function toResource(client: DCRFClient | undefined, source: Source<unknown>): Resource | undefined {
  return typeof source === 'string'
    ? requireClient(client).resource(source)
    : ((source ?? undefined) as Resource | undefined);
}

export function requireClient(client: DCRFClient | undefined): DCRFClient {
  if (client) return client;
  throw new UsageError(
    'No client: render inside <ClientProvider> in React, or call app.use(dcrfPlugin, client) in Vue',
  );
}

/** Connects a client from `createClient`. It is called on mount, which never happens on a server. */
export function wake(client: DCRFClient): void {
  const { websocket, idleTimeout } = client.options;
  if (client.status === 'idle' && !websocket?.startClosed && !idleTimeout) client.initialize();
}
