import type { CallArgument } from '../client/options.js';
import type { Resource, ResourceParts } from '../client/resource.js';
import { DCRFError, isNotFound } from '../errors.js';
import type { Notice } from '../protocols/protocol.js';
import { ignore, now, type Fields, type Key } from '../values.js';
import { LiveQuery, partsOf } from './live-query.js';
import { RowTable } from './row-table.js';
import { isPartial, keyField, keyOf } from './rows.js';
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
/** How long after the last page an event may arrive for a change made between pages. */
const SHIFT_WINDOW = 2000;

/** While pages are read and just after, what is known about rows having moved between them. */
interface Paging {
  until: number;
  pages: number;
  /** The distinct rows are not as many as the server counted. */
  isUneven?: boolean;
  sawEvent?: boolean;
  sawShift?: boolean;
}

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
  /** Whether every row in an event belongs in the list, as far as `filter` does not say otherwise. */
  readonly #trustsEvents: boolean;
  readonly #table: RowTable;
  readonly #writer: Writer;
  /** By temporary key, the creates that have not been answered. */
  readonly #creating = new Map<string, Promise<Fields>>();
  /** A row as the list has them, which shows the fields to expect. */
  #sample: Fields | undefined;
  #rowFetches = 0;
  #createCount = 0;
  #paging: Paging | undefined;

  constructor(resource: Resource, options: LiveListOptions<Fields>) {
    const parts = (this.#parts = partsOf(resource));
    const { session, stream } = parts;
    const view = new SortedView(options, NO_ROWS);
    this.#resource = resource;
    this.#params = session.take(options.params ?? {}, { stream, action: 'list' });
    this.#isSorted = !!options.sort;
    this.#isFiltered = !!options.filter;
    this.#trustsEvents =
      !session.wire.watchesStreams || !!options.filter || !Object.keys(this.#params).length;
    this.#table = new RowTable(view);
    this.#writer = new Writer(this.#table, () => this.query);
    this.query = new LiveQuery(parts, options, {
      initial: NO_ROWS,
      // With no source of events and no polling, subscribing fails with an error that says what is missing.
      subject: listSubject(parts, options) ?? (options.refreshInterval ? undefined : {}),
      load: (signal) => this.#table.load(() => this.#fetchRows(signal), signal),
      onEvent: (event) => this.#onEvent(event),
      read: () => view.read(),
    });
  }

  create(data: Fields, argument?: CallArgument): Promise<Fields> {
    const { pkField } = this.#parts;
    const field = keyField(this.#sample, pkField) ?? (pkField === 'pk' ? 'id' : pkField);
    const serial = ++this.#createCount;
    const row = {
      [field]: typeof this.#sample?.[field] === 'string' ? `pending-${serial}` : -serial,
      ...data,
    };
    const key = String(row[field]);
    const created = this.#writer.create(key, row, this.#resource.create(data, argument), (reply) =>
      keyOf(reply, pkField)?.toString(),
    );
    this.#creating.set(key, created);
    return created.finally(() => this.#creating.delete(key));
  }

  patch(key: Key, changes: Fields, argument?: CallArgument): Promise<Fields> {
    return this.#write(key, (id, lookup) =>
      this.#writer.patch(id, changes, this.#resource.patch(lookup, changes, argument)),
    );
  }

  delete(key: Key, argument?: CallArgument): Promise<null> {
    return this.#write(key, (id, lookup) =>
      this.#writer.delete(id, this.#resource.delete(lookup, {}, argument)),
    );
  }

  /** A write to a row that is still being created waits for its real key. */
  #write<T>(key: Key, write: (id: string, lookup: Key) => Promise<T>): Promise<T> {
    const { pkField, lookupField } = this.#parts;
    const start = (realKey: Key, row = this.#table.get(String(realKey))): Promise<T> =>
      write(String(realKey), (row?.[lookupField] as Key | undefined) ?? realKey);
    return this.#creating.get(String(key))?.then((row) => start(keyOf(row, pkField)!, row)) ?? start(key);
  }

  async #fetchRows(signal: AbortSignal): Promise<Map<string, Fields>> {
    const { pkField, stream } = this.#parts;
    const rows = new Map<string, Fields>();
    const paging: Paging = (this.#paging = { until: Infinity, pages: 0 });
    let total: number | undefined;

    for await (const { items, count } of this.#resource.pages(this.#params, { signal })) {
      if (paging.pages++ && count !== total) this.query.invalidate();
      total = count;
      this.#sample = items[0] ?? this.#sample;
      for (const row of items) {
        const key = keyOf(row, pkField);
        if (key === undefined)
          throw new DCRFError('bad_list', `a row has no "${pkField}", "id" or "pk": set pkField`, {
            stream,
            action: 'list',
          });
        rows.set(String(key), row);
      }
    }
    paging.until = now() + SHIFT_WINDOW;
    paging.isUneven = total !== undefined && total !== rows.size;
    this.#checkPaging();
    return rows;
  }

  /**
   * A row that comes or goes between two pages shifts the rest, and one of them can be skipped with no event of
   * its own. A row that only changes its place does the same, but then another shows twice.
   */
  #checkPaging(): void {
    const paging = this.#paging;
    if (!paging || paging.until === Infinity) return;
    if (paging.pages < 2 || now() > paging.until) this.#paging = undefined;
    else if (paging.sawShift || (paging.sawEvent && paging.isUneven)) this.query.invalidate();
  }

  #onEvent({ action, data, payload, isVague }: Notice): void {
    const { pkField } = this.#parts;
    const { invalidate } = this.query;
    const field = keyField(data, pkField);
    const key = field ? ((data as Fields)[field] as Key) : keyOf(payload, 'pk');
    const isDelete = action === 'delete';
    const isComparable = field === pkField || pkField === 'pk' || pkField === 'id';
    if (key === undefined || !isComparable || !(isDelete || action === 'update' || action === 'create'))
      return invalidate();

    const id = String(key);
    const known = this.#table.get(id);
    if (this.#paging) {
      this.#paging.sawEvent = true;
      this.#paging.sawShift ||= action !== 'update' || !known || !this.#trustsEvents || this.#isFiltered;
      this.#checkPaging();
    }
    // Where the data is the payload itself, it is a row only if it has nothing else in it, such as an action.
    const isWhole =
      !!field &&
      (data !== payload || !('action' in payload)) &&
      !isPartial(data as Fields, known ?? this.#sample);
    // A bare key that names no row may be a primary key that the rows do not carry. And with no sort, only the
    // server knows where a new row goes.
    const isUnplaced = !this.#isSorted && (!known || action === 'create');
    if (isVague || (isDelete ? !known && !isWhole : isUnplaced || !this.#trustsEvents)) invalidate();

    if (isDelete) this.#put(id, undefined);
    else if (!isWhole) this.#fetchRow(key);
    else if (known || this.#trustsEvents) this.#put(id, data as Fields);
  }

  #put(id: string, row: Fields | undefined): void {
    if (this.#writer.isOutdated(id, row)) return;
    this.#table.put(id, row);
    this.query.publisher.soon();
  }

  #fetchRow(key: Key): void {
    const { session, stream, lookupField, pkField } = this.#parts;
    const canLookUp = lookupField === pkField || (lookupField === 'pk' && pkField === 'id');
    if (!canLookUp || this.#rowFetches >= MAX_ROW_FETCHES) return this.query.invalidate();
    this.#rowFetches++;
    // With the list's params, a consumer that filters its queryset answers 404 for a row outside the list.
    session
      .perform<Fields>({ stream, action: 'retrieve', lookupField, key, params: this.#params }, undefined)
      .then(
        (row) => this.#put(String(key), row),
        (error) => (isNotFound(error) ? this.#put(String(key), undefined) : this.query.invalidate()),
      )
      .then(() => this.#rowFetches--, ignore);
  }
}
