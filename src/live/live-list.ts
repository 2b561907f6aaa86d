import type { CallArgument } from '../client/options.js';
import type { Resource, ResourceParts } from '../client/resource.js';
import { DCRFError, isNotFound, UsageError } from '../base/errors.js';
import type { Notice } from '../protocols/protocol.js';
import type { Fields, Key } from '../base/fields.js';
import { LiveQuery, partsOf } from './live-query.js';
import { RowTable } from './row-table.js';
import { keyField, keyOf, wholeRowIn } from './rows.js';
import { ShiftCheck } from './shift-check.js';
import { SortedView } from './sorted-view.js';
import type { LiveOptions, Store, ViewOptions } from './types.js';
import { Writer } from './writer.js';

export interface LiveListOptions<Row> extends LiveOptions, ViewOptions<Row> {}

/** Writes show at once, and roll back if the server refuses them. */
export interface LiveList<Row, Write = Partial<Row>, Patch = Partial<Write>> extends Store<readonly Row[]> {
  /** Until the reply, the row has only the fields that were written, under a temporary key. */
  create(this: void, data: Write, options?: CallArgument): Promise<Row>;
  patch(this: void, key: Key, changes: Patch, options?: CallArgument): Promise<Row>;
  delete(this: void, key: Key, options?: CallArgument): Promise<null>;
}

/** More single fetches than this at once cost more than fetching the list. */
const MAX_ROW_FETCHES = 20;
const ROW_ACTIONS = ['update', 'create', 'delete'];

export const NO_ROWS: readonly never[] = /* @__PURE__ */ Object.freeze([]);

/**
 * A list that follows the server.
 * @example
 * const shelf = liveList(books, { params: { shelf: 3 }, subscribeAction: 'watch_shelf' });
 * shelf.subscribe(() => console.log(shelf.getSnapshot().data));
 */
export function liveList<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  options: NoInfer<LiveListOptions<Row>> = {},
): LiveList<Row, Write, Patch> {
  const list = new ListQuery(resource as Resource, options as LiveListOptions<Fields>);
  const store: LiveList<Fields> = {
    ...list.query.store,
    create: (data, argument) => list.create(data, argument),
    patch: (key, changes, argument) => list.patch(key, changes, argument),
    delete: (key, argument) => list.delete(key, argument),
  };
  return store as LiveList<Row, Write, Patch>;
}

/** The subscribe arguments of a list or a page, or nothing if its options name no source of events. */
export function listSubject(
  { session, stream }: ResourceParts<Fields>,
  options: LiveOptions,
): Fields | undefined {
  if (options.subscribeAction) return session.take(options.args ?? options.params ?? {}, { stream });
  return options.match || session.wire.watchesStreams ? {} : undefined;
}

class ListQuery {
  readonly query: LiveQuery<readonly Fields[]>;

  readonly #resource: Resource;
  readonly #parts: ResourceParts<Fields>;
  readonly #params: Fields;
  readonly #isSorted: boolean;
  readonly #isFiltered: boolean;
  readonly #goesByPrimaryKey: boolean;
  /** Whether every row in an event belongs in the list, as far as `filter` does not say otherwise. */
  readonly #trustsEvents: boolean;
  readonly #table: RowTable;
  readonly #writer: Writer;
  /** By temporary key, the outcome of each create. */
  readonly #creating = new Map<string, Promise<Fields>>();
  /** A row as the list has them, which shows the fields to expect. */
  #sample: Fields | undefined;
  /** Whether an event's key can be passed to `retrieve`. */
  #canFetchRows: boolean;
  #rowFetches = 0;
  #createCount = 0;
  #shifts: ShiftCheck | undefined;

  constructor(resource: Resource, options: LiveListOptions<Fields>) {
    const parts = (this.#parts = partsOf(resource));
    const { session, stream, pkField, lookupField } = parts;
    const subject = listSubject(parts, options);
    const view = new SortedView(options, NO_ROWS);
    this.#resource = resource;
    this.#params = session.take(options.params ?? {}, { stream, action: 'list' });
    this.#isSorted = !!options.sort;
    this.#isFiltered = !!options.filter;
    this.#goesByPrimaryKey = pkField === 'pk' || pkField === 'id';
    this.#trustsEvents =
      !session.wire.watchesStreams || !!options.filter || !Object.keys(this.#params).length;
    this.#canFetchRows = lookupField === pkField || (lookupField === 'pk' && pkField === 'id');
    this.#table = new RowTable(view);
    this.#writer = new Writer(this.#table, () => this.query);
    this.query = new LiveQuery(parts, options, {
      initial: NO_ROWS,
      subject,
      load: (signal) => {
        if (subject || options.refreshInterval) {
          return this.#table.load(() => this.#fetchRows(signal), signal);
        }
        throw new UsageError('a live list needs the subscribeAction, match or refreshInterval option', parts);
      },
      onEvent: (event) => this.#onEvent(event),
      read: () => view.read(),
    });
  }

  create(data: Fields, argument?: CallArgument): Promise<Fields> {
    const { pkField } = this.#parts;
    const field = keyField(this.#sample, pkField) ?? (pkField === 'pk' ? 'id' : pkField);
    const serial = ++this.#createCount;
    const temporaryKey = typeof this.#sample?.[field] === 'string' ? `pending-${serial}` : -serial;
    const row = { ...data, [field]: data?.[field] ?? temporaryKey };
    const key = String(row[field]);
    const created = this.#writer.create(key, row, this.#resource.create(data, argument), (reply) =>
      keyOf(reply, pkField)?.toString(),
    );
    this.#creating.set(key, created);
    // A temporary key stays usable, since a form or a dialog may still hold it.
    return row[field] === temporaryKey ? created.then() : created.finally(() => this.#creating.delete(key));
  }

  patch(key: Key, changes: Fields, argument?: CallArgument): Promise<Fields> {
    return this.#write(
      key,
      (lookup) => this.#resource.patch(lookup, changes, argument),
      (id, request) => this.#writer.patch(id, changes, request),
    );
  }

  delete(key: Key, argument?: CallArgument): Promise<null> {
    return this.#write(
      key,
      (lookup) => this.#resource.delete(lookup, {}, argument),
      (id, request) => this.#writer.delete(id, request),
    );
  }

  /** A write to a row that is still being created shows at once, and is sent when the row has its real key. */
  #write<T>(
    key: Key,
    send: (lookup: Key) => Promise<T>,
    show: (id: string, request: Promise<T>) => Promise<T>,
  ): Promise<T> {
    const { pkField, lookupField } = this.#parts;
    const start = (realKey: Key, row = this.#table.get(String(realKey))): Promise<T> =>
      show(String(realKey), send((row?.[lookupField] as Key | undefined) ?? realKey));
    const created = this.#creating.get(String(key));
    return created
      ? show(
          String(key),
          created.then((row) => start(keyOf(row, pkField)!, row)),
        )
      : start(key);
  }

  async #fetchRows(signal: AbortSignal): Promise<Map<string, Fields>> {
    const { pkField, stream } = this.#parts;
    const rows = new Map<string, Fields>();
    const shifts = (this.#shifts = new ShiftCheck(this.query.invalidate));

    for await (const { items, count } of this.#resource.pages(this.#params, { signal })) {
      shifts.page(count);
      this.#sample = items[0] ?? this.#sample;
      for (const row of items) {
        const key = keyOf(row, pkField);
        if (key === undefined) {
          const problem = `a row has no "${pkField}", "id" or "pk": set pkField`;
          throw new DCRFError('bad_list', problem, { stream, action: 'list' });
        }
        rows.set(String(key), row);
      }
    }
    shifts.end(rows.size);
    return rows;
  }

  /** Applies what an event says for sure, and fetches again where it leaves doubt. */
  #onEvent(event: Notice): void {
    const { invalidate } = this.query;
    const { action } = event;
    const key = this.#keyIn(event);
    if (key === undefined || !ROW_ACTIONS.includes(action)) return invalidate();

    const id = String(key);
    const known = this.#table.get(id);
    const row = wholeRowIn(event, this.#parts.pkField, known ?? this.#sample);
    this.#shifts?.event(action !== 'update' || !known || this.#isFiltered);
    if (event.isVague) invalidate();

    if (action === 'delete') {
      // A bare key that names no row may be a primary key that the rows do not carry.
      if (!known && !row) invalidate();
      return this.#put(id, undefined);
    }
    // A key other than the primary one can change, and then the row is here under its old one.
    if (!known && action === 'update' && !this.#goesByPrimaryKey) return invalidate();
    // With no row to compare it to, there is no telling whether the event has every field.
    if (row && !known && !this.#sample) invalidate();
    // With no sort, only the server knows where a new row goes.
    const isUnplaced = !this.#isSorted && (!known || action === 'create');
    if (isUnplaced || !this.#trustsEvents) invalidate();
    if (!row) void this.#fetchRow(key);
    else if (known || this.#trustsEvents) this.#put(id, row);
  }

  /** Nothing, if the event has only a primary key and the rows go by another field. */
  #keyIn({ data, payload }: Notice): Key | undefined {
    const { pkField } = this.#parts;
    const isComparable = this.#goesByPrimaryKey || keyField(data, pkField) === pkField;
    return isComparable ? (keyOf(data, pkField) ?? keyOf(payload, 'pk')) : undefined;
  }

  #put(id: string, row: Fields | undefined): void {
    if (this.#writer.isOutdated(id, row)) return;
    this.#table.put(id, row);
    this.query.publisher.soon();
  }

  async #fetchRow(key: Key): Promise<void> {
    const { session, stream, lookupField } = this.#parts;
    if (!this.#canFetchRows || this.#rowFetches >= MAX_ROW_FETCHES) return this.query.invalidate();
    // With the list's params, a consumer that filters its queryset answers 404 for a row outside the list.
    const operation = { stream, action: 'retrieve', lookupField, key, params: this.#params };
    this.#rowFetches++;
    try {
      this.#put(String(key), await session.perform<Fields>(operation, undefined));
    } catch (error) {
      if (isNotFound(error)) return this.#put(String(key), undefined);
      // A consumer that has no retrieve, or crashes on it, is not asked again.
      if (['api', 'server_crash'].includes((error as DCRFError).code)) this.#canFetchRows = false;
      this.query.invalidate();
    } finally {
      this.#rowFetches--;
    }
  }
}
