import { computed, shallowRef, toValue, watch, type MaybeRefOrGetter } from 'vue';
import type { Fields, Key } from '../base/fields.js';
import { requestEvents, type UseSubscriptionOptions } from '../bindings/component-events.js';
import { AT_REST, createMutation, type MutationMethods, type MutationState } from '../bindings/mutation.js';
import { LIST, OBJECT, PAGE, VALUE, type HookOptions } from '../bindings/query-request.js';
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
import { injectClient, providedClient, useMounted, whileMounted } from './plugin.js';
import { toRefs, unwrap, useOptions, useQuery, type Reactive, type Refs } from './use-query.js';

/** What `useLiveList` returns. */
export interface UseLiveListResult<Row, Write = Partial<Row>, Patch = Partial<Write>>
  extends Refs<ListState<Row>>, ListMethods<Row, Write, Patch> {}

/** What `useLiveObject` returns. */
export interface UseLiveObjectResult<Row, Patch = Partial<Row>>
  extends Refs<ObjectState<Row>>, ObjectMethods<Row, Patch> {}

/** What `useLiveQuery` returns. `data` is undefined until the first read. */
export interface UseLiveQueryResult<Data>
  extends Refs<Snapshot<Data | undefined>>, QueryMethods<Data | undefined> {}

/** What `usePage` returns. */
export type UsePageResult<Row> = UseLiveQueryResult<Page<Row>>;

/** What `useMutation` returns. */
export interface UseMutationResult<Args extends unknown[], Result>
  extends Refs<MutationState<Result>>, MutationMethods<Args, Result> {}

/**
 * A list that follows the server.
 * @example const { data } = useLiveList<Book>('books', { params: { shelf }, subscribeAction: 'watch' });
 */
export function useLiveList<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: MaybeRefOrGetter<Source<Row, Write, Patch>>,
  options: NoInfer<Reactive<UseLiveListOptions<Row>>> = {},
): UseLiveListResult<Row, Write, Patch> & PendingRows<Row> {
  const current = useOptions<HookOptions>(options);
  const [snapshot, methods] = useQuery(LIST, source, current, '');
  const arranger = new Arranger<Fields>();
  const rows = computed(() => snapshot.value.data as Fields[]);
  return {
    ...toRefs(snapshot, ['status', 'error', 'count']),
    ...methods,
    data: computed(() => {
      const { sort, filter } = current.value;
      // `sort` may read refs that have changed. As a new function it compares every row again, which tracks them too.
      return arranger.arrange(rows.value, { filter, sort: sort && ((a, b) => sort(a, b)) });
    }),
    hasMore: computed(() => !!(snapshot.value as ListState<Row>).hasMore),
  } as unknown as UseLiveListResult<Row, Write, Patch> & PendingRows<Row>;
}

/**
 * One row that follows the server. With a null or undefined key, it waits as `loading`.
 * @example const { data: book, patch } = useLiveObject<Book>('books', () => props.id);
 */
export function useLiveObject<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: MaybeRefOrGetter<Source<Row, Write, Patch>>,
  key: MaybeRefOrGetter<Key | null | undefined>,
  options: NoInfer<Reactive<UseLiveObjectOptions<Row>>> = {},
): UseLiveObjectResult<Row, Patch> {
  const [snapshot, methods] = useQuery(OBJECT, source, useOptions(options), key);
  return { ...toRefs(snapshot), ...methods } as UseLiveObjectResult<Row, Patch>;
}

/**
 * One page of a list. With a source of events, it is read again when rows change.
 * @example const { data } = usePage(books, { limit: 20, offset }, { keepPreviousData: true });
 */
export function usePage<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: MaybeRefOrGetter<Source<Row, Write, Patch>>,
  params: MaybeRefOrGetter<object> = {},
  options: NoInfer<Reactive<UsePageOptions<Row>>> = {},
): UsePageResult<Row> {
  const current = useOptions<HookOptions>(() => ({ ...toValue(options), params: toValue(params) }));
  const [snapshot, methods] = useQuery(PAGE, source, current, '');
  return { ...toRefs(snapshot), ...methods } as UsePageResult<Row>;
}

/**
 * The reply of any action, read again after each event.
 * @example const { data } = useLiveQuery<Totals>(books, { action: 'totals', subscribeAction: 'watch' });
 */
export function useLiveQuery<Data = unknown>(
  source: MaybeRefOrGetter<string | AnyResource | null | undefined>,
  options: NoInfer<Reactive<UseLiveQueryOptions<Data>>>,
): UseLiveQueryResult<Data> {
  const [snapshot, methods] = useQuery(VALUE, source, useOptions(options), '');
  return { ...toRefs(snapshot), ...methods } as UseLiveQueryResult<Data>;
}

/** Subscribes while the component is mounted. With a null or undefined key, it waits. */
export function useSubscription<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: MaybeRefOrGetter<Source<Row, Write, Patch>>,
  keyOrArgs: MaybeRefOrGetter<Key | object | null | undefined>,
  callback: NoInfer<SubscriptionHandler<Row>>,
  options: Reactive<UseSubscriptionOptions> = {},
): void {
  const client = injectClient();
  const current = useOptions<UseSubscriptionOptions>(options);
  const isMounted = useMounted();
  const request = computed(() =>
    requestEvents(
      client,
      toValue(source) as Source<unknown>,
      unwrap(toValue(keyOrArgs)) as Key,
      current.value,
    ),
  );
  watch(
    [isMounted, () => request.value.owner, () => request.value.key],
    (_, __, onCleanup) => {
      if (isMounted.value) onCleanup(request.value.start(() => [callback, current.value]));
    },
    { immediate: true },
  );
}

/**
 * Tracks a write for a form.
 * @example const { mutate, pending, fieldErrors } = useMutation((book: NewBook) => books.create(book));
 */
export function useMutation<Args extends unknown[], Result>(
  run: (...args: Args) => Promise<Result>,
): UseMutationResult<Args, Result> {
  const state = shallowRef<MutationState<Result>>(AT_REST);
  const mutation = createMutation(run, (next) => (state.value = next));
  const client = providedClient();
  if (client) whileMounted(() => mutation.follow(client));
  return { ...toRefs(state), ...mutation.methods };
}
