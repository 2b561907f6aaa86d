import {
  useContext,
  useEffect,
  useInsertionEffect,
  useMemo,
  useRef,
  useState,
  useSyncExternalStore,
} from 'react';
import { AT_REST, createMutation, type MutationMethods, type MutationState } from '../bindings/mutation.js';
import {
  createArranger,
  LIST_METHODS,
  listQuery,
  methodsOf,
  OBJECT_METHODS,
  objectQuery,
  PAGE_METHODS,
  pageQuery,
  type Methods,
  type Query,
  type Source,
} from '../bindings/queries.js';
import { subscriptionWish, type HookSubscribeOptions } from '../bindings/component-events.js';
import type { SubscriptionHandler } from '../client/event-callback.js';
import type { Page } from '../client/pages.js';
import type { LiveList, LiveListOptions } from '../live/live-list.js';
import type { LiveObject } from '../live/live-object.js';
import type { LiveOptions, Snapshot, Store } from '../live/types.js';
import type { Fields, Key } from '../base/fields.js';
import { ClientContext } from './context.js';

type Live<S extends Store<unknown>> = ReturnType<S['getSnapshot']> & Methods<S>;

/** Returns a stable function that gives the value of the latest committed render. */
function useLatest<T>(value: T): () => T {
  const ref = useRef(value);
  useInsertionEffect(() => {
    ref.current = value;
  });
  return useState(() => () => ref.current)[0];
}

function useQuery<S extends Store<unknown>>(
  query: Query<S>,
  options: LiveOptions,
  names: readonly (keyof Methods<S>)[],
): Snapshot<unknown> {
  const latest = useLatest(options);
  // The owner and the key stand for everything else in the query.
  const shared = useMemo(() => query.open(latest), [query.owner, query.key]);
  const methods = useMemo(() => methodsOf(shared.current, names), [shared]);
  const snapshot = useSyncExternalStore(shared.subscribe, shared.getSnapshot, () => query.initial);
  return useMemo(() => ({ ...snapshot, ...methods }), [snapshot, methods]);
}

/**
 * A list that follows the server.
 * @example const { data } = useLiveList<Book>('books', { params: { shelf }, subscribeAction: 'watch_shelf' });
 */
export function useLiveList<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: Source<Row, Write, Patch>,
  options: NoInfer<LiveListOptions<Row>> = {},
): Live<LiveList<Row, Write, Patch>> {
  const query = listQuery(useContext(ClientContext), source as Source<unknown>, options);
  const live = useQuery(query, options, LIST_METHODS) as Live<LiveList<Row, Write, Patch>>;
  const [arrange] = useState(createArranger<Row>);
  const data = useMemo(() => arrange(live.data, options), [live.data, options.sort, options.filter]);
  return useMemo(() => ({ ...live, data }), [live, data]);
}

/** One row that follows the server. With a null or undefined key, it waits as `loading`. */
export function useLiveObject<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: Source<Row, Write, Patch>,
  key: Key | null | undefined,
  options: LiveOptions = {},
): Live<LiveObject<Row, Patch>> {
  const query = objectQuery(useContext(ClientContext), source as Source<unknown>, key, options);
  return useQuery(query, options, OBJECT_METHODS) as Live<LiveObject<Row, Patch>>;
}

/** One page of a list. With a `subscribeAction`, it is fetched again when rows change. */
export function usePage<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: Source<Row, Write, Patch>,
  params: object = {},
  options: Omit<LiveOptions, 'params'> = {},
): Live<Store<Page<Row> | undefined>> {
  const query = pageQuery(useContext(ClientContext), source as Source<unknown>, { ...options, params });
  return useQuery(query, options, PAGE_METHODS) as Live<Store<Page<Row> | undefined>>;
}

/** Subscribes while the component is mounted. With a null or undefined key, it waits. */
export function useSubscription<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: Source<Row, Write, Patch>,
  keyOrArgs: Key | object | null | undefined,
  callback: NoInfer<SubscriptionHandler<Row>>,
  options: HookSubscribeOptions = {},
): void {
  const latest = useLatest<[SubscriptionHandler, HookSubscribeOptions]>([callback, options]);
  const wish = subscriptionWish(useContext(ClientContext), source as Source<unknown>, keyOrArgs, options);
  useEffect(() => wish.start(latest), [wish.owner, wish.key]);
}

/**
 * Tracks a write for a form.
 * @example const { mutate, pending, fieldErrors } = useMutation((book: NewBook) => books.create(book));
 */
export function useMutation<Args extends unknown[], Result>(
  run: (...args: Args) => Promise<Result>,
): MutationState & MutationMethods<Args, Result> {
  const latest = useLatest(run);
  const [state, setState] = useState(AT_REST);
  const [methods] = useState(() => createMutation((...args: Args) => latest()(...args), setState));
  return { ...state, ...methods };
}
