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
import { isFields, type Key } from '../base/fields.js';
import { ignore } from '../base/ignore.js';
import { Placeholder } from '../bindings/placeholder.js';
import {
  requestQuery,
  type AnyStore,
  type HookOptions,
  type MethodName,
  type QueryKind,
  type QueryRequest,
} from '../bindings/query-request.js';
import { methodsOf, share, type SharedStore } from '../bindings/shared-store.js';
import type { Snapshot } from '../live/store.js';
import { injectClient, useMounted } from './plugin.js';

/** Each field as a read-only ref. */
export type Refs<T> = { [Name in keyof T]-?: ComputedRef<T[Name]> };

/** Options as a value, a ref or a getter. Refs inside them are read too. */
export type Reactive<T> = MaybeRefOrGetter<{ [Name in keyof T]: MaybeRef<T[Name]> }>;

export function unwrap(value: unknown): unknown {
  if (isRef(value)) return unwrap(value.value);
  if (Array.isArray(value)) return value.map(unwrap);
  if (!isFields(value) || value.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, unwrap(part)]));
}

export function useOptions<T>(options: MaybeRefOrGetter<object>): ComputedRef<T> {
  return computed(() => {
    // Rows hold no refs, and their identity says which user they were for.
    const { initialData, ...others } = (toValue(options) ?? {}) as HookOptions;
    return {
      ...(unwrap(others) as object),
      initialData: isRef(initialData) ? initialData.value : initialData,
    } as T;
  });
}

export function toRefs<T extends object>(state: { value: T }, names = Object.keys(state.value)): Refs<T> {
  return Object.fromEntries(
    names.map((name) => [name, computed(() => state.value[name as keyof T])]),
  ) as Refs<T>;
}

/** A live query's snapshot, and its methods. Only an object has a `key`. */
export function useQuery(
  kind: QueryKind,
  source: MaybeRefOrGetter<unknown>,
  options: ComputedRef<HookOptions>,
  key: MaybeRefOrGetter<Key | null | undefined>,
): [ComputedRef<Snapshot<unknown>>, object] {
  const client = injectClient();
  const isMounted = useMounted();
  // The client and the id stand for everything else in the request.
  const query = computed((previous?: { request: QueryRequest; store: SharedStore }) => {
    const request = requestQuery(kind, client, toValue(source), options.value, toValue(key));
    const isSame =
      previous && previous.request.client === request.client && previous.request.id === request.id;
    return isSame ? previous : { request, store: share(request, () => options.value) };
  });
  // Reading it here makes a missing client an error of the setup.
  const heard = shallowRef({ query: query.value, snapshot: kind.loading });

  watch(
    [isMounted, query],
    ([mounted, current], _, onCleanup) => {
      if (!mounted) return;
      const listen = (): void =>
        void (heard.value = { query: current, snapshot: current.store.getSnapshot() });
      onCleanup(current.store.subscribe(listen));
      listen();
    },
    { immediate: true },
  );

  const placeholder = new Placeholder();
  const shown = computed(() => {
    // Between a change of key and the watcher's turn, what was heard is about the old key.
    const snapshot = heard.value.query === query.value ? heard.value.snapshot : kind.loading;
    return placeholder.pick(query.value.request, snapshot, options.value);
  });
  // The placeholder has to see each snapshot, even if nothing renders it.
  watch(shown, ignore);
  const current = (name: MethodName): AnyStore => {
    // Its answer changes with the snapshot, so a template that asks has to depend on that.
    if (name === 'isPending') void heard.value;
    return query.value.store.current();
  };
  return [shown, methodsOf(kind.methods, current)];
}
