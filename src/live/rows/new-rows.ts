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

/** Whether an answered row could be one of these. One that is probably old has to look like it. */
export function mayBeAmong(newRows: NewRow[], { id, row, enteredAt, isOld, isOwn }: RowRecord): boolean {
  const mayBe = (newRow: NewRow): boolean =>
    newRow.madeAt < enteredAt && !(isOld && differences(row ?? {}, newRow));
  return !isOwn && newRows.some(mayBe) && !newRows.some((newRow) => newRow.id === id);
}

/**
 * The answers now hold these rows. Later ones that are `stillNew` would go on hiding them, so the answered row that is
 * most like each is let through.
 */
export function releaseRows(answers: Answers, answered: NewRow[], stillNew: NewRow[]): void {
  for (const newRow of stillNew.length ? answered : []) {
    const distance = ({ row }: RowRecord, to = newRow): number => differences(row!, to);
    const [nearest] = answers.records
      .filter((record) => record.row && !record.isOwn && record.enteredAt > newRow.madeAt)
      .filter((record) => stillNew.every((other) => distance(record) <= distance(record, other)))
      .sort((a, b) => distance(a) - distance(b));
    if (nearest) nearest.isOwn = true;
  }
}

/** How many of a new row's fields an answered row has otherwise. Its key and fields that rows lack do not count. */
function differences(row: Fields, { fields, pkField }: NewRow): number {
  const key = keyField(row, pkField);
  return Object.keys(fields).filter((name) => name !== key && name in row && !isSame(row[name], fields[name]))
    .length;
}
