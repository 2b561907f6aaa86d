import { isFields, isKey, type Fields, type Key } from '../../base/fields.js';

/** A row, as a request names it. */
export interface RowAddress {
  lookupField: string;
  key: Key;
}

/** The field that identifies a row. */
export function keyField(row: unknown, pkField: string): string | undefined {
  if (!isFields(row)) return undefined;
  return isKey(row[pkField]) ? pkField : isKey(row.id) ? 'id' : isKey(row.pk) ? 'pk' : undefined;
}

export function keyOf(row: unknown, pkField: string): Key | undefined {
  const field = keyField(row, pkField);
  return field && ((row as Fields)[field] as Key);
}

/** A key as text, so that `5` and `'5'` name one row. */
export function idOf(row: unknown, pkField: string): string | undefined {
  return keyOf(row, pkField)?.toString();
}

/** What a request calls a row. */
export function lookupKeyOf(
  row: Fields | undefined,
  fields: { pkField: string; lookupField: string },
): Key | undefined {
  return (row?.[fields.lookupField] as Key | undefined) ?? keyOf(row, fields.pkField);
}

/** Whether a request's key names this row. Few rows have a field named `pk`, so their identity stands in for it. */
export function isAt(row: Fields, { lookupField, key }: RowAddress, pkField: string): boolean {
  const id = String(key);
  if (lookupField in row) return String(row[lookupField]) === id;
  return idOf(row, pkField) === id || (lookupField === 'pk' && String(row.id) === id);
}
