import { definedFields, type Fields, type Key } from '../../base/fields.js';
import type { QueryControls } from '../engine/source.js';
import type { ClientLink } from '../link/client-link.js';
import type { PendingWrite } from '../link/own-writes.js';
import { sortsAs } from './arrange.js';
import { idOf, keyField, keyOf } from './identity.js';
import { merge } from './merge.js';
import type { RowKeeper } from './row-keeper.js';

/** The rows that are created through one list: their temporary keys, and their place until the reply. */
export class CreatedRows {
  readonly #link: ClientLink;
  readonly #query: QueryControls;
  readonly #keeper: RowKeeper;
  /** By temporary key, the outcome of each create. The key stays usable, since a form may still hold it. */
  readonly #outcomes = new Map<string, Promise<Fields>>();
  /** By real key, the key that each row had before its reply. */
  readonly #firstKeys = new Map<string, Key>();
  /** The other way round. */
  readonly #realKeys = new Map<string, Key>();
  /** For each create, what the list held when it was made. */
  readonly #before = new WeakMap<PendingWrite, { rows: readonly Fields[]; extent: number }>();

  constructor(link: ClientLink, query: QueryControls, keeper: RowKeeper) {
    this.#link = link;
    this.#query = query;
    this.#keeper = keeper;
  }

  get keyField(): string {
    const { pkField } = this.#link;
    return keyField(this.#keeper.rows.example, pkField) ?? (pkField === 'pk' ? 'id' : pkField);
  }

  /** `extent` is how many rows the list's last read asked for. */
  create(data: Fields, request: Promise<Fields>, extent: number): Promise<Fields> {
    const { writes } = this.#link;
    const { rows } = this.#keeper;
    const field = this.keyField;
    const serial = writes.nextSerial();
    const keyType = typeof rows.example?.[field];
    const temporaryKey = keyType === 'string' ? `pending-${serial}` : -serial;
    const key = (data?.[field] ?? temporaryKey) as Key;
    const newRow = { ...definedFields(data ?? {}), [field]: key };
    const write: PendingWrite = { origin: this.#query, lookupField: field, key, changes: {}, newRow };
    const newestKey = keyType === 'bigint' ? BigInt(2 ** 64) + BigInt(serial) : 2 ** 52 + serial;
    if (key === -serial) sortsAs.set(newRow, { [field]: newestKey });

    this.#before.set(write, { rows: rows.list(), extent });
    const outcome = writes.show(write, request, (reply) => this.#onCreated(write, reply));
    this.#outcomes.set(String(key), outcome);
    return key === temporaryKey ? outcome.then() : outcome.finally(() => this.#outcomes.delete(String(key)));
  }

  /** The row that was created under this key, if there is one. */
  outcomeOf(key: Key): Promise<Fields> | undefined {
    return this.#outcomes.get(String(key));
  }

  realKeyOf(key: Key): Key {
    return this.#realKeys.get(String(key)) ?? key;
  }

  firstKeyOf(row: Fields): Key | undefined {
    const key = keyOf(row, this.#link.pkField);
    return this.#firstKeys.get(String(key)) ?? key;
  }

  /**
   * Any row that arrives during a create could be that very row, so it waits for the reply. If the list has read
   * further since, most of its new rows are old ones, and only those that look like a pending row wait.
   */
  withoutPossibleDoubles(rows: readonly Fields[], extent: number): readonly Fields[] {
    const { pkField, writes } = this.#link;
    const creates = [...writes.pending].filter((write) => this.#before.has(write));
    const before = creates[0] && this.#before.get(creates[0]);
    let shown = rows;
    if (before && before.rows !== rows) {
      const known = new Set(before.rows.map((row) => idOf(row, pkField)));
      const mayBeOurs = (row: Fields): boolean =>
        before.extent === extent ||
        creates.some(
          ({ newRow, lookupField }) => merge(row, { ...newRow, [lookupField]: undefined }) === row,
        );
      shown = rows.filter((row) => {
        const id = idOf(row, pkField)!;
        return known.has(id) || this.#firstKeys.has(id) || !mayBeOurs(row);
      });
    }
    if (shown.length < rows.length) this.#query.lag.begin(this);
    else this.#query.lag.end(this);
    return shown;
  }

  /** Adds the unanswered rows where the server is likely to put them. */
  withNewRows(rows: readonly Fields[], writes: PendingWrite[]): readonly Fields[] {
    const { pkField } = this.#link;
    const ours = writes.flatMap<Fields>(({ origin, newRow }) => (origin === this.#query && newRow) || []);
    if (!ours.length) return rows;
    const held = new Set(rows.map((row) => idOf(row, pkField)));
    const added = ours.filter((row) => !held.has(idOf(row, pkField)));
    return this.#keeper.rows.newRowsGoFirst ? added.reverse().concat(rows) : rows.concat(added);
  }

  #onCreated(write: PendingWrite, reply: Fields): void {
    const { pkField, writes } = this.#link;
    const { key: firstKey, newRow } = write;
    const key = keyOf(reply, pkField);
    if (key === undefined) return void (write.hasFailed = true);
    this.#firstKeys.set(String(key), firstKey);
    this.#realKeys.set(String(firstKey), key);
    write.newRow = reply;
    for (const other of writes.pending) {
      if (String(other.key) === String(firstKey) && other.origin === write.origin) other.key = key;
    }
    this.#keeper.onWrite({ action: 'create', sent: newRow!, reply }, String(key), true);
  }
}
