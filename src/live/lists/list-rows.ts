// How lists and pages find the row that an event or a write is about.
import type { Notice } from '../../protocols/protocol.js';
import type { Write } from '../link/own-writes.js';
import type { Replica } from '../replica.js';
import type { Rows } from '../rows/answers.js';
import { idOf, isAt, keyField } from '../rows/identity.js';

/** Such rows may be of another model than the stream's events and writes are about. */
export function isFromAction({ options }: Replica): boolean {
  return (options.action ?? 'list') !== 'list';
}

export function locateRow(
  replica: Replica,
  { kind, origin, address, reply }: Write,
  rows: Rows,
): string | undefined {
  const { pkField, writes } = replica.link;
  if (isFromAction(replica) && origin !== replica) return undefined;
  if (kind === 'create' && reply) return idOf(reply, pkField);
  if (!address) return undefined;
  const { lookupField } = address;
  const key = writes.realKey(address.key);
  const isId = isPrimary(pkField) && isPrimary(lookupField);
  if (isId || kind === 'create' || (lookupField === pkField && rows.get(String(key)))) return String(key);
  // After a change of its key, a row is held under the old one until the next read.
  for (const [id, row] of rows) if (isAt(row, { lookupField, key }, pkField)) return id;
  return undefined;
}

/** Which rows belong in a query that `isPartOfList` depends on rows that it does not hold, so no event can say. */
export function onRowEvent(replica: Replica, event: Notice, isPartOfList: boolean): void {
  const { pkField } = replica.link;
  const isComparable = isPrimary(pkField) || keyField(event.data, pkField) === pkField;
  const id = isComparable ? (idOf(event.data, pkField) ?? idOf(event.payload, 'pk')) : undefined;
  const isHeld = !!replica.answers.get(id);
  const mayBeRenamed = !isPrimary(pkField) && event.action !== 'create' && !isHeld;
  if (id === undefined || mayBeRenamed) return replica.follower.onChange();
  const isTaken = (isHeld || !isPartOfList) && replica.takeEvent(event, id);
  if (!isTaken || isPartOfList) replica.follower.onChange(id);
}

/** Any other field can change, and an event with only a key does not have it. */
function isPrimary(field: string): boolean {
  return field === 'pk' || field === 'id';
}
