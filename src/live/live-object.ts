import type { Fields, Key } from '../base/fields.js';
import type { CallArgument } from '../client/call-arguments.js';
import type { Resource } from '../client/resource.js';
import { checkKey } from '../requests/arguments.js';
import { ClientLink } from './link/client-link.js';
import type { Write } from './link/own-writes.js';
import { ObjectSource, type ObjectData } from './object-source.js';
import { takeOptions, type LiveOptions } from './options.js';
import { Query } from './query.js';
import type { LiveQuery, Store } from './store.js';

/** One row that follows the server. `data` is undefined until the first read, and null when there is no such row. */
export interface LiveObject<Row, Patch = Partial<Row>> extends Store<Row | null | undefined> {
  /** Changes the row at once, in every query on the stream that holds it, and rolls back if the server refuses. */
  patch(this: void, changes: Patch, options?: CallArgument): Promise<Row>;
  /** Deletes the row in the same way. */
  delete(this: void, options?: CallArgument): Promise<null>;
}

/** What `liveObject` returns. */
export interface LiveObjectStore<Row, Patch = Partial<Row>>
  extends LiveObject<Row, Patch>, LiveQuery<Row | null | undefined> {}

/**
 * One row that follows the server.
 * @example const book = liveObject(books, 7);
 */
export function liveObject<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  key: Key,
  options: LiveOptions = {},
): LiveObjectStore<Row, Patch> {
  return openObject(new ClientLink(resource), key, options) as LiveObjectStore<unknown> as LiveObjectStore<
    Row,
    Patch
  >;
}

export function openObject(link: ClientLink, key: Key, given: LiveOptions): LiveObjectStore<Fields> {
  const { resource, writes, lookupField } = link;
  const address = { lookupField, key: checkKey(key, link) };
  const options = takeOptions(given, link);
  const query = new Query<ObjectData, ObjectSource>(
    link,
    options,
    (replica) => new ObjectSource(replica, key),
  );

  function write<Reply>(
    kind: Write['kind'],
    fields: Fields,
    send: (key: Key) => Promise<Reply>,
  ): Promise<Reply> {
    const { replica } = query;
    const rowAddress = writes.createOf(key)?.write.address ?? address;
    return writes.make({ kind, origin: replica, address: rowAddress, fields }, () =>
      send(replica.source.key!),
    );
  }

  return {
    ...query.store,
    patch: (changes, argument) =>
      write('patch', changes ?? {}, (at) => resource.patch(at, changes, argument)),
    delete: (argument) => write('delete', {}, (at) => resource.delete(at, {}, argument)),
  };
}
