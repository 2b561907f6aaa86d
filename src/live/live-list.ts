import type { Fields, Key } from '../base/fields.js';
import type { CallArgument } from '../client/call-arguments.js';
import type { Resource } from '../client/resource.js';
import { ClientLink } from './link/client-link.js';
import { ListSource } from './lists/list-source.js';
import { changeRow, createRow, sortPendingRowsAsNewest } from './lists/list-writes.js';
import { takeOptions, withDefaults, type LiveListOptions } from './options.js';
import { Query } from './query.js';
import type { Replica } from './replica.js';
import { Arranger } from './rows/arrange.js';
import { idOf, keyOf } from './rows/identity.js';
import type { LiveQuery, Snapshot, Store } from './store.js';

/** A list that follows the server. Writes show at once, and roll back if the server refuses them. */
export interface LiveList<Row, Write = Partial<Row>, Patch = Partial<Write>> extends Store<readonly Row[]> {
  /** Until the reply, the row has the fields that were written over the resource's `blankRow`, and a temporary key. */
  create(this: void, data: Write, options?: CallArgument): Promise<Row>;
  /** Changes a row, in every query on the stream that holds it. A temporary key works too. */
  patch(this: void, key: Key, changes: Patch, options?: CallArgument): Promise<Row>;
  /** Deletes a row, from every query on the stream that holds it. A temporary key works too. */
  delete(this: void, key: Key, options?: CallArgument): Promise<null>;
}

/** What `liveList` returns. */
export interface LiveListStore<Row, Write = Partial<Row>, Patch = Partial<Write>>
  extends LiveList<Row, Write, Patch>, LiveQuery<readonly Row[]> {
  /**
   * Makes a `window` larger by its first size. A call during another joins that one. A failure shows in the
   * snapshot; the promise never rejects.
   */
  loadMore(this: void): Promise<void>;
  /** A key to render a row under. For a row that this list created, it is the same before and after the reply. */
  keyOf(this: void, row: Row): string | number;
}

/** What a live list knows of its rows' writes. */
export interface PendingRows<Row> {
  /** Whether a create, a patch or a delete of this row awaits its reply. */
  isPending(this: void, row: Row): boolean;
}

/** The snapshot of a list with a `window`. */
export interface WindowSnapshot<Row> extends Snapshot<readonly Row[]> {
  /** Whether `loadMore()` would add rows. */
  readonly hasMore: boolean;
  /** The rows in the whole list, if the server says. */
  readonly count: number | undefined;
}

/** What `liveList` returns for a `window`. */
export interface LiveWindow<Row, Write = Partial<Row>, Patch = Partial<Write>> extends LiveListStore<
  Row,
  Write,
  Patch
> {
  /** The same object until something changes. */
  getSnapshot(this: void): WindowSnapshot<Row>;
}

/**
 * The first rows of a list, following the server.
 * @example const chat = liveList(messages, { params: { room }, subscribeAction: 'join', window: 30 });
 */
export function liveList<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  options: NoInfer<LiveListOptions<Row>> & { window: number },
): LiveWindow<Row, Write, Patch> & PendingRows<Row>;
/**
 * A list that follows the server.
 * @example
 * const shelf = liveList(books, { params: { shelf: 3 }, subscribeAction: 'watch' });
 * shelf.subscribe(() => console.log(shelf.getSnapshot().data));
 */
export function liveList<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  options?: NoInfer<LiveListOptions<Row>>,
): LiveListStore<Row, Write, Patch> & PendingRows<Row>;
export function liveList(
  resource: Resource,
  options: LiveListOptions<Fields> = {},
): LiveListStore<Fields> & PendingRows<Fields> {
  return openList(new ClientLink(resource), options, () => !!options.sort);
}

/** `isSorted` says whether everybody who shows the rows sorts them. */
export function openList(
  link: ClientLink,
  given: LiveListOptions<Fields>,
  isSorted: () => boolean,
): LiveListStore<Fields> & PendingRows<Fields> {
  const options = takeOptions(withDefaults(given, link.options.live), link);
  const { resource, writes, pkField } = link;
  const arranger = new Arranger<Fields>();
  /** The rows with a write under way. Unset until the application asks, since a change of them is a new snapshot. */
  let pendingIds: Set<string | undefined> | undefined;
  const findPendingIds = ({ source, answers }: Replica): Set<string> =>
    new Set([...writes.pending].flatMap((write) => source.locate!(write, answers) ?? []));

  const query = new Query<readonly Fields[], ListSource>(
    link,
    options,
    (replica) => new ListSource(replica, isSorted),
    {
      arrange(replica, rows) {
        sortPendingRowsAsNewest(replica, rows);
        return Object.freeze(arranger.arrange(rows, options));
      },
      version: (replica) => [...((pendingIds &&= findPendingIds(replica)) ?? [])].join(),
    },
  );

  return {
    ...query.store,
    create: (data, argument) => createRow(query.replica, data, argument),
    patch: (key, changes, argument) =>
      changeRow(query.replica, 'patch', key, changes ?? {}, (at) => resource.patch(at, changes, argument)),
    delete: (key, argument) =>
      changeRow(query.replica, 'delete', key, {}, (at) => resource.delete(at, {}, argument)),
    keyOf(row) {
      const key = query.replica.answers.record(idOf(row, pkField))?.firstKey ?? keyOf(row, pkField);
      return typeof key === 'number' ? key : String(key);
    },
    isPending: (row) => (pendingIds ??= findPendingIds(query.replica)).has(idOf(row, pkField)),
    loadMore: () => query.replica.source.loadMore(),
  };
}
