import type { Fields } from '../base/fields.js';
import { isSame, keepIfSame } from './rows.js';
import type { ViewOptions } from './types.js';

interface Slot {
  readonly row: Fields;
  /** Its place in the server's order, which breaks ties. */
  readonly rank: number;
  isRemoved: boolean;
}

/** Rows in order. A batch of changes is sorted by itself and merged in, so the rest is never compared again. */
export class SortedView {
  readonly #options: ViewOptions<Fields>;
  readonly #slots = new Map<string, Slot>();
  #ordered: Slot[] = [];
  #added: Slot[] = [];
  #isDirty = false;
  #rows: readonly Fields[];

  constructor(options: ViewOptions<Fields>, initial: readonly Fields[] = []) {
    this.#options = options;
    this.#rows = initial;
  }

  /** Shows a row under a key, or nothing. A row that equals the one shown leaves that one's identity alone. */
  set(key: string, row: Fields | undefined, rank: number): void {
    const old = this.#slots.get(key);
    if (old && isSame(old.row, row)) row = old.row;
    if (old ? old.row === row && old.rank === rank : !row) return;
    this.#isDirty = true;
    if (old) old.isRemoved = true;
    if (!row) return void this.#slots.delete(key);
    const slot = { row, rank, isRemoved: false };
    this.#slots.set(key, slot);
    this.#added.push(slot);
  }

  /** Changes nothing if the application's sort or filter throws. */
  read(): readonly Fields[] {
    if (!this.#isDirty) return this.#rows;
    const { sort, filter } = this.#options;
    const compare = (a: Slot, b: Slot): number => sort?.(a.row, b.row) || a.rank - b.rank;
    const added = this.#added
      .filter((slot) => !slot.isRemoved && (!filter || filter(slot.row)))
      .sort(compare);
    const old = this.#ordered;
    const ordered: Slot[] = [];
    const rows: Fields[] = [];
    let next = 0;

    const keep = (slot: Slot): void => {
      if (slot.isRemoved) return;
      ordered.push(slot);
      rows.push(slot.row);
    };
    for (const slot of added) {
      // Removed slots still stand in order, so they do no harm to the search.
      let low = next;
      for (let high = old.length; low < high;) {
        const middle = (low + high) >>> 1;
        if (compare(old[middle]!, slot) <= 0) low = middle + 1;
        else high = middle;
      }
      while (next < low) keep(old[next++]!);
      keep(slot);
    }
    while (next < old.length) keep(old[next++]!);

    this.#ordered = ordered;
    this.#added = [];
    this.#isDirty = false;
    return (this.#rows = keepIfSame(this.#rows, rows));
  }
}
