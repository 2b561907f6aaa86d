import type { DCRFClient } from '../client/client.js';
import type { CallArgument } from '../client/options.js';
import type { Page } from '../client/pages.js';
import type { Resource } from '../client/resource.js';
import { toError, UsageError } from '../base/errors.js';
import { liveList, NO_ROWS, type LiveList, type LiveListOptions } from '../live/live-list.js';
import { liveObject, type LiveObject } from '../live/live-object.js';
import { livePage } from '../live/live-page.js';
import { keepIfSame } from '../live/rows.js';
import type { LiveOptions, Snapshot, Store, ViewOptions } from '../live/types.js';
import type { EventOptions } from '../subscriptions/member.js';
import { fingerprint } from '../base/fingerprint.js';
import { ignore } from '../base/ignore.js';
import type { Fields, Key } from '../base/fields.js';
import { loading, share, type Shared } from './shared-store.js';

/** A stream name or a resource. Null or undefined means that it is not known yet. */
export type Source<Row, Write = Partial<Row>, Patch = Partial<Write>> =
  string | Resource<Row, Write, Patch> | null | undefined;

export type Methods<S> = Omit<S, 'getSnapshot' | 'subscribe'>;

/** What a component asks for in one render. It needs a new store when `owner` or `key` changes. */
export interface Query<S extends Store<unknown>> {
  owner: object | undefined;
  key: string;
  /** What it shows before any store has data, and so on the server. */
  initial: Snapshot<unknown>;
  /** `latest` gives the options of the component's latest render. */
  open(latest: () => EventOptions): Shared<S>;
}

const LOADING_LIST = /* @__PURE__ */ loading(NO_ROWS);
const LOADING_ONE = /* @__PURE__ */ loading(undefined);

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

/** Stands in for a component's callbacks, so that inline ones need no new subscription. */
export function withLatestCallbacks<Options extends EventOptions>(
  options: Options,
  latest: () => EventOptions,
): Options {
  const { match, toEvent } = options;
  const currentMatch = (): typeof match => (typeof latest().match === 'function' ? latest().match : match);
  return {
    ...options,
    match:
      typeof match === 'function' ? (payload: Fields) => (currentMatch() as typeof match)(payload) : match,
    toEvent: toEvent && ((payload: Fields) => (latest().toEvent ?? toEvent)(payload)),
  };
}

function query<S extends Store<unknown>, Options extends LiveOptions>(
  resource: Resource | undefined,
  identity: unknown[],
  options: Options,
  initial: Snapshot<unknown>,
  create: (resource: Resource, options: Options) => S,
): Query<S> {
  if (!resource) {
    return { owner: undefined, key: '', initial, open: () => share({}, '', () => inert<S>(initial)) };
  }
  const { session, ...parts } = resource.parts;
  const key = fingerprint([parts, options, ...identity]);
  // Two closures with the same text can still mean different things, so these queries are not shared.
  const isPrivate = typeof options.match === 'function' || options.toEvent;
  return {
    owner: session,
    key,
    initial,
    open: (latest) =>
      share(isPrivate ? {} : session, key, () => {
        try {
          return create(resource, withLatestCallbacks(options, latest));
        } catch (error) {
          // A bad key often comes from an input or a URL, and should not take the whole page down.
          return inert<S>({ ...initial, status: 'error', error: toError(error) });
        }
      }),
  };
}

/** A store with nothing to ask the server. */
function inert<S extends Store<unknown>>(snapshot: Snapshot<unknown>): S {
  const refuse = (): Promise<never> =>
    Promise.reject(snapshot.error ?? new UsageError('The stream or key of this query is not known yet'));
  const store = { getSnapshot: () => snapshot, subscribe: () => ignore, refresh: async () => {} };
  return { ...store, create: refuse, patch: refuse, delete: refuse } as unknown as S;
}

const anyOrder = (): number => 0;
const anyRow = (): boolean => true;

export function listQuery(
  client: DCRFClient | undefined,
  source: Source<unknown>,
  options: LiveListOptions<never>,
): Query<LiveList<Fields>> {
  // Each component sorts and filters for itself, with its latest callbacks. The store only learns that it does.
  const shared = { ...options, sort: options.sort && anyOrder, filter: options.filter && anyRow };
  return query(toResource(client, source), ['list'], shared, LOADING_LIST, liveList);
}

export function objectQuery(
  client: DCRFClient | undefined,
  source: Source<unknown>,
  key: Key | null | undefined,
  options: LiveOptions,
): Query<LiveObject<Fields>> {
  const resource = key == null ? undefined : toResource(client, source);
  return query(resource, ['object', key], options, LOADING_ONE, (known, given) =>
    liveObject(known, key!, given),
  );
}

export function pageQuery(
  client: DCRFClient | undefined,
  source: Source<unknown>,
  options: LiveOptions,
): Query<Store<Page<Fields> | undefined>> {
  return query(toResource(client, source), ['page'], options, LOADING_ONE, livePage);
}

/** Returns a function that sorts and filters, and gives the same array again while the outcome is the same. */
export function createArranger<Row>(): (rows: readonly Row[], options: ViewOptions<Row>) => readonly Row[] {
  let previous: readonly Row[] = NO_ROWS;
  return (rows, { sort, filter }) => {
    if (!sort && !filter) return rows;
    const shown = rows.filter(filter ? (row) => filter(row) : anyRow);
    return (previous = keepIfSame(previous, sort ? shown.sort(sort) : shown));
  };
}

/** A store's methods, for a store that may be swapped. */
export function methodsOf<S extends Store<unknown>>(
  current: () => S,
  names: readonly (keyof Methods<S>)[],
): Methods<S> {
  type Method = (...args: CallArgument[]) => unknown;
  const entries = names.map((name) => [
    name,
    (...args: CallArgument[]) => (current()[name] as Method)(...args),
  ]);
  return Object.fromEntries(entries) as Methods<S>;
}

export const LIST_METHODS = ['refresh', 'create', 'patch', 'delete'] as const;
export const OBJECT_METHODS = ['refresh', 'patch', 'delete'] as const;
export const PAGE_METHODS = ['refresh'] as const;
