import { keepIfSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import { merge } from './merge.js';

/** What is known of one row ahead of a read. */
export interface Preview {
  readonly id: string;
  /** Unset if the row has left. */
  readonly fields: Fields | undefined;
  /** Whether the fields are a row that may be added. Otherwise they only change one that is there. */
  readonly mayEnter?: boolean;
  /** Whether they are the whole truth about the row, and take its place. */
  readonly replaces?: boolean;
  /** For a write of this client's, what it sent. */
  readonly sent?: Fields;
}

export const NO_ROWS: readonly never[] = /* @__PURE__ */ Object.freeze([]);

/** The rows of the last read, with the previews since it began. A read that lands replaces all older previews. */
export class RowSet {
  /** A row as reads give them, which shows the fields to expect. */
  example: Fields | undefined;
  /** A guess from the order of past reads. */
  newRowsGoFirst = false;
  /** Whether a read has shown that a change to a row can move it. */
  rowsMove = false;

  /** Rows that a read has changed or added. It may have been ahead of their events. */
  readonly changedByRead = new WeakSet<Fields>();

  /** The rows of the read, and then those that entered. One that left is a hole. */
  #slots: (Fields | undefined)[] = [];
  #places = new Map<string, number>();
  #slotsFromRead = 0;
  /** The read under way may be older than these, so they are applied to its answer too. */
  #sinceReadBegan: Preview[] | undefined;
  #list: readonly Fields[] | undefined = NO_ROWS;

  get(id: string): Fields | undefined {
    return this.#slots[this.#places.get(id) ?? -1];
  }

  find(isWanted: (row: Fields) => boolean): string | undefined {
    for (const [id, place] of this.#places) if (isWanted(this.#slots[place]!)) return id;
  }

  /** In the server's order, as far as that is known. */
  list(): readonly Fields[] {
    if (this.#list) return this.#list;
    const [slots, border] = [this.#slots, this.#slotsFromRead];
    const ordered = this.newRowsGoFirst
      ? slots.slice(border).reverse().concat(slots.slice(0, border))
      : slots.slice();
    const hasHoles = this.#places.size < slots.length;
    return (this.#list = (hasHoles ? ordered.filter(Boolean) : ordered) as Fields[]);
  }

  /** The row as it would be with this preview. */
  outcomeOf({ id, fields, mayEnter, replaces, sent }: Preview): Fields | undefined {
    const row = this.get(id);
    if (!fields) return undefined;
    if (!row) return mayEnter ? fields : undefined;
    return replaces ? keepIfSame(row, fields) : merge(row, fields, sent);
  }

  apply(preview: Preview, row = this.outcomeOf(preview)): void {
    const { id } = preview;
    const place = this.#places.get(id);
    this.#sinceReadBegan?.push(preview);
    if (row === this.#slots[place ?? -1]) return;
    this.#list = undefined;
    if (place === undefined) this.#places.set(id, this.#slots.push(row) - 1);
    else this.#slots[place] = row;
    if (!row) this.#places.delete(id);
  }

  readBegan(): void {
    this.#sinceReadBegan = [];
  }

  readFailed(): void {
    this.#sinceReadBegan = undefined;
  }

  /** Rows that have not changed keep their identity. */
  readLanded(answer: Map<string, Fields>): void {
    const newer = this.#sinceReadBegan ?? [];
    const places = new Map<string, number>();
    const slots: Fields[] = [];
    let lastOldPlace = -1;
    for (const [id, row] of answer) {
      const oldPlace = this.#places.get(id) ?? Infinity;
      if (oldPlace < this.#slotsFromRead) {
        this.rowsMove ||= oldPlace < lastOldPlace;
        lastOldPlace = oldPlace;
      }
      const kept = keepIfSame(this.#slots[oldPlace], row);
      if (this.example && kept !== this.#slots[oldPlace]) this.changedByRead.add(kept);
      places.set(id, slots.push(kept) - 1);
    }
    this.#guessWhereNewRowsGo([...answer.keys()]);
    this.example = slots[0] ?? this.example;
    this.#slots = slots;
    this.#places = places;
    this.#slotsFromRead = slots.length;
    this.#list = this.#sinceReadBegan = undefined;
    for (const preview of newer) this.apply(preview);
  }

  /** Adds the rows that follow those of the last read. */
  extend(rows: Map<string, Fields>): void {
    const added = [...rows].filter(([id]) => !this.#places.has(id));
    const border = this.#slotsFromRead;
    for (const [id, place] of this.#places) if (place >= border) this.#places.set(id, place + added.length);
    this.#slots = this.#slots.slice(0, border).concat(
      added.map(([, row]) => row),
      this.#slots.slice(border),
    );
    for (const [id] of added) this.#places.set(id, this.#slotsFromRead++);
    this.#list = undefined;
  }

  /** Keys that count down say newest first. Other keys say nothing, so then it takes a new row to show it. */
  #guessWhereNewRowsGo(ids: string[]): void {
    if (ids.length < 2) return;
    const [first, last] = [ids[0]!, ids[ids.length - 1]!];
    const wasRead = (id: string): boolean => (this.#places.get(id) ?? Infinity) < this.#slotsFromRead;
    if (!Number.isNaN(Number(first) - Number(last))) this.newRowsGoFirst = Number(first) > Number(last);
    else if (wasRead(first) !== wasRead(last)) this.newRowsGoFirst = wasRead(last);
  }
}
