import { definedFields, type Fields, type Key } from '../../base/fields.js';
import type { CallArgument } from '../../client/call-arguments.js';
import type { Write } from '../link/own-writes.js';
import { Arranger, sortFields } from '../rows/arrange.js';
import { idOf, keyField, keyOf } from '../rows/identity.js';
import { ListSource } from './list-source.js';

/** Higher than any key that a database counts up to, and with room above it. */
const HIGH_KEY = { number: 2 ** 52, bigint: 2 ** 64 };

/** A list as the application uses it: sorted and filtered, and with the writes that are made through it. */
export class WritableList extends ListSource {
  readonly #arranger = new Arranger<Fields>();
  /** The rows with a write under way. Unset until the application asks, since a change of them is a new snapshot. */
  #pendingIds: Set<string | undefined> | undefined;

  create(data: Fields, argument: CallArgument | undefined): Promise<Fields> {
    const { writes, resource, options } = this.link;
    const lookupField = this.#keyField;
    const serial = writes.nextSerial();
    const keyType = typeof (this.answers.example ?? options.blankRow)?.[lookupField];
    const fields = definedFields(data ?? {});
    const key = (fields[lookupField] ?? (keyType === 'string' ? `pending-${serial}` : -serial)) as Key;
    const newRow = { ...options.blankRow, ...fields, [lookupField]: key };
    const plan = {
      origin: this.follower,
      address: { lookupField, key },
      fields,
      newRow,
      blankRow: options.blankRow,
    };
    return writes.make({ ...plan, kind: 'create', hasTemporaryKey: key !== fields[lookupField] }, () =>
      resource.create(data, argument),
    );
  }

  patch(key: Key, changes: Fields, argument: CallArgument | undefined): Promise<Fields> {
    return this.#write('patch', key, changes ?? {}, (at) => this.link.resource.patch(at, changes, argument));
  }

  delete(key: Key, argument: CallArgument | undefined): Promise<null> {
    return this.#write('delete', key, {}, (at) => this.link.resource.delete(at, {}, argument));
  }

  firstKeyOf(row: Fields): string | number {
    const realKey = keyOf(row, this.pkField);
    const key = this.changes.firstKeys.get(String(realKey)) ?? realKey;
    return typeof key === 'number' ? key : String(key);
  }

  isPending(row: Fields): boolean {
    return (this.#pendingIds ??= this.#findPendingIds()).has(idOf(row, this.pkField));
  }

  override version(): string {
    this.#pendingIds &&= this.#findPendingIds();
    return [...(this.#pendingIds ?? [])].join();
  }

  override data(): readonly Fields[] {
    const rows = super.data();
    if (this.changes.writes.some(({ newRow }) => newRow)) for (const row of rows) this.#sortAsNewest(row);
    return Object.freeze(this.#arranger.arrange(rows, this.options));
  }

  override onWriteMade(write: Write): void {
    super.onWriteMade(write);
    if (this.#pendingIds) this.follower.publisher.soon();
  }

  get #keyField(): string {
    const { pkField } = this;
    return (
      keyField(this.answers.example ?? this.link.options.blankRow, pkField) ??
      (pkField === 'pk' ? 'id' : pkField)
    );
  }

  #write<Reply>(
    kind: Write['kind'],
    key: Key,
    fields: Fields,
    send: (key: Key) => Promise<Reply>,
  ): Promise<Reply> {
    const plan = { kind, origin: this.follower, address: { lookupField: this.#keyField, key }, fields };
    return this.link.writes.make(plan, (created) =>
      send(created ? this.lookupKeyOf(keyOf(created, this.pkField)!, created) : this.lookupKeyOf(key)),
    );
  }

  #findPendingIds(): Set<string | undefined> {
    const pending = this.changes.writes.filter(({ settledAt }) => settledAt === Infinity);
    return new Set(pending.flatMap((write) => this.locate(write, this.answers) ?? []));
  }

  #sortAsNewest(row: Fields): void {
    const field = this.#keyField;
    const key = row[field];
    if (typeof key !== 'number' || key >= 0 || !this.link.writes.createOf(key)) return;
    const isBig = typeof this.answers.example?.[field] === 'bigint';
    sortFields.set(row, { [field]: isBig ? BigInt(HIGH_KEY.bigint) - BigInt(key) : HIGH_KEY.number - key });
  }
}
