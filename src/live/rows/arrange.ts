import { keepIfSame } from '../../base/equality.js';
import type { ViewOptions } from '../options.js';
import { NO_ROWS } from '../store.js';

/**
 * For a row whose temporary key is a negative number, the fields that `sort` gets in its place: a key that is higher
 * than any other, as its real one will be. A component sorts for itself, and has only the rows to go by.
 */
export const sortFields = /* @__PURE__ */ new WeakMap<object, object>();

/** Sorts and filters a list again and again. Only the rows that have changed since the last time are compared. */
export class Arranger<Row> {
  /** The rows that were sorted last, and their places in sorted order. */
  #last: { sort: unknown; rows: readonly Row[]; order: Int32Array } | undefined;
  /** By place, the row as `sort` gets it. */
  readonly #comparables: Row[] = [];
  #shown: readonly Row[] = NO_ROWS;

  /** Gives the same array again while the outcome is the same. */
  arrange(rows: readonly Row[], { sort, filter }: ViewOptions<Row>): readonly Row[] {
    if (!sort && !filter) return rows;
    // A sort need not cope with the rows that the filter hides.
    const kept = filter ? rows.filter((row) => filter(row)) : rows;
    return (this.#shown = keepIfSame(this.#shown, Object.freeze(sort ? this.#sort(kept, sort) : kept)));
  }

  /** Ties keep the server's order. The loops are plain ones, since this runs for every frame of a busy list. */
  #sort(rows: readonly Row[], sort: (a: Row, b: Row) => number): Row[] {
    const comparables = this.#comparables;
    const { rows: oldRows = [], order: oldOrder = [] } = this.#last?.sort === sort ? this.#last : {};
    this.#last = undefined; // Nothing can be reused if the application's function throws.

    const changed: number[] = [];
    const isKept = new Uint8Array(oldRows.length);
    for (let place = 0; place < rows.length; place++) {
      const row = rows[place]!;
      if (row === oldRows[place]) isKept[place] = 1;
      else {
        const standIn = sortFields.get(row as object);
        comparables[place] = standIn ? { ...row, ...standIn } : row;
        changed.push(place);
      }
    }
    const unchanged = new Int32Array(rows.length - changed.length);
    for (let from = 0, to = 0; from < oldOrder.length; from++) {
      if (isKept[oldOrder[from]!]) unchanged[to++] = oldOrder[from]!;
    }

    const compare = (a: number, b: number): number => sort(comparables[a]!, comparables[b]!) || a - b;
    const order = mergeSorted(unchanged, changed.sort(compare), compare);
    const sorted = new Array<Row>(order.length);
    for (let index = 0; index < order.length; index++) sorted[index] = rows[order[index]!]!;
    this.#last = { sort, rows, order };
    return sorted;
  }
}

/** Finds each of the few among the many by bisection, so the many are never compared with each other. */
function mergeSorted(many: Int32Array, few: number[], compare: (a: number, b: number) => number): Int32Array {
  const merged = new Int32Array(many.length + few.length);
  let next = 0;
  few.forEach((item, inserted) => {
    let low = next;
    for (let high = many.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (compare(many[middle]!, item) < 0) low = middle + 1;
      else high = middle;
    }
    merged.set(many.subarray(next, low), next + inserted);
    merged[low + inserted] = item;
    next = low;
  });
  merged.set(many.subarray(next), next + few.length);
  return merged;
}
