import { UsageError } from '../base/errors.js';
import { isFields, isKey, type Fields } from '../base/fields.js';
import { copy } from './copy.js';
import type { FakeStream } from './types.js';

/** One write. A new row has no `before`, and a removed one no `after`. */
export interface Change {
  /** Counts the table's rows from 1. A row keeps its serial when its key changes. */
  serial: number;
  before?: Fields;
  after?: Fields;
}

/** The rows of one stream. A stored row is never changed, only replaced. */
export class Table {
  readonly pkField: string;
  readonly defaults: Fields;
  readonly observers = new Set<(change: Change) => void>();

  readonly #stream: string;
  readonly #rows = new Map<number, Fields>();
  /** By the text of the key, since Django finds row 1 by `'1'` too. */
  readonly #serials = new Map<string, number>();
  #lastSerial = 0;
  #lastNumber = 0n;
  #keyKind: 'number' | 'text' | undefined;

  constructor(stream: string, { rows = [], pkField, defaults = {} }: FakeStream) {
    const [first] = rows;
    this.pkField = pkField ?? (isFields(first) && 'pk' in first && !('id' in first) ? 'pk' : 'id');
    this.#stream = stream;
    this.defaults = copy(defaults);
    for (const row of rows) {
      if (isFields(row) && this.get(row[this.pkField])) {
        throw new UsageError(`two rows have the ${this.pkField} ${String(row[this.pkField])}`, { stream });
      }
      this.save(row);
    }
  }

  /** That of the first row that the table has held. */
  get keyKind(): 'number' | 'text' | undefined {
    return this.#keyKind;
  }

  all(): Fields[] {
    return [...this.#rows.values()];
  }

  get(key: unknown): Fields | undefined {
    const serial = isKey(key) ? this.#serials.get(String(key)) : undefined;
    return serial === undefined ? undefined : this.withSerial(serial);
  }

  withSerial(serial: number): Fields | undefined {
    return this.#rows.get(serial);
  }

  serialOf(row: Fields): number {
    return this.#serials.get(String(row[this.pkField]))!;
  }

  /** Merges the fields into the row with their key, or makes a new row of them. */
  save(fields: Fields): Fields {
    if (!isFields(fields)) throw new UsageError('a row must be an object', { stream: this.#stream });
    const before = this.get(fields[this.pkField]);
    const key = before && { [this.pkField]: before[this.pkField] };
    return this.put({ ...(before ?? this.defaults), ...copy(fields), ...key }, before);
  }

  /** Stores a whole row, in place of another or as a new one. With no key, it gets the next number. */
  put(row: Fields, before?: Fields): Fields {
    const { pkField } = this;
    const key = row[pkField] ?? this.#nextKey();
    if (!isKey(key)) {
      throw new UsageError(`a row's ${pkField} must be a string or a number`, { stream: this.#stream });
    }
    this.#keyKind ??= typeof key === 'string' ? 'text' : 'number';
    if (/^\d+$/.test(String(key)) && BigInt(key) > this.#lastNumber) this.#lastNumber = BigInt(key);

    const after = { ...row, [pkField]: key };
    const serial = before ? this.serialOf(before) : ++this.#lastSerial;
    if (before) this.#serials.delete(String(before[pkField]));
    this.#serials.set(String(key), serial);
    this.#rows.set(serial, after);
    this.#announce({ serial, before, after });
    return after;
  }

  remove(row: Fields): void {
    const serial = this.serialOf(row);
    this.#serials.delete(String(row[this.pkField]));
    this.#rows.delete(serial);
    this.#announce({ serial, before: row });
  }

  #nextKey(): unknown {
    const next = this.#lastNumber + 1n;
    if (this.#keyKind === 'text') return String(next);
    return next > Number.MAX_SAFE_INTEGER ? next : Number(next);
  }

  #announce(change: Change): void {
    for (const observer of this.observers) observer(change);
  }
}
