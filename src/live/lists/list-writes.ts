// The writes that are made through a list.
import { definedFields, type Fields, type Key } from '../../base/fields.js';
import type { CallArgument } from '../../client/call-arguments.js';
import type { Replica } from '../replica.js';
import { sortFields } from '../rows/arrange.js';
import { keyField, lookupKeyOf } from '../rows/identity.js';

/** Higher than any key that a database counts up to, and with room above it. */
const HIGH_KEY = { number: 2 ** 52, bigint: 2 ** 64 };

export function createRow(replica: Replica, data: Fields, argument?: CallArgument): Promise<Fields> {
  const { writes, resource, options } = replica.link;
  const { blankRow } = options;
  const { field, type } = keyOfRows(replica);
  const serial = writes.nextSerial();
  const fields = definedFields(data ?? {});
  const key = (fields[field] ?? (type === 'string' ? `pending-${serial}` : -serial)) as Key;
  const plan = { kind: 'create', origin: replica, address: { lookupField: field, key }, fields } as const;
  const newRow = { ...blankRow, ...fields, [field]: key };
  return writes.make({ ...plan, newRow, blankRow, hasTemporaryKey: key !== fields[field] }, () =>
    resource.create(data, argument),
  );
}

/** `send` gets what a request calls the row, once that exists. */
export function changeRow<Reply>(
  replica: Replica,
  kind: 'patch' | 'delete',
  key: Key,
  fields: Fields,
  send: (key: Key) => Promise<Reply>,
): Promise<Reply> {
  const { link, answers } = replica;
  const address = { lookupField: keyOfRows(replica).field, key };
  return link.writes.make({ kind, origin: replica, address, fields }, (created) =>
    send(lookupKeyOf(created ?? answers.get(String(key)), link) ?? key),
  );
}

/** Has `sort` take the rows with a temporary number for the newest. */
export function sortPendingRowsAsNewest(replica: Replica, rows: readonly Fields[]): void {
  if (!replica.changes.list.length) return;
  const { field, type } = keyOfRows(replica);
  for (const row of rows) {
    const key = row[field];
    if (typeof key !== 'number' || key >= 0 || !replica.link.writes.createOf(key)) continue;
    sortFields.set(row, {
      [field]: type === 'bigint' ? BigInt(HIGH_KEY.bigint) - BigInt(key) : HIGH_KEY.number - key,
    });
  }
}

/** The field that the list's rows go by, and the type of its values. */
function keyOfRows({ answers, link: { pkField, options } }: Replica): { field: string; type: string } {
  const example = answers.example ?? options.blankRow;
  const field = keyField(example, pkField) ?? (pkField === 'pk' ? 'id' : pkField);
  return { field, type: typeof example?.[field] };
}
