import { resetError } from '../base/errors.js';
import { definedFields, type Fields, type Key } from '../base/fields.js';
import type { CallArgument } from '../client/call-arguments.js';
import type { Resource } from '../client/resource.js';
import { ownArgumentsOf } from './engine/feeds.js';
import { Query } from './engine/query.js';
import { ClientLink } from './link/client-link.js';
import { withDefaults, type LiveListOptions } from './options.js';
import { keyOf } from './rows/identity.js';
import { ListSource } from './rows/list-source.js';
import type { LiveQuery, Snapshot, Store } from './store.js';

/** A list that follows the server. Writes show at once, and roll back if the server refuses them. */
export interface LiveList<Row, Write = Partial<Row>, Patch = Partial<Write>> extends Store<readonly Row[]> {
  /** Until the reply, the row has only the fields that were written, under a temporary key. */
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
): LiveWindow<Row, Write, Patch>;
/**
 * A list that follows the server.
 * @example
 * const shelf = liveList(books, { params: { shelf: 3 }, subscribeAction: 'watch' });
 * shelf.subscribe(() => console.log(shelf.getSnapshot().data));
 */
export function liveList<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  options?: NoInfer<LiveListOptions<Row>>,
): LiveListStore<Row, Write, Patch>;
export function liveList(resource: Resource, options: LiveListOptions<Fields> = {}): LiveListStore<Fields> {
  return openList(new ClientLink(resource), options, () => !!options.sort);
}

/** `isSorted` says whether everybody who shows the rows sorts them. */
export function openList(
  link: ClientLink,
  given: LiveListOptions<Fields>,
  isSorted: () => boolean,
): LiveListStore<Fields> {
  const { resource, writes } = link;
  const options = withDefaults(given, link.options.live);
  const params = link.take(options.params);
  const query = new Query<readonly Fields[], ListSource>(
    link,
    options,
    ownArgumentsOf(link, options),
    (controls) => new ListSource(link, controls, options, params, isSorted),
  );

  /** A write to a row that is still being created shows at once, and is sent when the row has its real key. */
  function write<Reply>(
    key: Key,
    changes: Fields | undefined,
    send: (lookupKey: Key) => Promise<Reply>,
  ): Promise<Reply> {
    const { source } = query;
    const { created } = source;
    const sendOnceCreated = (row: Fields): Promise<Reply> => {
      if (query.source !== source) throw resetError(link, false);
      return send(source.lookupKeyOf(keyOf(row, link.pkField)!, row));
    };
    const request = created.outcomeOf(key)?.then(sendOnceCreated) ?? send(source.lookupKeyOf(key));
    const address = { lookupField: created.keyField, key: created.realKeyOf(key) };
    return writes.show({ ...address, origin: query, changes }, request);
  }

  return {
    ...query.store,
    create: (data, argument) => query.source.create(data, resource.create(data, argument)),
    patch: (key, changes, argument) =>
      write(key, definedFields(changes ?? {}), (lookupKey) => resource.patch(lookupKey, changes, argument)),
    delete: (key, argument) => write(key, undefined, (lookupKey) => resource.delete(lookupKey, {}, argument)),
    keyOf(row) {
      const key = query.source.created.firstKeyOf(row);
      return typeof key === 'number' ? key : String(key);
    },
    async loadMore() {
      const { source } = query;
      if (!source.loadingMore && !source.grow()) return;
      await (source.loadingMore ??= query
        .extend((signal) => source.readAddedRows(signal))
        .then(() => (source.loadingMore = undefined)));
    },
  };
}
