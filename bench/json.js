// The JSON reader beside JSON.parse, on frames laid out as Python writes them.
import { deepStrictEqual } from 'node:assert';
import { bundle } from './bundles.js';
import { alternate, median, time } from './measure.js';

// The package does not export its reader.
const { text: source } = await bundle(`export { json } from './src/connection/json.ts'`);
const { json } = await import(`data:text/javascript,${encodeURIComponent(source)}`);

const ROUND_BYTES = 1_000_000;
const bigKey = (n) => 1_234_567_890_123_456_789n + BigInt(n) * 4_194_305n;

const ordinaryRow = (n) => ({
  id: n,
  title: `The title of book ${n}`,
  author: 'Jane Austen',
  shelf: n % 7,
  pages: 100 + (n % 400),
  lent: n % 2 === 0,
  updated: '2025-03-14T09:26:53.589793Z',
});

export const ROWS = {
  'ordinary rows': ordinaryRow,
  'full-precision floats': (n) => ({ ...ordinaryRow(n), rating: 1 / (n + 2), weight: Math.sqrt(n + 0.5) }),
  '18 digits inside a string': (n) => ({ ...ordinaryRow(n), barcode: String(bigKey(n)).slice(1) }),
  '64-bit keys': (n) => ({ ...ordinaryRow(n), id: bigKey(n) }),
};

/** Rows for the largest frames, where the reader has to tell every string and escape from what is around it. */
export const LARGE_ROWS = {
  '64-bit keys': ROWS['64-bit keys'],
  'escapes and NaN': (n) => ({ id: n, text: 'a "line"\n'.repeat(10_000), rating: NaN }),
};

function dumps(value) {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object') return String(value);
  if (Array.isArray(value)) return `[${value.map(dumps).join(', ')}]`;
  const fields = Object.entries(value).map(([key, field]) => `"${key}": ${dumps(field)}`);
  return `{${fields.join(', ')}}`;
}

/** The text of a reply, flat as a socket gives it, once the reader is seen to get it exactly. */
function frameOf(data) {
  const payload = { errors: [], data, action: 'list', response_status: 200, request_id: 'k3f9x2ab-17' };
  const message = { stream: 'books', payload };
  const text = Buffer.from(dumps(message)).toString();
  deepStrictEqual(json.deserialize(text), message);
  return text;
}

const rowsOf = (makeRow, length) => Array.from({ length }, (_, n) => makeRow(n + 1));

/** Frames per second, of JSON.parse and of the reader, for a reply of so many rows. */
export function reading(makeRow, rows) {
  const text = frameOf(rowsOf(makeRow, rows));
  const count = Math.ceil(ROUND_BYTES / text.length);
  const rate = (read) => async () => {
    const elapsed = await time(() => {
      for (let n = 0; n < count; n++) read(text);
    });
    return (count * 1000) / elapsed;
  };
  return alternate({ bare: rate(JSON.parse), 'dcrf-sdk': rate(json.deserialize) }, 101);
}

/** Milliseconds per megabyte, for a frame of about that size. */
export async function readingCost(makeRow, megabytes) {
  const rowBytes = dumps(makeRow(10_000)).length;
  const text = frameOf(rowsOf(makeRow, Math.ceil((megabytes * 1e6) / rowBytes)));
  const { read } = await alternate({ read: () => time(() => json.deserialize(text)) }, 5);
  return median(read) / (text.length / 1e6);
}
