// The stock `create`, `update` and `patch`, which check what they are sent as a ModelSerializer does.
import { isFields, isKey, type Fields } from '../base/fields.js';
import { copy } from './copy.js';
import { BadArgument, rejectParamsNamed, typeName } from './python.js';
import { Refusal } from './refusal.js';
import type { Stream } from './stream.js';

export function write(stream: Stream, action: 'create' | 'update' | 'patch', params: Fields): Fields {
  const { table } = stream;
  const { pkField } = table;
  if (params.data === undefined) throw new BadArgument('the request has no "data"');
  const row = action === 'create' ? undefined : stream.find(params);
  const { [pkField]: sentKey, ...sent } = copy(fieldsIn(params.data));
  const isChosen = isKeyChosen(stream, sentKey);
  const chosen = isChosen ? { [pkField]: isKey(sentKey) ? String(sentKey) : sentKey } : {};
  const after = { ...(row ?? table.defaults), ...sent, ...chosen };

  const checked = action === 'update' ? { ...optionalFields(stream, row!), ...sent, ...chosen } : after;
  const errors = stream.options.validate?.(copy(checked));
  const keyError = isChosen && problemWithKey(stream, sentKey, row);
  if (keyError) throw new Refusal(400, { ...errors, [pkField]: [keyError] });
  if (errors && Object.keys(errors).length) throw new Refusal(400, errors);

  rejectParamsNamed(params, 'serializer');
  // Django saves a row whose primary key has changed as a new one, and keeps the old.
  const isSameRow = stream.hasHiddenKey || after[pkField] === row?.[pkField];
  return table.put(after, isSameRow ? row : undefined);
}

function fieldsIn(data: unknown): Fields {
  if (isFields(data)) return data;
  const problem =
    data === null ? 'No data provided' : `Invalid data. Expected a dictionary, but got ${typeName(data)}.`;
  throw new Refusal(400, { non_field_errors: [problem] });
}

/** The fields of a row that an `update` need not send: those with a default, and a key that the server made. */
function optionalFields({ table, hasNaturalKey }: Stream, row: Fields): Fields {
  const names = [...Object.keys(table.defaults), ...(hasNaturalKey ? [] : [table.pkField])];
  return Object.fromEntries(names.map((name) => [name, row[name]]));
}

/** The database numbers rows, and a client may choose only a key of text. An empty table goes by what it is sent. */
function isKeyChosen({ table, hasNaturalKey }: Stream, key: unknown): boolean {
  if (key === undefined) return false;
  if (table.keyKind) return table.keyKind === 'text';
  return typeof key === 'string' && (hasNaturalKey || !/^\d*$/.test(key));
}

function problemWithKey({ table }: Stream, key: unknown, row: Fields | undefined): string | undefined {
  if (key === null) return 'This field may not be null.';
  if (key === '') return 'This field may not be blank.';
  if (!isKey(key)) return 'Not a valid string.';
  return (table.get(key) ?? row) === row ? undefined : 'This field must be unique.';
}
