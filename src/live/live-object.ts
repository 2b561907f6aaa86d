import { checkSubject } from '../client/event-callback.js';
import type { CallArgument } from '../client/options.js';
import type { Resource } from '../client/resource.js';
import { isNotFound } from '../base/errors.js';
import type { Notice } from '../protocols/protocol.js';
import { checkKey } from '../requests/arguments.js';
import type { Fields, Key } from '../base/fields.js';
import { LiveQuery, partsOf } from './live-query.js';
import { RowTable } from './row-table.js';
import { keyOf, wholeRowIn } from './rows.js';
import { SortedView } from './sorted-view.js';
import type { LiveOptions, Store } from './types.js';
import { Writer } from './writer.js';

/** `data` is undefined until the first fetch, and null when there is no such row. */
export interface LiveObject<Row, Patch = Partial<Row>> extends Store<Row | null | undefined> {
  patch(this: void, changes: Patch, options?: CallArgument): Promise<Row>;
  delete(this: void, options?: CallArgument): Promise<null>;
}

/** The one key in an object's table. */
const ROW = '';

/**
 * One row that follows the server.
 * @example const book = liveObject(books, 7);
 */
export function liveObject<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  key: Key,
  options: LiveOptions = {},
): LiveObject<Row, Patch> {
  const parts = partsOf(resource);
  const { session, stream, pkField, lookupField } = parts;
  const lookup = { stream, action: 'retrieve', lookupField, key: checkKey(key, parts) };
  const params = session.take(options.params ?? {}, lookup);
  const view = new SortedView({});
  const table = new RowTable(view);
  const writer = new Writer(table, () => query);
  // Events from anything but the stock instance observer may be about other rows.
  const isShared = !!(options.subscribeAction || options.match);
  const withParams = { ...params, [options.subscribeAction ? pkField : lookupField]: key };
  let isKnown = false;

  async function fetchRow(signal: AbortSignal): Promise<Map<string, Fields>> {
    const rows = new Map<string, Fields>();
    try {
      rows.set(ROW, await session.perform<Fields>({ ...lookup, params }, { signal }));
    } catch (error) {
      if (!isNotFound(error)) throw error;
    }
    isKnown = true;
    return rows;
  }

  function onEvent(event: Notice): void {
    const known = table.get(ROW);
    const row = wholeRowIn(event, pkField, known);
    const isDelete = event.action === 'delete';
    if (isShared) {
      const [about, ours] = [keyOf(event.data, pkField), keyOf(known, pkField)];
      if (about === undefined || ours === undefined) return query.invalidate();
      // A bare key may be a primary key that the row does not carry.
      if (String(about) !== String(ours)) return row ? undefined : query.invalidate();
      // A filtered observer also sends a delete for a row that has only left its filter.
      if (isDelete) return query.invalidate();
    }
    if (event.isVague || !(isDelete || (row && event.action === 'update'))) return query.invalidate();
    // With no row to compare it to, there is no telling whether the event has every field.
    if (row && !known) query.invalidate();
    const next = isDelete ? undefined : row;
    if (!writer.isOutdated(ROW, next)) table.put(ROW, next);
    query.publisher.soon();
  }

  const query: LiveQuery<Fields | null | undefined> = new LiveQuery(parts, options, {
    initial: undefined,
    subject: checkSubject(session, stream, options.args ?? (Object.keys(params).length ? withParams : key)),
    load: (signal) => table.load(() => fetchRow(signal), signal),
    onEvent,
    onGone() {
      isKnown = true;
      table.put(ROW, undefined);
    },
    read: () => view.read()[0] ?? (isKnown ? null : undefined),
  });

  const store: LiveObject<Fields> = {
    ...query.store,
    patch: (changes, argument) =>
      writer.patch(ROW, changes, (resource as Resource).patch(key, changes, argument)),
    delete: (argument) => writer.delete(ROW, resource.delete(key, {}, argument)),
  };
  return store as LiveObject<Row, Patch>;
}
