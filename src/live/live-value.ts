import { UsageError } from '../base/errors.js';
import type { Fields } from '../base/fields.js';
import { fingerprint } from '../base/fingerprint.js';
import type { Resource } from '../client/resource.js';
import { Query } from './engine/query.js';
import type { Reader } from './engine/reader.js';
import { ClientLink } from './link/client-link.js';
import { takeOptions, withDefaults, type LiveQueryOptions } from './options.js';
import { ONLY_ROW, Source } from './sources/source.js';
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
  return new Query(link, options, (follower) => new ValueSource(link, follower, options)).store;
}

/** A value is one row with one field, so an optimistic change holds all of it back. */
class ValueSource extends Source<unknown> {
  async read(reader: Reader): Promise<boolean> {
    this.requireEventSource('query');
    const value = (await reader.call(this.options.action!, this.options.params)) ?? null;
    return this.takeAnswer(reader, this.toRows(value), fingerprint([value]).length);
  }

  protected toData([row]: Fields[]): unknown {
    return row?.value;
  }

  protected toRows(value: unknown): [string, Fields][] {
    return value === undefined ? [] : [[ONLY_ROW, { value }]];
  }
}
