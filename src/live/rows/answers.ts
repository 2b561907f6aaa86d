import { keepIfSame } from '../../base/equality.js';
import type { Fields, Key } from '../../base/fields.js';
import { nextMoment, type Moment } from '../moment.js';
import { groupByPlace, placeBehind } from './placing.js';

/** Rows by their identity, in order. */
export interface Rows extends Iterable<[id: string, row: Fields]> {
  get(id: string): Fields | undefined;
}

/** All that the server has said of one row. */
export interface RowRecord {
  readonly id: string;
  /** Unset if the row has left. */
  row?: Fields;
  /** When the request began that gave this answer. An older answer does not replace it. */
  answeredAt: Moment;
  /** When it first showed up. */
  enteredAt: Moment;
  /** It is the row of a change that has been answered, and so none that is still pending. */
  isOwn?: boolean;
  /** If it was created through this query, the key that it had before its reply. */
  firstKey?: Key;
  /** It came with a first read or a larger window, so it is probably no new row. */
  isOld?: boolean;
  /** When the last whole read began that had it. Zero if none has. */
  listedAt: Moment;
  /** The answer was a retrieve. */
  isRetrieved?: boolean;
  /** The answer was a trusted event, which can be older than a write that was settled before it came. */
  isEvent?: boolean;
  /** The last read lacked it, but may have skipped it. */
  isInDoubt?: boolean;
}

/** The server's answers to one query: one record for each row, in the server's order as far as that is known. */
export class Answers implements Rows {
  records: RowRecord[] = [];
  /** When the last whole read began. Zero before the first. */
  readAt: Moment = 0;
  /** The same for the last one that showed no sign of having skipped a row. */
  completeAt: Moment = 0;
  /** The same for the last one that the server was asked for, which a push is not. */
  askedAt: Moment = 0;
  /** A row as whole reads give them, which shows the fields to expect. */
  example: Fields | undefined;
  /** A guess from the order of past reads. */
  newRowsGoFirst = false;

  #byId = new Map<string, RowRecord>();

  get exist(): boolean {
    return this.readAt > 0;
  }

  record(id: string | undefined): RowRecord | undefined {
    return this.#byId.get(id!);
  }

  get(id: string | undefined): Fields | undefined {
    return this.record(id)?.row;
  }

  /** When the last answer for a row began, be it a whole read or a retrieve. */
  answeredAt(id: string | undefined): Moment {
    const record = this.record(id);
    if (!record?.isEvent) return record?.answeredAt ?? this.readAt;
    return record.isInDoubt ? record.listedAt : this.readAt;
  }

  *[Symbol.iterator](): Iterator<[string, Fields]> {
    for (const { id, row } of this.records) if (row) yield [id, row];
  }

  rows(): Fields[] {
    const rows = this.records.map(({ row }) => row);
    return (rows.includes(undefined) ? rows.filter(Boolean) : rows) as Fields[];
  }

  /** Takes an answer about one row, unless there is a newer one. Without a row, it says that there is none. */
  put(
    id: string,
    row: Fields | undefined,
    at: Moment,
    goesFirst = this.newRowsGoFirst,
  ): RowRecord | undefined {
    const { records } = this;
    const old = this.#byId.get(id);
    if (at < (old?.answeredAt ?? this.readAt)) return undefined;
    const record = old ?? this.#add(id);
    if (!old || (row && !old.row)) {
      if (old) records.splice(records.indexOf(old), 1);
      if (goesFirst) records.unshift(record);
      else records.push(record);
    }
    update(record, row, at);
    return record;
  }

  /**
   * Takes a whole read. Rows with a newer answer stay as they are, and so do those in doubt, each behind the row that
   * it followed. Returns whether any row has come, changed or gone.
   */
  replace(rows: Map<string, Fields>, at: Moment, areOld = !this.exist): boolean {
    const byId = this.#byId;
    const lacking = this.records.filter(({ id }) => !rows.has(id));
    const gone = lacking.filter(({ answeredAt, isInDoubt }) => answeredAt <= at && !isInDoubt);
    let hasChanged = gone.some(({ row }) => row);
    let order: Iterable<string> = rows.keys();
    this.#learnFrom(rows);
    for (const { id } of gone) byId.delete(id);
    if (gone.length < lacking.length) {
      const staying = this.records.map(({ id }) => id).filter((id) => byId.has(id));
      order = placeBehind(
        order,
        groupByPlace(staying, (id) => !rows.has(id)),
      );
    }

    this.records = [];
    for (const id of order) {
      const record = byId.get(id) ?? this.#add(id, areOld);
      const before = record.row;
      const row = rows.get(id);
      if (row && record.answeredAt <= at) update(record, row, at);
      if (row) record.listedAt = at;
      hasChanged ||= record.row !== before;
      this.records.push(record);
    }
    this.readAt = at;
    return hasChanged;
  }

  /**
   * Cuts the rows beyond `size` off the end. While it holds one that the last read lacked, and that may so have left,
   * only those go that have entered since `moment`.
   */
  trim(size: number, moment: Moment = Infinity): void {
    const held = this.records.filter(({ row }) => row);
    const mayHaveRoom = held.some(
      ({ isInDoubt, listedAt }) => isInDoubt || (listedAt && listedAt < this.readAt),
    );
    while (held.length > size && (!mayHaveRoom || held[held.length - 1]!.enteredAt > moment)) {
      this.#byId.delete(held.pop()!.id);
    }
    this.records = this.records.filter(({ id }) => this.#byId.has(id));
  }

  #add(id: string, isOld = false): RowRecord {
    const record = { id, answeredAt: 0, enteredAt: 0, listedAt: 0, isOld };
    this.#byId.set(id, record);
    return record;
  }

  /** Keys that count down say newest first. Other keys say nothing, so then it takes a new row to show it. */
  #learnFrom(rows: Map<string, Fields>): void {
    const ids = [...rows.keys()];
    const [first, last] = [ids[0]!, ids[ids.length - 1]!];
    const wasRead = (id: string): boolean => !!this.record(id)?.listedAt;
    if (first !== last && !Number.isNaN(Number(first) - Number(last))) {
      this.newRowsGoFirst = Number(first) > Number(last);
    } else if (wasRead(first) !== wasRead(last)) this.newRowsGoFirst = wasRead(last);
    this.example = rows.get(last) ?? this.example;
  }
}

/** A row that has not changed keeps its identity. */
function update(record: RowRecord, row: Fields | undefined, at: Moment): void {
  if (row && !record.row) record.enteredAt = nextMoment();
  record.row = keepIfSame(record.row, row);
  record.answeredAt = at;
  record.isRetrieved = record.isEvent = record.isInDoubt = false;
}
