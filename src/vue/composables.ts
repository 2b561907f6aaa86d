import {
  computed,
  isRef,
  shallowRef,
  toValue,
  watch,
  type ComputedRef,
  type MaybeRef,
  type MaybeRefOrGetter,
} from 'vue';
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
import type { Shared } from '../bindings/shared-store.js';
import { subscriptionWish, type HookSubscribeOptions } from '../bindings/component-events.js';
import type { SubscriptionHandler } from '../client/event-callback.js';
import type { Page } from '../client/pages.js';
import type { LiveList, LiveListOptions } from '../live/live-list.js';
import type { LiveObject } from '../live/live-object.js';
import type { LiveOptions, Snapshot, Store } from '../live/types.js';
import { isFields, type Fields, type Key } from '../base/fields.js';
import { injectClient, useMounted } from './plugin.js';

type Refs<T> = { [Name in keyof T]-?: ComputedRef<T[Name]> };
type Live<S extends Store<unknown>> = Refs<ReturnType<S['getSnapshot']>> & Methods<S>;

/** Options as a value, a ref or a getter. Refs inside them are read too. */
type Reactive<T> = MaybeRefOrGetter<{ [Name in keyof T]: MaybeRef<T[Name]> }>;

function unwrap(value: unknown): unknown {
  if (isRef(value)) return unwrap(value.value);
  if (Array.isArray(value)) return value.map(unwrap);
  if (!isFields(value) || value.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, unwrap(part)]));
}

function useOptions<T>(options: Reactive<T>): ComputedRef<T> {
  return computed(() => unwrap(toValue(options)) as T);
}

function toRefs<T extends object>(state: { value: T }): Refs<T> {
  const entries = Object.keys(state.value).map((name) => [
    name,
    computed(() => state.value[name as keyof T]),
  ]);
  return Object.fromEntries(entries) as Refs<T>;
}

function useQuery<S extends Store<unknown>>(
  getQuery: () => Query<S>,
  options: ComputedRef<LiveOptions>,
  names: readonly (keyof Methods<S>)[],
): Refs<Snapshot<unknown>> {
  const query = computed(getQuery);
  const isMounted = useMounted();
  const snapshot = shallowRef(query.value.initial);
  // The owner and the key stand for everything else in the query.
  const shared = computed((previous?: Query<S> & Shared<S>) => {
    const next = query.value;
    const isSame = previous && previous.owner === next.owner && previous.key === next.key;
    return isSame ? previous : { ...next, ...next.open(() => options.value) };
  });

  watch(
    [isMounted, shared],
    ([mounted, { subscribe, getSnapshot }], _, onCleanup) => {
      if (!mounted) return;
      onCleanup(subscribe(() => (snapshot.value = getSnapshot())));
      snapshot.value = getSnapshot();
    },
    { immediate: true },
  );
  return { ...toRefs(snapshot), ...methodsOf(() => shared.value.current(), names) };
}

/**
 * A list that follows the server.
 * @example const { data } = useLiveList<Book>('books', { params: { shelf }, subscribeAction: 'watch_shelf' });
 */
export function useLiveList<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: MaybeRefOrGetter<Source<Row, Write, Patch>>,
  options: NoInfer<Reactive<LiveListOptions<Row>>> = {},
): Live<LiveList<Row, Write, Patch>> {
  const client = injectClient();
  const current = useOptions<LiveListOptions<Row>>(options);
  const getQuery = (): Query<LiveList<Fields>> =>
    listQuery(client, toValue(source) as Source<unknown>, current.value);
  const live = useQuery(getQuery, current, LIST_METHODS) as Live<LiveList<Row, Write, Patch>>;
  const arrange = createArranger<Row>();
  return { ...live, data: computed(() => arrange(live.data.value, current.value)) };
}

/** One row that follows the server. With a null or undefined key, it waits as `loading`. */
export function useLiveObject<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: MaybeRefOrGetter<Source<Row, Write, Patch>>,
  key: MaybeRefOrGetter<Key | null | undefined>,
  options: Reactive<LiveOptions> = {},
): Live<LiveObject<Row, Patch>> {
  const client = injectClient();
  const current = useOptions<LiveOptions>(options);
  const getQuery = (): Query<LiveObject<Fields>> =>
    objectQuery(client, toValue(source) as Source<unknown>, toValue(key), current.value);
  return useQuery(getQuery, current, OBJECT_METHODS) as Live<LiveObject<Row, Patch>>;
}

/** One page of a list. With a `subscribeAction`, it is fetched again when rows change. */
export function usePage<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: MaybeRefOrGetter<Source<Row, Write, Patch>>,
  params: MaybeRefOrGetter<object> = {},
  options: Reactive<Omit<LiveOptions, 'params'>> = {},
): Live<Store<Page<Row> | undefined>> {
  const client = injectClient();
  const current = useOptions<LiveOptions>(() => ({ ...toValue(options), params: toValue(params) }));
  const getQuery = (): Query<Store<unknown>> =>
    pageQuery(client, toValue(source) as Source<unknown>, current.value);
  return useQuery(getQuery, current, PAGE_METHODS) as Live<Store<Page<Row> | undefined>>;
}

/** Subscribes while the component is mounted. With a null or undefined key, it waits. */
export function useSubscription<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
  source: MaybeRefOrGetter<Source<Row, Write, Patch>>,
  keyOrArgs: MaybeRefOrGetter<Key | object | null | undefined>,
  callback: NoInfer<SubscriptionHandler<Row>>,
  options: Reactive<HookSubscribeOptions> = {},
): void {
  const client = injectClient();
  const current = useOptions<HookSubscribeOptions>(options);
  const isMounted = useMounted();
  const wish = computed(() =>
    subscriptionWish(
      client,
      toValue(source) as Source<unknown>,
      unwrap(toValue(keyOrArgs)) as Key,
      current.value,
    ),
  );
  watch(
    [isMounted, () => wish.value.owner, () => wish.value.key],
    (_, __, onCleanup) => {
      if (isMounted.value) onCleanup(wish.value.start(() => [callback, current.value]));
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
): Refs<MutationState> & MutationMethods<Args, Result> {
  const state = shallowRef(AT_REST);
  return { ...toRefs(state), ...createMutation(run, (next) => (state.value = next)) };
}
