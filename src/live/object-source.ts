import type { Fields, Key } from '../base/fields.js';
import { ignore } from '../base/ignore.js';
import type { Notice } from '../protocols/protocol.js';
import type { Subject } from './engine/feed-requests.js';
import type { Reader } from './engine/reader.js';
import type { Write } from './link/own-writes.js';
import type { Replica } from './replica.js';
import type { Rows } from './rows/answers.js';
import { idOf, isAt, lookupKeyOf } from './rows/identity.js';
import { isWhole } from './rows/merge.js';
import { ONLY_ROW, type Source } from './source.js';

export type ObjectData = Fields | null | undefined;

/** One row. With the temporary key of a new one, it shows that until the reply, and then follows its real key. */
export class ObjectSource implements Source<ObjectData> {
  readonly #replica: Replica;
  readonly #givenKey: Key;
  readonly #create: { write: Write; outcome: Promise<Fields> } | undefined;

  constructor(replica: Replica, key: Key) {
    const create = replica.link.writes.createOf(key);
    this.#replica = replica;
    this.#givenKey = key;
    if (!create?.write.hasTemporaryKey) return;
    this.#create = create;
    // It takes no read to know that there was no such row before.
    replica.answers.replace(new Map(), create.write.madeAt);
    replica.show(create.write, true);
  }

  /** What a request calls its row. Nothing, while that is being created or if it never was. */
  get key(): Key | undefined {
    return this.#create ? lookupKeyOf(this.#create.write.reply, this.#replica.link) : this.#givenKey;
  }

  async read(reader: Reader): Promise<boolean> {
    if (this.#create) await this.#create.outcome.catch(ignore);
    const { key } = this;
    const { action = 'retrieve', params } = this.#replica.options;
    return this.#replica.takeAnswer(
      reader,
      this.toRows(key === undefined ? key : await reader.row(action, params, key)),
    );
  }

  toData([row]: Fields[]): ObjectData {
    return row ?? (this.#replica.answers.exist ? null : undefined);
  }

  toRows(row: ObjectData): [string, Fields][] {
    return row ? [[ONLY_ROW, row]] : [];
  }

  subject(): Subject | undefined {
    const { link, options } = this.#replica;
    const { params, args, subscribeAction } = options;
    const { key } = this;
    if (key === undefined) return undefined;
    // The consumer's queryset may need the params to find the row.
    const withParams = { ...params, [subscribeAction ? link.pkField : link.lookupField]: key };
    const keyOrArgs = (args as Fields | undefined) ?? (Object.keys(params).length ? withParams : key);
    return { keyOrArgs, rowId: ONLY_ROW };
  }

  locate(write: Write, rows: Rows): string | undefined {
    const { link, answers } = this.#replica;
    const { kind, address } = write;
    if (!address || kind === 'create') return write === this.#create?.write ? ONLY_ROW : undefined;
    const { lookupField } = address;
    const key = link.writes.realKey(address.key);
    const ownKey = this.key ?? this.#givenKey;
    const row = rows.get(ONLY_ROW) ?? answers.example ?? { [link.lookupField]: ownKey };
    const isAbout =
      lookupField === link.lookupField
        ? String(key) === String(ownKey)
        : isAt(row, { lookupField, key }, link.pkField);
    return isAbout ? ONLY_ROW : undefined;
  }

  /** Writes to other rows leave it alone. A row that is missing may be the one that is created. */
  ignores(write: Write): boolean {
    const { answers } = this.#replica;
    if (write.kind === 'create' && !this.#create) return !!answers.get(ONLY_ROW);
    return write.kind !== 'action' && this.locate(write, answers) === undefined;
  }

  onEvent(event: Notice): void {
    const replica = this.#replica;
    const row = replica.answers.get(ONLY_ROW);
    const [about, ours] = [event.data, row].map((each) => idOf(each, replica.link.pkField));
    // Events from anything but the stock instance observer may be about other rows, or other models.
    const isShared = !!(replica.options.subscribeAction || replica.options.match);
    if (isShared && row && about !== ours && about !== undefined && isWhole(event.data as Fields, row)) {
      return;
    }

    // A filtered observer also sends a delete for a row that has only left its filter.
    const isClear =
      event.action === 'delete' ? !isShared : about === ours && !(isShared && ours === undefined);
    if (!isClear || !replica.takeEvent(event, ONLY_ROW)) replica.follower.onChange();
  }
}
