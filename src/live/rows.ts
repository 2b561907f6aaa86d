import { isFields, isKey, type Fields, type Key } from '../values.js';

/** The field that identifies a row. */
export function keyField(row: unknown, pkField: string): string | undefined {
  if (!isFields(row)) return undefined;
  return isKey(row[pkField]) ? pkField : isKey(row.id) ? 'id' : isKey(row.pk) ? 'pk' : undefined;
}

export function keyOf(row: unknown, pkField: string): Key | undefined {
  const field = keyField(row, pkField);
  return field && ((row as Fields)[field] as Key);
}

/** Whether an event's row is only a key, or lacks fields that the row is known to have. */
export function isPartial(row: Fields, known: Fields | undefined): boolean {
  if (!known) return Object.keys(row).length < 2;
  for (const field in known) if (!(field in row)) return true;
  return false;
}

/** Deep equality, for decoded data. */
export function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b || Array.isArray(a) !== Array.isArray(b))
    return false;
  if (a instanceof Date) return +a === +b; // A custom serializer may make these.
  for (const field in a) if (!isSame((a as Fields)[field], (b as Fields)[field])) return false;
  return Object.keys(a).length === Object.keys(b).length;
}

/** Returns the previous array if it has the same rows, so that nothing renders for nothing. */
export function keepIfSame<Row>(previous: readonly Row[], next: Row[]): readonly Row[] {
  const isUnchanged = previous.length === next.length && next.every((row, index) => row === previous[index]);
  return isUnchanged ? previous : Object.freeze(next);
}
