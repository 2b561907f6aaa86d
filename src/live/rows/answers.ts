import { keepIfSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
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
  row: Fields | undefined;
  /** An answer from before this moment is older than the row, and does not replace it. */
  answeredAt: Moment;
  /** The same for whether it belongs in the query, which the reply to a patch does not say. */
  placedAt: Moment;
  /** The row holds every change that was settled before this moment. A reply or an event does not prove that. */
  readAt: Moment;
  /** When it first showed up. Zero once it is known to be no pending row of ours. */
  enteredAt: Moment;
  /** It came with a first read or a larger window, so it is probably no new row. */
  isOld?: boolean;
  /** A whole read has had it. */
  wasListed?: boolean;
  /** Its last answer was a retrieve. */
  isRetrieved?: boolean;
  /** The last read lacked it, but may have skipped it. */
  isInDoubt?: boolean;
  /** How many reads in a row have lacked it, with no sign of having skipped a row. */
  misses: number;
}

/** The server's answers to one query: one record for each row, in the server's order as far as that is known. */
export class Answers implements Rows {
  records: RowRecord[] = [];
  /** The last whole read holds every change that was settled before this moment. Zero before the first. */
  readAt: Moment = 0;
  /** The same for the last one that cannot have skipped a row. */
  completeAt: Moment = 0;
  /** A row as whole reads give them, which shows the fields to expect. */
  example: Fields | undefined;
  /** A guess from the order of past reads. */
  newRowsGoFirst = false;

  #byId = new Map<string, RowRecord>();

  get exist(): boolean {
    return this.readAt > 0;
  }

  record(id: string): RowRecord | undefined {
    return this.#byId.get(id);
  }

  get(id: string): Fields | undefined {
    return this.#byId.get(id)?.row;
  }

  *[Symbol.iterator](): Iterator<[string, Fields]> {
    for (const { id, row } of this.records) if (row) yield [id, row];
  }

  rows(): Fields[] {
    const rows: Fields[] = [];
    for (const { row } of this.records) if (row) rows.push(row);
    return rows;
  }

  /** Whether the last whole read brought this row, and the one before it did not. */
  hasJustEntered(id: string): boolean {
    const record = this.#byId.get(id);
    return !!record?.row && !record.isOld && record.enteredAt > this.readAt;
  }

  /** Takes an answer about one row, unless there is a newer one. Without a row, it says that there is none. */
  put(
    id: string,
    row: Fields | undefined,
    at: Moment,
    goesFirst = this.newRowsGoFirst,
  ): RowRecord | undefined {
    let record = this.#byId.get(id);
    if (at < (record?.answeredAt ?? this.readAt)) return undefined;
    if (!record || (row && !record.row)) {
      if (record) this.records.splice(this.records.indexOf(record), 1);
      this.#byId.set(id, (record ??= newRecord(id, this.readAt)));
      if (goesFirst) this.records.unshift(record);
      else this.records.push(record);
    }
    update(record, row, at);
    return record;
  }

  /** Takes the reply to a patch of a row that it holds. */
  edit(record: RowRecord, row: Fields, at: Moment): RowRecord {
    return Object.assign(record, { row, answeredAt: at });
  }

  /**
   * Takes a whole read. Rows with a newer answer stay as they are, and so do those `inDoubt`, each behind the row
   * that it followed. Returns whether any row has come, changed or gone.
   */
  replace(rows: Map<string, Fields>, at: Moment, areOld = !this.exist, inDoubt?: Set<RowRecord>): boolean {
    const old = this.#byId;
    const stays = (record: RowRecord): boolean => record.placedAt > at || !!inDoubt?.has(record);
    const lasting = this.records.filter((record) => rows.has(record.id) || stays(record));
    let hasChanged = this.records.some((record) => record.row && !rows.has(record.id) && !stays(record));
    const groups = groupByPlace(
      lasting.map(({ id }) => id),
      (id) => !rows.has(id),
    );
    this.#guessWhereNewRowsGo([...rows.keys()]);

    this.#byId = new Map();
    for (const id of groups.size ? placeBehind(rows.keys(), groups) : rows.keys()) {
      const record = old.get(id) ?? { ...newRecord(id, at), isOld: areOld };
      const { row: before } = record;
      const row = rows.get(id);
      if (row && record.answeredAt <= at) update(record, row, at);
      if (row) {
        record.misses = 0;
        record.wasListed = true;
      }
      if (row || !record.row) record.readAt = Math.max(record.readAt, at);
      record.isInDoubt = inDoubt?.has(record);
      hasChanged ||= record.row !== before;
      this.#byId.set(id, record);
    }
    this.records = [...this.#byId.values()];
    this.example = rows.values().next().value ?? this.example;
    this.readAt = at;
    return hasChanged;
  }

  /** Cuts rows off the end, as long as there are more than `size` and the last one `mayGo`. */
  trim(size: number, mayGo: (record: RowRecord) => boolean): void {
    const { records } = this;
    for (let excess = this.rows().length - size, place = records.length - 1; excess > 0; place--) {
      const record = records[place]!;
      if (!record.row) continue;
      if (!mayGo(record)) return;
      records.splice(place, 1);
      this.#byId.delete(record.id);
      excess--;
    }
  }

  /** Keys that count down say newest first. Other keys say nothing, so then it takes a new row to show it. */
  #guessWhereNewRowsGo(ids: string[]): void {
    if (ids.length < 2) return;
    const [first, last] = [ids[0]!, ids[ids.length - 1]!];
    const wasRead = (id: string): boolean => !!this.#byId.get(id)?.wasListed;
    if (!Number.isNaN(Number(first) - Number(last))) this.newRowsGoFirst = Number(first) > Number(last);
    else if (wasRead(first) !== wasRead(last)) this.newRowsGoFirst = wasRead(last);
  }
}

function newRecord(id: string, readAt: Moment): RowRecord {
  return { id, row: undefined, answeredAt: 0, placedAt: 0, readAt, enteredAt: 0, misses: 0 };
}

/** A row that has not changed keeps its identity. */
function update(record: RowRecord, row: Fields | undefined, at: Moment): void {
  if (row && !record.row) record.enteredAt = nextMoment();
  record.row = keepIfSame(record.row, row);
  record.answeredAt = record.placedAt = at;
  record.isRetrieved = record.isInDoubt = false;
}
