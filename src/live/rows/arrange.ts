import { keepIfSame } from '../../base/equality.js';
import type { ViewOptions } from '../options.js';
import { NO_ROWS } from './row-set.js';

/** For a row under a temporary key, a key that sorts as its real one will. */
export const sortsAs = /* @__PURE__ */ new WeakMap<object, object>();

export type Arranger<Row> = (rows: readonly Row[], options: ViewOptions<Row>) => readonly Row[];

/** Returns a function that sorts and filters, and gives the same array again while the outcome is the same. */
export function createArranger<Row>(): Arranger<Row> {
  let last = {
    sort: undefined as ViewOptions<Row>['sort'],
    rows: NO_ROWS as readonly Row[],
    order: [] as number[],
  };
  let comparables: Row[] = [];
  let shown: readonly Row[] = NO_ROWS;

  /** The places of the rows, in sorted order. Ties keep the server's order. */
  function orderOf(rows: readonly Row[], sort: (a: Row, b: Row) => number): number[] {
    const canReuse = last.sort === sort;
    const isChanged = new Uint8Array(rows.length);
    const changed: number[] = [];
    if (!canReuse) comparables = [];
    for (let place = 0; place < rows.length; place++) {
      const row = rows[place]!;
      if (canReuse && row === last.rows[place]) continue;
      const standIn = sortsAs.get(row as object);
      comparables[place] = standIn ? { ...row, ...standIn } : row;
      isChanged[place] = 1;
      changed.push(place);
    }
    const unchanged = canReuse ? last.order.filter((place) => isChanged[place] === 0) : [];
    const compare = (a: number, b: number): number => sort(comparables[a]!, comparables[b]!) || a - b;
    last.sort = undefined; // Nothing can be reused if the application's function throws.
    last = { sort, rows, order: mergeSorted(unchanged, changed.sort(compare), compare) };
    return last.order;
  }

  return (rows, { sort, filter }) => {
    if (!sort && !filter) return rows;
    // A sort need not cope with the rows that the filter hides.
    const kept = filter ? rows.filter((row) => filter(row)) : rows;
    const next = sort ? orderOf(kept, sort).map((place) => kept[place]!) : kept;
    return (shown = keepIfSame(shown, Object.freeze(next)));
  };
}

/** Finds each of the few among the many by bisection, so the many are never compared with each other. */
function mergeSorted(many: number[], few: number[], compare: (a: number, b: number) => number): number[] {
  const merged: number[] = [];
  let next = 0;
  for (const item of few) {
    let low = next;
    for (let high = many.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (compare(many[middle]!, item) < 0) low = middle + 1;
      else high = middle;
    }
    while (next < low) merged.push(many[next++]!);
    merged.push(item);
  }
  while (next < many.length) merged.push(many[next++]!);
  return merged;
}
