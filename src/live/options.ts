import { UsageError, type Origin } from '../base/errors.js';
import { definedFields, isFields } from '../base/fields.js';
import type { LiveDefaults } from '../client/live-defaults.js';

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

export function checkOptions(options: LiveListOptions<never>, origin: Origin, watchesStreams: boolean): void {
  const { refreshInterval, window: size, watch = [], action = 'list' } = options;
  const refuse = (problem: string): never => {
    throw new UsageError(problem, origin);
  };
  if (!((refreshInterval ?? 1) > 0)) refuse('refreshInterval must be a positive number');
  if (size !== undefined && !(Number.isInteger(size) && size > 0)) {
    refuse('window must be a positive integer');
  }
  if (typeof action !== 'string' || !action) refuse('action must be the name of an action');
  if (!Array.isArray(watch)) refuse('watch must be an array');
  for (const [index, entry] of watch.entries()) {
    if (!isFields(entry) || !(entry.subscribeAction || entry.match || (watchesStreams && entry.stream))) {
      refuse(`watch[${index}] needs ${watchesStreams ? 'a stream' : 'a subscribeAction or a match'}`);
    }
  }
}

/** Whether a list, a page or a value has a subscription of its own. */
export function hasOwnFeed({ subscribeAction, match }: LiveOptions, watchesStreams: boolean): boolean {
  return !!(subscribeAction || match) || watchesStreams;
}

export function requireEventSource(
  options: LiveOptions,
  link: Origin & { watchesStreams: boolean },
  kind: string,
): void {
  if (hasOwnFeed(options, link.watchesStreams) || options.watch?.length || options.refreshInterval) return;
  throw new UsageError(
    `a live ${kind} needs the subscribeAction, match, watch or refreshInterval option`,
    link,
  );
}
