import type { Page } from '../client/pages.js';
import type { Resource } from '../client/resource.js';
import type { LiveListStore, WindowSnapshot } from '../live/live-list.js';
import type { LiveObjectStore } from '../live/live-object.js';
import type { LiveListOptions, LiveOptions, LiveQueryOptions } from '../live/options.js';
import type { LiveQuery, Snapshot } from '../live/store.js';

/** A stream name or a resource. Null or undefined means that it is not known yet, and nothing is sent. */
export type Source<Row, Write = Partial<Row>, Patch = Partial<Write>> =
  string | Resource<Row, Write, Patch> | null | undefined;

/** What a hook shows until its first read. Either has the status `stale`, and neither outlives `client.reset()`. */
export interface PlaceholderOptions<Data> {
  /** Rendered on the server too. It belongs to the key and params that it first came with. */
  initialData?: Data;
  /** Keeps the last data while a new key or new params load. Default: false. */
  keepPreviousData?: boolean;
}

/** The options of `useLiveList`. */
export interface UseLiveListOptions<Row> extends LiveListOptions<Row>, PlaceholderOptions<readonly Row[]> {}

/** The options of `useLiveObject`. */
export interface UseLiveObjectOptions<Row> extends LiveOptions, PlaceholderOptions<Row | null> {}

/** The options of `usePage`. */
export interface UsePageOptions<Row> extends Omit<LiveOptions, 'params'>, PlaceholderOptions<Page<Row>> {}

/** The options of `useLiveQuery`. */
export interface UseLiveQueryOptions<Data> extends LiveQueryOptions, PlaceholderOptions<Data> {}

/** The state of a list in a hook. Without a `window`, `hasMore` is false and `count` is undefined. */
export type ListState<Row> = WindowSnapshot<Row>;

/** The state of an object in a hook. `data` is undefined until the first read, and null when there is no such row. */
export type ObjectState<Row> = Snapshot<Row | null | undefined>;

/** What a hook offers to do with a list. */
export type ListMethods<Row, Write, Patch> = Omit<
  LiveListStore<Row, Write, Patch>,
  'getSnapshot' | 'subscribe'
>;

/** What a hook offers to do with an object. */
export type ObjectMethods<Row, Patch> = Omit<LiveObjectStore<Row, Patch>, 'getSnapshot' | 'subscribe'>;

/** What a hook offers to do with a page or a value. */
export type QueryMethods<Data> = Omit<LiveQuery<Data>, 'getSnapshot' | 'subscribe'>;
