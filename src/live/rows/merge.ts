import { isSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';

/**
 * A row with newer values for its fields, or the same row if none differs. Events and replies may come from
 * another serializer, so a field that the row lacks, or has in another shape, is left out, unless this
 * client has `sent` it in that shape.
 */
export function merge(row: Fields, fields: Fields, sent?: Fields): Fields {
  let merged = row;
  for (const name in row) {
    const value = fields[name];
    if (value === row[name] || value === undefined || isSame(value, row[name])) continue;
    const wasSentSo = sent?.[name] !== undefined && haveSameShape(value, sent[name]);
    if (!wasSentSo && !haveSameShape(value, row[name])) continue;
    if (merged === row) merged = { ...row };
    merged[name] = value;
  }
  return merged;
}

/** Whether `fields` has all that the example has. With no example, a key alone is still not a row. */
export function isWhole(fields: Fields, example: Fields | undefined): boolean {
  for (const name in example) if (!(name in fields)) return false;
  return !!example || Object.keys(fields).length > 1;
}

/** A related row's key in place of the row itself would break the code that renders it. */
function haveSameShape(a: unknown, b: unknown): boolean {
  if (a == null || b == null) return true;
  if (Array.isArray(a) || Array.isArray(b)) {
    return Array.isArray(a) && Array.isArray(b) && haveSameShape(a[0], b[0]);
  }
  return (typeof a === 'object') === (typeof b === 'object');
}
