import { definedFields, type Fields, type Key } from '../../base/fields.js';
import type { QueryControls } from '../engine/source.js';
import type { ClientLink } from '../link/client-link.js';
import type { PendingWrite } from '../link/own-writes.js';
import { sortsAs } from './arrange.js';
import { idOf, keyField, keyOf } from './identity.js';
import type { RowKeeper } from './row-keeper.js';

/** Above any key that counts up from one. */
const NEWEST_KEY = 2 ** 52;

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
  /** For each create, the rows that the list held when it was made. */
  readonly #rowsBefore = new WeakMap<PendingWrite, readonly Fields[]>();

  constructor(link: ClientLink, query: QueryControls, keeper: RowKeeper) {
    this.#link = link;
    this.#query = query;
    this.#keeper = keeper;
  }

  get keyField(): string {
    const { pkField } = this.#link;
    return keyField(this.#keeper.rows.example, pkField) ?? (pkField === 'pk' ? 'id' : pkField);
  }

  create(data: Fields, request: Promise<Fields>): Promise<Fields> {
    const { writes } = this.#link;
    const { rows } = this.#keeper;
    const field = this.keyField;
    const serial = writes.nextSerial();
    const temporaryKey = typeof rows.example?.[field] === 'string' ? `pending-${serial}` : -serial;
    const key = (data?.[field] ?? temporaryKey) as Key;
    const newRow = { ...definedFields(data ?? {}), [field]: key };
    const write: PendingWrite = { origin: this.#query, lookupField: field, key, changes: {}, newRow };
    if (key === -serial) sortsAs.set(newRow, { [field]: NEWEST_KEY + serial });

    this.#rowsBefore.set(write, rows.list());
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

  /** Any row that arrives during a create could be that very row, so it waits for the reply. */
  withoutPossibleDoubles(rows: readonly Fields[]): readonly Fields[] {
    const oldest = [...this.#link.writes.pending].find((write) => this.#rowsBefore.has(write));
    const before = oldest && this.#rowsBefore.get(oldest);
    let shown = rows;
    if (before && before !== rows) {
      const { pkField } = this.#link;
      const known = new Set(before.map((row) => idOf(row, pkField)));
      shown = rows.filter((row) => known.has(idOf(row, pkField)) || this.#firstKeys.has(idOf(row, pkField)!));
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
