import { toOptions, type CallArgument } from '../client/call-arguments.js';
import type { Resource } from '../client/resource.js';
import { notFound } from '../protocols/channels-binding/events.js';
import type { Form } from '../protocols/channels-binding/forms.js';
import { checkKey } from '../requests/arguments.js';
import type { Key } from '../base/fields.js';

export { channelsBinding } from '../protocols/channels-binding/index.js';
export type { Form, FormField } from '../protocols/channels-binding/forms.js';

/**
 * The form of a row, or of a new row when there is no key.
 * @example const { fields } = await fetchForm(client.resource<Book>('library.Book'), 7);
 */
export async function fetchForm<Row, Write, Patch>(
  resource: Resource<Row, Write, Patch>,
  key?: Key | null,
  options?: CallArgument,
): Promise<Form<Row>> {
  const origin = { stream: resource.parts.stream, action: 'form' };
  const params = key == null ? {} : { pk: checkKey(key, origin) };
  const { fields, object, id } = await resource.action<Form<Row>>('form', params, {
    retry: true,
    ...toOptions(options),
  });
  if (key != null && id == null) throw notFound(origin);
  return { fields, object, id };
}
