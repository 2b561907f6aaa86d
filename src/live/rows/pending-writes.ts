import { keepIfSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import type { OwnWrites, PendingWrite } from '../link/own-writes.js';
import { sortsAs } from './arrange.js';

/** Lays the stream's pending writes over one query's rows. */
export class PendingWrites {
  readonly #writes: OwnWrites;
  /** Optimistic data stands still, so a write has to stay on top of it after its reply. */
  #shown = new Set<PendingWrite>();
  /** The last result for each row, so that it keeps its identity while other rows change. */
  readonly #results = new WeakMap<Fields, Fields>();

  constructor(writes: OwnWrites) {
    this.#writes = writes;
  }

  /** In the order in which they were made. */
  current(isOptimistic: boolean): PendingWrite[] {
    if (!isOptimistic) this.#shown.clear();
    for (const write of this.#writes.pending) this.#shown.add(write);
    return [...this.#shown].filter((write) => !write.hasFailed);
  }

  /** Gives nothing if one of the writes deletes the row. */
  apply(row: Fields, writes: PendingWrite[]): Fields | undefined {
    let result = row;
    for (const { changes } of writes) {
      if (!changes) return undefined;
      result = { ...result, ...changes };
    }
    if (result === row) return row;
    result = keepIfSame(this.#results.get(row), result);
    this.#results.set(row, result);
    const standIn = sortsAs.get(row);
    if (standIn) sortsAs.set(result, standIn);
    return result;
  }
}
