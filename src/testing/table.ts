import { UsageError } from '../base/errors.js';
import { isFields, isKey, type Fields } from '../base/fields.js';
import { copy } from './copy.js';

/** One write. A new row has no `before`, and a removed one no `after`. */
export interface Change {
  key: unknown;
  before?: Fields;
  after?: Fields;
}

/** The rows of one stream. A stored row is never changed, only replaced. */
export class Table {
  readonly pkField: string;
  readonly observers = new Set<(change: Change) => void>();

  readonly #stream: string;
  readonly #defaults: Fields;
  /** By the text of the key, since Django finds row 1 by `'1'` too. */
  readonly #rows = new Map<string, Fields>();
  #lastNumber = 0n;
  #keyType: string | undefined;

  constructor(stream: string, rows: readonly Fields[], pkField: string | undefined, defaults: Fields = {}) {
    const [first] = rows;
    this.pkField = pkField ?? (isFields(first) && 'pk' in first && !('id' in first) ? 'pk' : 'id');
    this.#stream = stream;
    this.#defaults = copy(defaults);
    for (const row of rows) {
      if (isFields(row) && this.get(row[this.pkField])) {
        throw new UsageError(`two rows have the ${this.pkField} ${String(row[this.pkField])}`, { stream });
      }
      this.save(row);
    }
  }

  /** Whether the database numbers the rows, so that a client cannot choose a key. */
  get isNumbered(): boolean {
    return this.#keyType === 'number' || this.#keyType === 'bigint';
  }

  all(): Fields[] {
    return [...this.#rows.values()];
  }

  get(key: unknown): Fields | undefined {
    return isKey(key) ? this.#rows.get(String(key)) : undefined;
  }

  /** The row that saving these fields would give. A new row may still lack its key. */
  merge(fields: Fields): Fields {
    const before = this.get(fields[this.pkField]);
    const key = before && { [this.pkField]: before[this.pkField] };
    return { ...(before ?? this.#defaults), ...copy(fields), ...key };
  }

  save(fields: Fields): Fields {
    const origin = { stream: this.#stream };
    if (!isFields(fields)) throw new UsageError('a row must be an object', origin);
    const after = this.merge(fields);
    const key = (after[this.pkField] ??= this.#nextKey());
    if (!isKey(key)) throw new UsageError(`a row's ${this.pkField} must be a string or a number`, origin);

    this.#keyType ??= typeof key;
    if (/^\d+$/.test(String(key)) && BigInt(key) > this.#lastNumber) this.#lastNumber = BigInt(key);
    const before = this.get(key);
    this.#rows.set(String(key), after);
    this.#announce({ key, before, after });
    return after;
  }

  remove(row: Fields): void {
    const key = row[this.pkField];
    this.#rows.delete(String(key));
    this.#announce({ key, before: row });
  }

  #nextKey(): unknown {
    const next = this.#lastNumber + 1n;
    if (this.#keyType === 'string') return String(next);
    return next > Number.MAX_SAFE_INTEGER ? next : Number(next);
  }

  #announce(change: Change): void {
    for (const observer of this.observers) observer(change);
  }
}
