import type { RowRecord } from '../rows/answers.js';
import { MAX_MISSES } from '../tuning.js';
import type { ListReading } from './list-reading.js';

/**
 * Marks the rows that a read lacks, but that may not be gone. A row that moves, or one before it that leaves, can take
 * it past a read of several pages, so there it takes further proof.
 *
 * `known` has the rows of an earlier read. `isQuiet` says that no change was heard of while this one ran.
 */
export function markDoubts(
  records: RowRecord[],
  reading: ListReading,
  known: Map<string, unknown>,
  isQuiet: boolean,
): RowRecord[] {
  const { rows, reader, isSteady, count, size } = reading;
  // With the same count throughout and no row twice, a skipped row would have made room for an unknown one.
  const isProof = isSteady && known !== rows && [...rows.keys()].every((id) => known.has(id));
  // The last rows of a full window leave whenever others come before them.
  let isPushedOut = rows.size >= size;

  for (const record of [...records].reverse()) {
    const isMissing = !!record.row && !rows.has(record.id) && record.answeredAt <= reader.answeredAt;
    if (isMissing && reader.options.isFresh && (isQuiet || !reading.mayHaveSkipped)) record.misses++;
    isPushedOut &&= !rows.has(record.id);
    const isGone =
      reading.pageCount === 1 ||
      record.misses >= MAX_MISSES ||
      (isProof && (count !== undefined || record.misses > 1)) ||
      (isPushedOut && (isSteady || !!record.isInDoubt));
    record.isInDoubt = isMissing && !isGone;
  }
  return records.filter(({ isInDoubt }) => isInDoubt);
}
