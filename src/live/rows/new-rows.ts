// A row that the user adds has no real key yet, so any row that the server brings meanwhile could be that very row.
import { isSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import type { Moment } from '../moment.js';
import type { Answers, RowRecord } from './answers.js';
import { keyField } from './identity.js';

/** A row that a create or an optimistic change shows ahead of the server. */
export interface NewRow {
  id: string;
  fields: Fields;
  madeAt: Moment;
  pkField: string;
}

/**
 * Returns a test for the answered rows that have to wait, lest one show twice. Of rows that are probably old, only
 * those wait that look like a new one.
 */
export function hiddenRows(newRows: NewRow[]): (record: RowRecord) => boolean {
  const ids = new Set(newRows.map(({ id }) => id));
  return ({ id, row, enteredAt, isOld }) =>
    !ids.has(id) &&
    newRows.some((newRow) => newRow.madeAt < enteredAt && (!isOld || !differences(row!, newRow)));
}

/**
 * The answers now hold these rows. Later ones that are `stillNew` would go on hiding them, so the answered row that is
 * most like each is let through.
 */
export function releaseRows(answers: Answers, answered: NewRow[], stillNew: NewRow[]): void {
  for (const newRow of stillNew.length ? answered : []) {
    const distance = ({ row }: RowRecord, to = newRow): number => differences(row!, to);
    const [nearest] = answers.records
      .filter((record) => record.row && record.enteredAt > newRow.madeAt)
      .filter((record) => stillNew.every((other) => distance(record) <= distance(record, other)))
      .sort((a, b) => distance(a) - distance(b));
    if (nearest) nearest.enteredAt = 0;
  }
}

/** How many of a new row's fields an answered row has otherwise. Its key and fields that rows lack do not count. */
function differences(row: Fields, { fields, pkField }: NewRow): number {
  const key = keyField(row, pkField);
  return Object.keys(fields).filter((name) => name !== key && name in row && !isSame(row[name], fields[name]))
    .length;
}
