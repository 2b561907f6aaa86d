import { isSame } from '../../base/equality.js';
import { isNotFound, UsageError } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import { now } from '../../base/time.js';
import type { Notice } from '../../protocols/protocol.js';
import type { ReadCost } from '../engine/pacer.js';
import type { QueryControls, Source } from '../engine/source.js';
import type { ClientLink } from '../link/client-link.js';
import { requireEventSource, type LiveListOptions } from '../options.js';
import { Arranger } from './arrange.js';
import { CreatedRows } from './created-rows.js';
import { idOf, keyOf } from './identity.js';
import { ListReading } from './list-reading.js';
import { merge } from './merge.js';
import type { Preview } from './row-set.js';
import { RowSource } from './row-source.js';

/** How long after the last page an event may arrive for a change that was made between pages. */
const LATE_EVENTS = 2000;
const MAX_WINDOW_ATTEMPTS = 3;

/** A whole list, or a window on its first rows. */
export class ListSource extends RowSource implements Source<readonly Fields[]> {
  readonly created: CreatedRows;
  /** The `loadMore()` that is under way. */
  loadingMore: Promise<void> | undefined;

  readonly #options: LiveListOptions<Fields>;
  readonly #params: Fields;
  readonly #arranger = new Arranger<Fields>();
  /** How many rows a read asks for. `Infinity` without a window. */
  #size: number;
  #lastRead: { size: number; count?: number; hasMore: boolean; mayHaveSkipped?: boolean };
  /** The last read, if it stopped at a cursor that it can go on from. */
  #resumable: ListReading | undefined;
  /** Until then, a row that comes or goes may have shifted others past a paged read. */
  #isShiftableUntil = 0;

  constructor(
    link: ClientLink,
    query: QueryControls,
    options: LiveListOptions<Fields>,
    params: Fields,
    isSorted: () => boolean,
  ) {
    const { trustEvents, window: size = Infinity } = options;
    super(link, query, {
      trustEvents,
      isSorted,
      isPartOfList: size !== Infinity,
      lookUp: (id, signal) => this.#lookUp(id, signal),
    });
    if (size !== Infinity && link.isStreamed) {
      throw new UsageError('window needs a paged list, since a streamed one cannot be stopped', link);
    }
    this.created = new CreatedRows(link, query, this.keeper);
    this.#options = options;
    this.#params = params;
    this.#size = size;
    this.#lastRead = { size: 0, hasMore: false };
  }

  async read(signal: AbortSignal): Promise<ReadCost> {
    requireEventSource(this.#options, this.link, 'list');
    const size = this.#size;
    let reading!: ListReading;
    if (this.#isShiftableUntil) this.#isShiftableUntil = Infinity;
    const cost = await this.keeper.read(async () => {
      // A whole list is too dear to read again at once, and is left to the next read.
      for (let attempts = size === Infinity ? 1 : MAX_WINDOW_ATTEMPTS; attempts > 0; attempts--) {
        reading = new ListReading(this.link, this.#params, this.#options.action, signal, size);
        await reading.readUpTo(size);
        if (!reading.mayHaveSkipped) break;
      }
      return reading.first(size);
    }, signal);
    if (signal.aborted) return cost;

    // Falling short twice in a row is the server's own doing, and reading again would not help.
    if (reading.mayHaveSkipped && !this.#lastRead.mayHaveSkipped) this.query.request('soon');
    this.#isShiftableUntil = reading.pageCount > 1 ? now() + LATE_EVENTS : 0;
    this.#noteRead(reading, size);
    return cost;
  }

  create(data: Fields, request: Promise<Fields>): Promise<Fields> {
    return this.created.create(data, request, this.#lastRead.size);
  }

  /** Makes the window larger. Returns false if there are no more rows. */
  grow(): boolean {
    const { size, hasMore } = this.#lastRead;
    if (hasMore) this.#size = size + this.#options.window!;
    return hasMore;
  }

  /** Reads only the added part of the window, if that is safe. Returns whether it was. */
  async readAddedRows(signal: AbortSignal): Promise<boolean> {
    const reading = this.#resumable;
    const size = this.#size;
    if (this.#lastRead.size === size) return true;
    if (!reading) return false;
    this.#resumable = undefined;
    await reading.readUpTo(size);
    if (signal.aborted) return false;
    this.keeper.rows.extend(new Map([...reading.rows].slice(this.#lastRead.size, size)));
    this.#noteRead(reading, size);
    return true;
  }

  data(): readonly Fields[] {
    const rows = this.created.withoutPossibleDoubles(this.keeper.rows.list(), this.#lastRead.size);
    // An own row that stands last until the next read must not fall off the end.
    const size = this.keeper.rows.newRowsGoFirst ? this.#lastRead.size : Infinity;
    return rows.length > size ? rows.slice(0, size) : rows;
  }

  present(rows: readonly Fields[], isOptimistic: boolean): readonly Fields[] {
    const writes = this.pending.current(isOptimistic);
    const written = this.withWrites(this.created.withNewRows(rows, writes), writes);
    return Object.freeze(this.#arranger.arrange(written, this.#options));
  }

  details(): object | undefined {
    const { hasMore, count } = this.#lastRead;
    return this.#options.window ? { hasMore, count } : undefined;
  }

  override onEvent(event: Notice): void {
    if (event.action !== 'update' && now() < this.#isShiftableUntil) this.query.request('check');
    super.onEvent(event);
  }

  override stop(): void {
    super.stop();
    this.#resumable = undefined;
  }

  /** What a request calls the row that has this identity. */
  lookupKeyOf(key: Key, row = this.keeper.rows.get(String(key))): Key {
    return (row?.[this.link.lookupField] as Key | undefined) ?? key;
  }

  #noteRead(reading: ListReading, size: number): void {
    const { count, mayHaveSkipped, isAtEnd, rows } = reading;
    this.#lastRead = { size, count, mayHaveSkipped, hasMore: !isAtEnd || rows.size > size };
    this.#resumable = size !== Infinity && reading.hasCursor ? reading : undefined;
  }

  async #lookUp(id: string, signal: AbortSignal): Promise<Preview[] | undefined> {
    const { pkField, lookupField } = this.link;
    const { rows } = this.keeper;
    const { example = {} } = rows;
    const { action } = this.#options;
    const held = rows.get(id);
    if (!held && this.#options.window) return this.#lookAtFirstRows(id, signal);
    const isLookupKey = lookupField === pkField || (lookupField === 'pk' && pkField === 'id');
    // A retrieve knows nothing of a custom action's rules for what belongs.
    if (held ? !isLookupKey && !(lookupField in held) : !isLookupKey || action) {
      return undefined;
    }

    if (action) this.query.request('soon');

    const isNumber = typeof keyOf(example, pkField) === 'number' && Number.isSafeInteger(Number(id));
    try {
      // With the list's params, a consumer that filters its queryset answers 404 for a row outside the list.
      const row = await this.link.readRow(this.lookupKeyOf(isNumber ? Number(id) : id), this.#params, signal);
      if (idOf(row, pkField) !== id) return undefined;
      const fields = merge(held ?? example, row);
      // A held row keeps the fields that only the list has. A new one needs them all.
      const fits = Object.keys(fields).every(
        (name) => isSame(fields[name], row[name]) || (held && !(name in row)),
      );
      return fits ? [{ id, fields: held ? row : fields, mayEnter: !held }] : undefined;
    } catch (error) {
      if (isNotFound(error)) return action ? undefined : [{ id, fields: undefined }];
      throw error;
    }
  }

  /** A retrieve cannot say whether a row is inside a window. The first page can, for one that has come on top. */
  async #lookAtFirstRows(id: string, signal: AbortSignal): Promise<Preview[] | undefined> {
    const { rows } = this.keeper;
    if (!rows.newRowsGoFirst) return undefined;
    const reading = new ListReading(
      this.link,
      this.#params,
      this.#options.action,
      signal,
      this.#options.window,
    );
    await reading.readUpTo(1);
    const first = [...reading.rows];
    const newCount = first.findIndex(([other]) => rows.get(other));
    const added = first.slice(0, Math.max(newCount, 0)).reverse();
    if (!rows.get(id) && !added.some(([other]) => other === id)) return undefined;
    return added.map(([other, fields]) => ({ id: other, fields, mayEnter: true }));
  }
}
