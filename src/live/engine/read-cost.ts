import { fingerprint } from '../../base/fingerprint.js';
import type { ReadCost } from './pacer.js';

const SAMPLES = 8;
/** However short a row is, the server has to fetch and serialize it. */
const MIN_BYTES_PER_ROW = 100;
const LARGE_BYTES = 15_000;
const LARGE_ROWS = 100;

/** An estimate from a few of the rows. */
export function costOfRows(rows: readonly unknown[]): ReadCost {
  const step = Math.ceil(rows.length / SAMPLES);
  const samples = rows.filter((_, index) => index % step === 0);
  const bytes =
    rows.length * Math.max(MIN_BYTES_PER_ROW, fingerprint(samples).length / (samples.length || 1));
  return { bytes, isLarge: bytes > LARGE_BYTES && rows.length > LARGE_ROWS };
}

export function costOfValue(value: unknown): ReadCost {
  const bytes = fingerprint([value]).length;
  return { bytes, isLarge: bytes > LARGE_BYTES };
}
