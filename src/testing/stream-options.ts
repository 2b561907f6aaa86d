import { UsageError } from '../base/errors.js';
import { isFields } from '../base/fields.js';
import type { FakeStream } from './types.js';

const OPTION_TYPES: Record<keyof FakeStream, string> = {
  rows: 'array',
  pkField: 'string',
  lookupField: 'string',
  defaults: 'object',
  filter: 'function',
  sort: 'function',
  validate: 'function',
  pagination: 'object',
  subscribeAction: 'string',
  unsubscribeAction: 'string',
  eventData: 'function',
  actions: 'object',
  liveMixin: 'boolean',
  liveActions: 'array',
};

/** Throws a `UsageError` that names the first option that is wrong. */
export function checkOptions(stream: string, options: FakeStream): void {
  const fail = (problem: string): never => {
    throw new UsageError(problem, { stream });
  };
  if (!isFields(options as unknown)) fail('a fake stream must be an object, such as { rows: [] }');
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(OPTION_TYPES, name)) {
      fail(`a fake stream has no option "${name}". It has: ${Object.keys(OPTION_TYPES).join(', ')}`);
    }
    const type = OPTION_TYPES[name as keyof FakeStream];
    const given = Array.isArray(value) ? 'array' : typeof value;
    if (value !== undefined && given !== type) {
      fail(`the ${name} option must be of type ${type}, not ${given}`);
    }
  }
  for (const [name, action] of Object.entries(options.actions ?? {})) {
    if (typeof action !== 'function') fail(`the action "${name}" must be a function`);
  }
  if (options.liveActions && !options.liveMixin) fail('liveActions needs liveMixin: true');
  for (const name of options.liveActions ?? []) {
    if (!Object.hasOwn(options.actions ?? {}, name)) {
      fail(`liveActions has "${name}", which is not in actions`);
    }
  }

  const { limit, maxLimit, streamed, reply, ...unknown } = options.pagination ?? {};
  for (const name of Object.keys(unknown)) {
    fail(`pagination has no option "${name}". It has: limit, maxLimit, streamed, reply`);
  }
  for (const [name, size] of Object.entries({ limit, maxLimit })) {
    if (size !== undefined && !(Number.isInteger(size) && size > 0)) {
      fail(`pagination.${name} must be a whole number above 0`);
    }
  }
  if (streamed && (!limit || reply)) fail('pagination.streamed needs limit, and cannot go with reply');
}
