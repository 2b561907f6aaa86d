import type { Notice } from '../protocols/protocol.js';
import { isFields, isKey, type Fields, type Key } from '../base/fields.js';

/** The field that identifies a row. */
export function keyField(row: unknown, pkField: string): string | undefined {
  if (!isFields(row)) return undefined;
  return isKey(row[pkField]) ? pkField : isKey(row.id) ? 'id' : isKey(row.pk) ? 'pk' : undefined;
}

export function keyOf(row: unknown, pkField: string): Key | undefined {
  const field = keyField(row, pkField);
  return field && ((row as Fields)[field] as Key);
}

/** An event's row, unless it is only a key, or lacks fields that the example has. */
export function wholeRowIn(
  { data, payload }: Notice,
  pkField: string,
  example: Fields | undefined,
): Fields | undefined {
  // Where the data is the payload itself, it is a row only if it is not wrapped in anything.
  if (!keyField(data, pkField) || (data === payload && 'action' in payload)) return undefined;
  const row = data as Fields;
  for (const field in example) if (!(field in row)) return undefined;
  return example || Object.keys(row).length > 1 ? row : undefined;
}

/** Deep equality, for decoded data. */
export function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b || Array.isArray(a) !== Array.isArray(b)) {
    return false;
  }
  if (a instanceof Date) return +a === +b; // A custom serializer may make these.
  for (const field in a) if (!isSame((a as Fields)[field], (b as Fields)[field])) return false;
  return Object.keys(a).length === Object.keys(b).length;
}

/** Returns the previous array if it has the same rows, so that nothing renders for nothing. */
export function keepIfSame<Row>(previous: readonly Row[], next: Row[]): readonly Row[] {
  const isUnchanged = previous.length === next.length && next.every((row, index) => row === previous[index]);
  return isUnchanged ? previous : Object.freeze(next);
}
