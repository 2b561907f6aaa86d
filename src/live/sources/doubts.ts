import type { Answers, RowRecord } from '../rows/answers.js';
import { MAX_MISSES } from '../tuning.js';
import type { ListReading } from './list-reading.js';

/**
 * Decides which of the rows that a read lacks are gone. A row that moves, or one before it that leaves, can take it
 * past a read of several pages, so there it takes further proof.
 */
export class Doubts {
  /** The rows of an earlier read. */
  #known = new Map<string, unknown>();

  /**
   * Returns the rows that stay although `reading` lacks them. `isQuiet` says that no change has been heard of since
   * the read before this one began.
   */
  judge(answers: Answers, reading: ListReading, size: number, isQuiet: boolean): Set<RowRecord> {
    const { rows, reader, isSteady, count } = reading;
    const { isFresh } = reader.options;
    const shown = reading.first(size);
    // With the same count throughout and no row twice, a skipped row would have made room for an unknown one.
    const isProof = isSteady && [...rows.keys()].every((id) => this.#known.has(id));
    const inDoubt = new Set<RowRecord>();
    // The last rows of a full window leave whenever others come before them.
    let isPushedOut = shown.size === size;

    for (const record of reading.pageCount > 1 ? [...answers.records].reverse() : []) {
      if (shown.has(record.id)) isPushedOut = false;
      else if (record.row && record.placedAt <= reader.answeredAt && !rows.has(record.id)) {
        if (isFresh && (isQuiet || !reading.mayHaveSkipped)) record.misses++;
        const isGone =
          record.misses >= MAX_MISSES ||
          (isProof && (count !== undefined || record.misses > 1)) ||
          (isPushedOut && (isSteady || !!record.isInDoubt));
        if (!isGone) inDoubt.add(record);
      }
    }
    // Pages are pushed one by one, so until they agree, an earlier push proves nothing of a later one.
    if (isFresh || !inDoubt.size) this.#known = rows;
    return inDoubt;
  }
}
