import { UsageError } from '../base/errors.js';
import type { Fields } from '../base/fields.js';
import type { Resource } from '../client/resource.js';
import { requireEventSource } from './engine/feed-requests.js';
import { ClientLink } from './link/client-link.js';
import { takeOptions, withDefaults, type LiveQueryOptions } from './options.js';
import { Query } from './query.js';
import type { Replica } from './replica.js';
import { ONLY_ROW, type Source } from './source.js';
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
  const options = takeOptions(withDefaults(given, link.options.live), link);
  return new Query(link, options, valueSource).store;
}

/** A value is one row with one field, so an optimistic change holds all of it back. */
function valueSource(replica: Replica): Source<unknown> {
  const toRows = (value: unknown): [string, Fields][] => (value === undefined ? [] : [[ONLY_ROW, { value }]]);
  return {
    async read(reader) {
      const { action, params } = replica.options;
      requireEventSource(replica, 'query');
      return replica.takeAnswer(reader, toRows((await reader.call(action!, params)) ?? null));
    },
    toData: ([row]) => row?.value,
    toRows,
  };
}
