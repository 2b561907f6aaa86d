import { UsageError } from '../base/errors.js';
import { definedFields, isFields, type Fields } from '../base/fields.js';
import type { LiveDefaults } from '../client/live-defaults.js';
import type { ClientLink } from './link/client-link.js';

/** The options that every live query takes. */
export interface LiveOptions extends LiveDefaults {
  /** Sent with each read, at the top level of the payload. */
  params?: object;
  /** The action that reads the data. Default: `'list'`, and for an object `'retrieve'`. */
  action?: string;
}

/** How one user of a list wants its rows. Queries that differ only in these share their reads. */
export interface ViewOptions<Row> {
  /** Orders the rows here, so that a changed or new row has its place before the next read. */
  sort?: (a: Row, b: Row) => number;
  /** Hides rows. */
  filter?: (row: Row) => boolean;
}

/** The options of a live list. */
export interface LiveListOptions<Row> extends LiveOptions, ViewOptions<Row> {
  /** Holds only the first so many rows, in the server's order. `loadMore()` adds as many again. */
  window?: number;
}

/** The options of `liveQuery`. */
export interface LiveQueryOptions extends LiveOptions {
  /** The action whose reply is the data. It must be safe to call again and again. */
  action: string;
}

/** Options that `takeOptions` has checked. */
export interface QueryOptions extends LiveListOptions<Fields> {
  params: Fields;
}

export function withDefaults<Options extends LiveOptions>(
  options: Options,
  defaults: LiveDefaults = {},
): Options {
  const { subscribeAction = defaults.subscribeAction } = options;
  // The default's unsubscribe action and arguments belong to its own subscribe action, and may crash another.
  const otherSource =
    defaults.subscribeAction && subscribeAction !== defaults.subscribeAction
      ? { unsubscribeAction: undefined, args: undefined }
      : {};
  return { ...defaults, ...otherSource, ...definedFields({ ...options } as never) } as Options;
}

function checkOptions(options: LiveListOptions<never>, link: ClientLink): void {
  const { watchesStreams } = link;
  const { refreshInterval, minReadInterval = 0, window: size, watch = [], action = 'list' } = options;
  const refuse = (problem: string): never => {
    throw new UsageError(problem, link);
  };
  if (!((refreshInterval ?? 1) > 0)) refuse('refreshInterval must be a positive number');
  if (!(Number.isFinite(minReadInterval) && minReadInterval >= 0)) {
    refuse('minReadInterval must be a number of milliseconds');
  }
  if (size !== undefined && !(Number.isInteger(size) && size > 0)) {
    refuse('window must be a positive integer');
  }
  if (typeof action !== 'string' || !action) refuse('action must be the name of an action');
  if (!isFields(link.options.blankRow ?? {})) refuse('blankRow must be an object');
  if (!Array.isArray(watch)) refuse('watch must be an array');
  for (const [index, entry] of watch.entries()) {
    const { subscribeAction, match, eachRow, stream } = isFields(entry) ? entry : ({} as Fields);
    if (!(subscribeAction || match || eachRow || (watchesStreams && stream))) {
      refuse(
        `watch[${index}] needs ${watchesStreams ? 'a stream' : 'a subscribeAction, a match or eachRow'}`,
      );
    }
  }
}

/** Checks the options, and copies what is to be sent, since the application may change its objects later. */
export function takeOptions<Options extends LiveOptions>(
  options: Options,
  link: ClientLink,
): Options & QueryOptions {
  checkOptions(options, link);
  const withArgs = <T extends { args?: object }>(source: T): T => ({
    ...source,
    args: source.args && link.take(source.args),
  });
  return { ...withArgs(options), params: link.take(options.params), watch: options.watch?.map(withArgs) };
}
