import { nextMoment, type Moment } from '../moment.js';
import type { RowRecord } from '../rows/answers.js';
import type { ListReading } from './list-reading.js';

/**
 * A row that moves, or one before it that leaves, can take it past a read of several pages. So a row that such a read
 * lacks is gone only if a comparison with an earlier read shows that no change overlapped it.
 */
export class Proof {
  #earlier = { ids: new Set<string>(), endedAt: 0 as Moment };

  /** Marks the rows that `reading` lacks, but that may not be gone. It `isComplete` if nothing suggests a skipped row. */
  judge(records: RowRecord[], reading: ListReading): { isComplete: boolean; inDoubt: RowRecord[] } {
    const { rows, isSteady, count, size, pageCount } = reading;
    const { answeredAt } = reading.reader;
    const { ids, endedAt } = this.#earlier;
    // Pages are pushed one by one, so a reading may share some with the earlier one.
    const isIndependent = answeredAt > endedAt;
    const hasNoNewRow = [...rows.keys()].every((id) => ids.has(id));
    const isRepeat = isIndependent && hasNoNewRow && rows.size === ids.size;
    // With the same count throughout and no row twice, a skipped row would have made room for a new one.
    const isProof = pageCount === 1 || isRepeat || (isSteady && hasNoNewRow && count !== undefined);
    // The last rows of a full window leave whenever others come before them.
    let isPushedOut = rows.size >= size;

    for (const record of [...records].reverse()) {
      const isMissing = !!record.row && !rows.has(record.id) && record.answeredAt <= answeredAt;
      isPushedOut &&= !rows.has(record.id);
      record.isInDoubt = isMissing && !isProof && !(isPushedOut && (isSteady || record.isInDoubt));
    }
    const inDoubt = records.filter(({ isInDoubt }) => isInDoubt);
    if (isIndependent || (isSteady && !inDoubt.length))
      this.#earlier = { ids: new Set(rows.keys()), endedAt: nextMoment() };
    return { isComplete: isSteady || isRepeat, inDoubt };
  }
}
