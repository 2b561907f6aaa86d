import { UsageError } from '../base/errors.js';
import { isFields, type Fields } from '../base/fields.js';
import { copy } from './copy.js';
import { Refusal } from './refusal.js';
import { Table } from './table.js';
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
};

const BUILT_IN_ACTIONS = [
  'list',
  'retrieve',
  'create',
  'update',
  'patch',
  'delete',
  'subscribe_instance',
  'unsubscribe_instance',
];

/** What the consumers of one stream share: its rows, its rules, and what the test has lined up. */
export class Stream {
  readonly name: string;
  readonly options: FakeStream;
  readonly table: Table;
  readonly refusals: { action: string; refusal: Refusal }[] = [];
  readonly holds: { action: string; released: Promise<void> }[] = [];

  constructor(name: string, options: FakeStream) {
    checkOptions(name, options);
    this.name = name;
    this.options = options;
    this.table = new Table(name, options.rows ?? [], options.pkField, options.defaults);
  }

  get actionNames(): string[] {
    const { subscribeAction = [], unsubscribeAction = [], actions = {} } = this.options;
    return [...new Set(BUILT_IN_ACTIONS.concat(subscribeAction, unsubscribeAction, Object.keys(actions)))];
  }

  noSuchAction(action: string): string {
    return (
      `The fake stream "${this.name}" has no action "${action}": add it to actions, or name it as ` +
      `subscribeAction or unsubscribeAction. It has: ${this.actionNames.join(', ')}`
    );
  }

  includes(row: Fields | undefined, params: Fields): boolean {
    return !!row && (!this.options.filter || this.options.filter(row, params));
  }

  list(params: Fields): Fields[] {
    const { sort } = this.options;
    const rows = this.table.all().filter((row) => this.includes(row, params));
    return sort ? rows.sort((a, b) => sort(a, b, params)) : rows;
  }

  get(key: unknown): Fields {
    const row = this.table.get(key);
    if (!row) throw new Refusal(404);
    return row;
  }

  /** The row that a request names. */
  find(request: Fields): Fields {
    const { lookupField = 'pk' } = this.options;
    const { [lookupField]: key, data, ...params } = request;
    if (key === undefined) throw new Error(`the request has no "${lookupField}", which is the lookupField`);
    const row =
      lookupField === 'pk'
        ? this.table.get(key)
        : this.table.all().find((candidate) => String(candidate[lookupField]) === String(key));
    if (!row || (Object.keys(params).length && !this.includes(row, params))) throw new Refusal(404);
    return row;
  }

  /** Saves what a client sent, into `row` or as a new row. */
  write(data: unknown, row?: Fields): Fields {
    const { table } = this;
    const { pkField } = table;
    if (data === undefined) throw new Error('the request has no "data"');
    if (!isFields(data)) {
      throw new Refusal(400, { non_field_errors: ['Invalid data. Expected a dictionary.'] });
    }

    const chosenKey = table.isNumbered ? undefined : data[pkField];
    if (!row && table.get(chosenKey)) throw new Refusal(400, { [pkField]: ['This field must be unique.'] });
    const fields = { ...data, [pkField]: row ? row[pkField] : chosenKey };
    const errors = this.options.validate?.(copy(table.merge(fields)));
    if (errors && Object.keys(errors).length) throw new Refusal(400, errors);
    return table.save(fields);
  }
}

function checkOptions(stream: string, options: FakeStream): void {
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
