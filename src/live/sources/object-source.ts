import { isNotFound } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import { ignore } from '../../base/ignore.js';
import type { Notice } from '../../protocols/protocol.js';
import type { FeedRequest } from '../engine/feeds.js';
import type { Follower } from '../engine/follower.js';
import type { Reader } from '../engine/reader.js';
import type { ClientLink } from '../link/client-link.js';
import type { Write } from '../link/own-writes.js';
import type { QueryOptions } from '../options.js';
import type { Rows } from '../rows/answers.js';
import { idOf, isAt, keyOf } from '../rows/identity.js';
import { isWhole } from '../rows/merge.js';
import { ONLY_ROW, Source } from './source.js';

export type ObjectData = Fields | null | undefined;

/** One row. With the temporary key of a new one, it shows that until the reply, and then follows its real key. */
export class ObjectSource extends Source<ObjectData> {
  readonly #givenKey: Key;
  readonly #create: { write: Write; outcome: Promise<Fields> } | undefined;

  constructor(link: ClientLink, follower: Follower, options: QueryOptions, key: Key) {
    super(link, follower, options);
    this.#givenKey = key;
    const create = link.writes.createOf(key);
    this.#create = create?.write.hasTemporaryKey ? create : undefined;
    if (this.#create) this.changes.add(this.#create.write);
  }

  /** What a request calls its row. Nothing, while that is being created or if it never was. */
  get key(): Key | undefined {
    const { lookupField, pkField } = this.link;
    if (!this.#create) return this.#givenKey;
    const { reply } = this.#create.write;
    return (reply?.[lookupField] as Key | undefined) ?? keyOf(reply, pkField);
  }

  override get hasData(): boolean {
    return super.hasData || !!this.#create;
  }

  async read(reader: Reader): Promise<boolean> {
    if (this.#create) await this.#create.outcome.catch(ignore);
    const { key } = this;
    const { action = 'retrieve', params } = this.options;
    let row: Fields | undefined;
    try {
      if (key !== undefined) row = (await reader.call(action, params, key)) as Fields;
    } catch (error) {
      if (!isNotFound(error)) throw error;
    }
    return this.takeAnswer(reader, this.toRows(row));
  }

  override locate(write: Write, rows: Rows): string | undefined {
    const { kind, address } = write;
    if (!address || kind === 'create') return this.showsNewRowOf(write) ? ONLY_ROW : undefined;
    const { lookupField } = address;
    const key = this.link.writes.realKey(address.key);
    const ownKey = this.key ?? this.#givenKey;
    const row = rows.get(ONLY_ROW) ?? this.answers.example ?? { [this.link.lookupField]: ownKey };
    const isAbout =
      lookupField === this.link.lookupField
        ? String(key) === String(ownKey)
        : isAt(row, { lookupField, key }, this.pkField);
    return isAbout ? ONLY_ROW : undefined;
  }

  override showsNewRowOf(write: Write): boolean {
    return write === this.#create?.write;
  }

  protected toData([row]: Fields[]): ObjectData {
    return row ?? (this.hasData ? null : undefined);
  }

  protected toRows(row: ObjectData): [string, Fields][] {
    return row ? [[ONLY_ROW, row]] : [];
  }

  protected override get subject(): Pick<FeedRequest, 'keyOrArgs' | 'rowId'> | undefined {
    const { link, key } = this;
    const { params, args, subscribeAction } = this.options;
    if (key === undefined) return undefined;
    // The consumer's queryset may need the params to find the row.
    const withParams = { ...params, [subscribeAction ? link.pkField : link.lookupField]: key };
    return {
      keyOrArgs: (args as Fields | undefined) ?? (Object.keys(params).length ? withParams : key),
      rowId: ONLY_ROW,
    };
  }

  /** Writes to other rows leave it alone. A row that is missing may be the one that is created. */
  protected override concerns(write: Write): boolean {
    const { answers } = this;
    if (write.kind === 'create' && !this.#create) return !answers.get(ONLY_ROW);
    return write.kind === 'action' || this.locate(write, answers) !== undefined;
  }

  protected override onEvent(event: Notice): void {
    const { subscribeAction, match } = this.options;
    const row = this.answers.get(ONLY_ROW);
    const [about, ours] = [event.data, row].map((each) => idOf(each, this.pkField));
    // Events from anything but the stock instance observer may be about other rows, or other models.
    const isShared = !!(subscribeAction || match);
    if (isShared && row && about !== ours && about !== undefined && isWhole(event.data as Fields, row)) {
      return;
    }

    // A filtered observer also sends a delete for a row that has only left its filter.
    const isClear =
      event.action === 'delete' ? !isShared : about === ours && !(isShared && ours === undefined);
    if (!isClear || !this.takeEvent(event, ONLY_ROW)) this.onChange();
  }
}
