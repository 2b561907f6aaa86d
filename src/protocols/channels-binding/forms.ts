import { ApiError } from '../../base/errors.js';
import { definedFields, type Fields, type Key } from '../../base/fields.js';
import { notFound, type Events } from './events.js';
import type { Steps } from './steps.js';

/** One field of a Django form. */
export interface FormField {
  /** The field's name in `data`. */
  name: string;
  /** What to show beside it. */
  label: string;
  /** The Django field class, such as `CharField`, `IntegerField` or `TypedChoiceField`. */
  type: string;
  /** Its current value, or a new row's default. */
  value: unknown;
  /** For a choice field. */
  choices?: [value: string | number, label: string][];
  /** For a relation: the stream that has its rows. */
  stream?: string;
}

/** What `fetchForm` gives. */
export interface Form<Row> {
  /** The form's fields, in order. */
  fields: FormField[];
  /** The row, or a new one's defaults. */
  object: Row;
  /** The row's key, or null for a new row. */
  id: Key | null;
}

interface FormReply extends Form<Fields> {
  success: boolean | null;
  errors: Fields | null;
}

/** Creates or, with a key, changes a row. `keepsOthers` makes it a patch. */
export async function save(
  events: Events,
  steps: Steps,
  stream: string,
  key: Key | undefined,
  data: Fields,
  keepsOthers: boolean,
  remove: (key: Key) => Promise<unknown>,
): Promise<Fields> {
  // Submitting under a key that matches nothing would create a row, so the form is read first.
  const form =
    key === undefined ? undefined : await steps.read<FormReply>(events.frame(stream, 'form', {}, key));
  if (form && form.id == null) throw notFound(steps.origin);
  const changes = definedFields(data);
  const submit = form && keepsOthers ? { ...currentValues(form), ...changes } : changes;

  const reply = await steps.write<FormReply>(events.frame(stream, 'form', { submit }, key));
  if (!reply.success) {
    const { __all__: general, ...errors } = reply.errors ?? {};
    throw new ApiError(steps.origin, 400, {
      errors: [general ? { ...errors, non_field_errors: general } : errors],
      data: reply,
      request_id: null,
    });
  }
  const changesKey = ({ name, value }: FormField): boolean =>
    value === form!.id && String(data[name]) === String(reply.id);
  if (form && reply.id !== form.id && !form.fields.some(changesKey)) {
    // The row was deleted between the two frames, and the server has made a new one.
    await remove(reply.id!);
    throw notFound(steps.origin);
  }
  return { ...reply.object, id: reply.id };
}

/** The form wants every field, and blanks those that it does not get. */
function currentValues({ fields, object }: FormReply): Fields {
  // A form's value for a time has lost its microseconds.
  const valueOf = ({ name, type, value }: FormField): unknown =>
    /^(Date)?TimeField$/.test(type) ? (object?.[name] ?? value) : value;
  return Object.fromEntries(fields.map((field) => [field.name, valueOf(field)]));
}
