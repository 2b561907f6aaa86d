import { UsageError } from '../base/errors.js';
import type { Resource } from '../client/resource.js';
import { ownArgumentsOf } from './engine/feeds.js';
import { Query } from './engine/query.js';
import { costOfValue } from './engine/read-cost.js';
import { ClientLink } from './link/client-link.js';
import { requireEventSource, withDefaults, type LiveQueryOptions } from './options.js';
import type { LiveQuery } from './store.js';

/** A resource with rows of any type. */
export type AnyResource = Pick<Resource<unknown, never, never>, 'action' | typeof Symbol.toStringTag>;

/**
 * The reply of any action, read again after each event. `data` is undefined until the first read.
 * @example const totals = liveQuery<Totals>(notes, { action: 'totals', subscribeAction: 'watch' });
 */
export function liveQuery<Data = unknown>(
  resource: AnyResource,
  options: LiveQueryOptions,
): LiveQuery<Data | undefined> {
  return openValue(new ClientLink(resource), options) as LiveQuery<Data | undefined>;
}

export function openValue(link: ClientLink, given: LiveQueryOptions): LiveQuery<unknown> {
  if (!given?.action) throw new UsageError('a live query needs the action option', link);
  const options = withDefaults(given, link.options.live);
  const params = link.take(options.params);

  return new Query<unknown>(link, options, ownArgumentsOf(link, options), (query) => {
    let value: unknown;
    return {
      async read(signal) {
        requireEventSource(options, link, 'query');
        const answer = await link.resource.action(options.action, params, { signal, retry: true });
        if (!signal.aborted) value = answer ?? null;
        return costOfValue(answer);
      },
      data: () => value,
      onEvent: () => query.needRead(),
      onWrite: () => query.needRead(),
    };
  }).store;
}
