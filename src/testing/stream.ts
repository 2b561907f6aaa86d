import { isKey, type Fields } from '../base/fields.js';
import { isMixinAction } from './mixin/envelope.js';
import { Receipts } from './mixin/receipts.js';
import { BadArgument, rejectParamsNamed, toInteger } from './python.js';
import { Refusal } from './refusal.js';
import { checkOptions } from './stream-options.js';
import { Table } from './table.js';
import type { FakeStream } from './types.js';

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
  readonly receipts = new Receipts();
  readonly refusals: { action: string; refusal: Refusal }[] = [];
  readonly holds: { action: string; released: Promise<void> }[] = [];
  readonly lostReplies: { action: string }[] = [];

  constructor(name: string, options: FakeStream) {
    checkOptions(name, options);
    this.name = name;
    this.options = options;
    this.table = new Table(name, options);
  }

  get actionNames(): string[] {
    const { subscribeAction = [], unsubscribeAction = [], actions = {} } = this.options;
    return [...new Set(BUILT_IN_ACTIONS.concat(subscribeAction, unsubscribeAction, Object.keys(actions)))];
  }

  /** Whether people make the keys up, as they do slugs and codes. The server makes numbers and an `id`. */
  get hasNaturalKey(): boolean {
    const { pkField, keyKind } = this.table;
    return !['id', 'pk'].includes(pkField) && keyKind !== 'number';
  }

  /** Whether that key is only the `lookup_field`, while the database has a primary key that it does not show. */
  get hasHiddenKey(): boolean {
    return this.hasNaturalKey && this.options.lookupField === this.table.pkField;
  }

  noSuchAction(action: string): string {
    if (isMixinAction(action) && !this.options.liveMixin) {
      return `The fake stream "${this.name}" has no LiveMixin: give it liveMixin: true`;
    }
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

  /** The row that a request names, as `get_object` finds it. */
  find(request: Fields): Fields {
    const { lookupField = 'pk' } = this.options;
    const { [lookupField]: key, data, ...params } = request;
    rejectParamsNamed(params, 'queryset');
    if (key === undefined) {
      throw new BadArgument(`the request has no "${lookupField}", which is the lookupField`);
    }
    const isWhole = typeof key === 'number' ? Number.isInteger(key) : isKey(key);
    if (this.options.liveMixin && !isWhole) {
      throw new BadArgument(`"${lookupField}" must be a string or a whole number`);
    }
    const hasParams = Object.keys(params).length > 0;
    const [row, another] = this.#rowsWith(lookupField, key).filter(
      (candidate) => !hasParams || this.includes(candidate, params),
    );
    if (another) throw new Error(`several rows have that ${lookupField}, which is the lookupField`);
    if (!row) throw new Refusal(404);
    return row;
  }

  /** Django converts the key to the type of the field, so `'07'` finds row 7. */
  #rowsWith(field: string, key: unknown): Fields[] {
    const { table } = this;
    const [asNumber, asText] = [toInteger(key), isKey(key) ? String(key) : undefined];
    if (field === 'pk' || field === table.pkField) {
      const row = table.get(table.keyKind === 'number' ? asNumber : asText);
      return row ? [row] : [];
    }
    return table.all().filter(({ [field]: value }) => {
      if (key === null) return value === null;
      if (typeof value === 'string') return value === asText;
      return asNumber !== undefined && isKey(value) && String(value) === String(asNumber);
    });
  }
}
