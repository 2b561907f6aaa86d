import { definedFields, type Fields, type Key } from '../base/fields.js';
import type { CallArgument } from '../client/call-arguments.js';
import type { Resource } from '../client/resource.js';
import { checkKey } from '../requests/arguments.js';
import { Query } from './engine/query.js';
import { ClientLink } from './link/client-link.js';
import type { LiveOptions } from './options.js';
import { ObjectSource, type ObjectData } from './rows/object-source.js';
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

export function openObject(link: ClientLink, key: Key, options: LiveOptions): LiveObjectStore<Fields> {
  const { resource, writes, pkField, lookupField } = link;
  const address = { lookupField, key: checkKey(key, link) };
  const params = link.take(options.params);
  // The consumer's queryset may need the params to find the row.
  const withParams = { ...params, [options.subscribeAction ? pkField : lookupField]: key };
  const keyOrArgs = options.args ? link.take(options.args) : Object.keys(params).length ? withParams : key;
  const query = new Query<ObjectData>(
    link,
    options,
    keyOrArgs,
    (controls) => new ObjectSource(link, controls, options, address, params),
  );

  return {
    ...query.store,
    patch: (changes, argument) =>
      writes.show(
        { ...address, origin: query, changes: definedFields(changes ?? {}) },
        resource.patch(key, changes, argument),
      ),
    delete: (argument) =>
      writes.show({ ...address, origin: query, changes: undefined }, resource.delete(key, {}, argument)),
  };
}
