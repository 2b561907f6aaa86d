import { useContext, useInsertionEffect, useMemo, useRef, useState, useSyncExternalStore } from 'react';
import type { Key } from '../base/fields.js';
import { Placeholder } from '../bindings/placeholder.js';
import { requestQuery, type HookOptions, type QueryKind } from '../bindings/query-request.js';
import { methodsOf, share } from '../bindings/shared-store.js';
import { ClientContext } from './context.js';
import { useSteadySource } from './use-steady-source.js';

/** Returns a stable function that gives the value of the latest committed render. */
export function useLatest<T>(value: T): () => T {
  const ref = useRef(value);
  useInsertionEffect(() => {
    ref.current = value;
  });
  return useState(() => () => ref.current)[0];
}

/** A live query's snapshot and methods. Only an object has a `key`. */
export function useQuery<Result>(
  kind: QueryKind,
  source: unknown,
  given: object,
  key: Key | null = '',
): Result {
  const options = given as HookOptions;
  const request = requestQuery(kind, useContext(ClientContext), useSteadySource(source), options, key);
  const latest = useLatest(options);
  // The client and the id stand for everything else in the request.
  const store = useMemo(() => share(request, latest), [request.client, request.id]);
  const methods = useMemo(() => methodsOf(kind.methods, store.current), [store]);
  const snapshot = useSyncExternalStore(store.subscribe, store.getSnapshot, () => kind.loading);
  const [placeholder] = useState(() => new Placeholder());
  const shown = placeholder.pick(request, snapshot, options);
  return useMemo(() => ({ ...shown, ...methods }) as Result, [snapshot, shown.data, shown.status, methods]);
}
