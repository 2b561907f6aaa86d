import type { Fields } from '../base/fields.js';
import type { EventOptions } from '../subscriptions/subscriber.js';

type Options = EventOptions & { watch?: readonly EventOptions[] };

/** Two closures with the same text can still mean different things, so queries that have one are not shared. */
export function hasCallbacks({ match, toEvent, watch }: Options): boolean {
  return (
    typeof match === 'function' ||
    !!toEvent ||
    (Array.isArray(watch) && watch.some((entry) => hasCallbacks(entry ?? {})))
  );
}

/** Stands in for a component's callbacks, so that inline ones need no new subscription. */
export function withLatestCallbacks<Given extends Options>(
  options: Given,
  latest: () => Options | undefined,
): Given {
  if (!options || !hasCallbacks(options)) return options;
  const { match, toEvent, watch } = options;
  const currentMatch = (): typeof match => (typeof latest()?.match === 'function' ? latest()!.match : match);
  return {
    ...options,
    match:
      typeof match === 'function' ? (payload: Fields) => (currentMatch() as typeof match)(payload) : match,
    toEvent: toEvent && ((payload: Fields) => (latest()?.toEvent ?? toEvent)(payload)),
    watch: watch?.map((entry, index) => withLatestCallbacks(entry, () => latest()?.watch?.[index])),
  };
}
