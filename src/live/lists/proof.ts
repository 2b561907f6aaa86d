import { nextMoment } from '../moment.js';
import type { RowRecord } from '../rows/answers.js';
import type { ListReading } from './list-reading.js';

/**
 * A row that moves, or one before it that leaves, can take it past a read of several pages. So a row that such a read
 * lacks is gone only if a comparison with an earlier read shows that no change overlapped it.
 */
export class Proof {
  #earlier = { rows: new Map<string, unknown>(), beganAt: 0, endedAt: 0, isClean: true };

  /** Marks the rows that `reading` lacks, but that may not be gone. It `isComplete` if nothing suggests a skipped row. */
  judge(records: RowRecord[], reading: ListReading): { isComplete: boolean; inDoubt: RowRecord[] } {
    const { rows, isSteady, count, size, pageCount } = reading;
    const { answeredAt } = reading.reader;
    const earlier = this.#earlier;
    // Pages are pushed one by one, so a reading may share some with the earlier one, and with them its mistakes.
    const isIndependent = answeredAt > earlier.endedAt;
    const hasNoNewRow =
      isIndependent && pageCount > 1 && [...rows.keys()].every((id) => earlier.rows.has(id));
    const isRepeat = hasNoNewRow && rows.size === earlier.rows.size;
    // With the same count throughout and no row twice, a skipped row would have made room for a new one.
    const isProof = pageCount === 1 || (isSteady && hasNoNewRow && count !== undefined);
    // The last rows of a full window leave whenever others come before them.
    let isLast = rows.size >= size;

    for (const record of [...records].reverse()) {
      const isMissing = !isProof && !!record.row && !rows.has(record.id) && record.answeredAt <= answeredAt;
      const isMissedTwice = isRepeat && Math.max(record.enteredAt, record.listedAt) < earlier.beganAt;
      isLast &&= !rows.has(record.id);
      record.isInDoubt = isMissing && !isMissedTwice && !(isLast && (isSteady || record.isInDoubt));
    }
    const inDoubt = records.filter(({ isInDoubt }) => isInDoubt);
    if (isIndependent) {
      const isClean = isSteady && !inDoubt.length;
      this.#earlier = { rows, beganAt: answeredAt, endedAt: nextMoment(), isClean };
    }
    // Pages that disagree twice in the same way are the server's own doing.
    return { isComplete: isSteady || (isRepeat && !earlier.isClean), inDoubt };
  }
}
