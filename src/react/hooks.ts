import { useContext, useEffect, useMemo, useState } from 'react';
import type { Fields, Key } from '../base/fields.js';
import { requestEvents, type UseSubscriptionOptions } from '../bindings/component-events.js';
import { AT_REST, createMutation, type MutationMethods, type MutationState } from '../bindings/mutation.js';
import { LIST, OBJECT, PAGE, VALUE } from '../bindings/query-request.js';
import type {
  ListMethods,
  ListState,
  ObjectMethods,
  ObjectState,
  QueryMethods,
  Source,
  UseLiveListOptions,
  UseLiveObjectOptions,
  UseLiveQueryOptions,
  UsePageOptions,
} from '../bindings/types.js';
import type { SubscriptionHandler } from '../client/event-callback.js';
import type { Page } from '../client/pages.js';
import type { PendingRows } from '../live/live-list.js';
import type { AnyResource } from '../live/live-value.js';
import { Arranger } from '../live/rows/arrange.js';
import type { Snapshot } from '../live/store.js';
import { ClientContext } from './context.js';
import { useLatest, useQuery } from './use-query.js';

/** What `useLiveList` returns. */
export interface UseLiveListResult<Row, Write = Partial<Row>, Patch = Partial<Write>>
  extends ListState<Row>, ListMethods<Row, Write, Patch> {}

/** What `useLiveObject` returns. */
export interface UseLiveObjectResult<Row, Patch = Partial<Row>>
  extends ObjectState<Row>, ObjectMethods<Row, Patch> {}

/** What `useLiveQuery` returns. `data` is undefined until the first read. */
export interface UseLiveQueryResult<Data>
  extends Snapshot<Data | undefined>, QueryMethods<Data | undefined> {}

/** What `usePage` returns. */
export type UsePageResult<Row> = UseLiveQueryResult<Page<Row>>;

/** What `useMutation` returns. */
export interface UseMutationResult<Args extends unknown[], Result>
  extends MutationState<Result>, MutationMethods<Args, Result> {}

/**
 * A list that follows the server.
 * @example const { data } = useLiveList<Book>('books', { params: { shelf }, subscribeAction: 'watch' });
 */
export function useLiveList<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: Source<Row, Write, Patch>,
  options: NoInfer<UseLiveListOptions<Row>> = {},
): UseLiveListResult<Row, Write, Patch> & PendingRows<Row> {
  const list = useQuery<UseLiveListResult<Row, Write, Patch> & PendingRows<Row>>(LIST, source, options);
  const [arranger] = useState(() => new Arranger<Row>());
  const data = useMemo(() => arranger.arrange(list.data, options), [list.data, options.sort, options.filter]);
  return useMemo(() => ({ ...list, data, hasMore: !!list.hasMore }), [list, data]);
}

/**
 * One row that follows the server. With a null or undefined key, it waits as `loading`.
 * @example const { data: book, patch } = useLiveObject<Book>('books', id);
 */
export function useLiveObject<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: Source<Row, Write, Patch>,
  key: Key | null | undefined,
  options: NoInfer<UseLiveObjectOptions<Row>> = {},
): UseLiveObjectResult<Row, Patch> {
  return useQuery(OBJECT, source, options, key ?? null);
}

/**
 * One page of a list. With a source of events, it is read again when rows change.
 * @example const { data } = usePage(books, { limit: 20, offset }, { keepPreviousData: true });
 */
export function usePage<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: Source<Row, Write, Patch>,
  params: object = {},
  options: NoInfer<UsePageOptions<Row>> = {},
): UsePageResult<Row> {
  return useQuery(PAGE, source, { ...options, params });
}

/**
 * The reply of any action, read again after each event.
 * @example const { data } = useLiveQuery<Totals>(books, { action: 'totals', subscribeAction: 'watch' });
 */
export function useLiveQuery<Data = unknown>(
  source: string | AnyResource | null | undefined,
  options: UseLiveQueryOptions<Data>,
): UseLiveQueryResult<Data> {
  return useQuery(VALUE, source, options ?? {});
}

/** Subscribes while the component is mounted. With a null or undefined key, it waits. */
export function useSubscription<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: Source<Row, Write, Patch>,
  keyOrArgs: Key | object | null | undefined,
  callback: NoInfer<SubscriptionHandler<Row>>,
  options: UseSubscriptionOptions = {},
): void {
  const latest = useLatest<[SubscriptionHandler, UseSubscriptionOptions]>([callback, options]);
  const request = requestEvents(useContext(ClientContext), source as Source<unknown>, keyOrArgs, options);
  useEffect(() => request.start(latest), [request.owner, request.key]);
}

/**
 * Tracks a write for a form.
 * @example const { mutate, pending, fieldErrors } = useMutation((book: NewBook) => books.create(book));
 */
export function useMutation<Args extends unknown[], Result>(
  run: (...args: Args) => Promise<Result>,
): UseMutationResult<Args, Result> {
  const latest = useLatest(run);
  const [state, setState] = useState<MutationState<Result>>(AT_REST);
  const [mutation] = useState(() => createMutation((...args: Args) => latest()(...args), setState));
  const client = useContext(ClientContext);
  useEffect(() => client && mutation.follow(client), [client]);
  return { ...state, ...mutation.methods };
}
