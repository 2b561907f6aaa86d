import { UsageError } from '../../base/errors.js';
import type { Key } from '../../base/fields.js';
import { fingerprint } from '../../base/fingerprint.js';
import type { Notice } from '../../protocols/protocol.js';
import type { FeedRequest } from '../engine/feeds.js';
import type { Write } from '../link/own-writes.js';
import type { Rows } from '../rows/answers.js';
import { idOf, isAt, keyField, keyOf } from '../rows/identity.js';
import { LARGE, MAX_WATCHED_ROWS, MIN_BYTES_PER_ROW } from '../tuning.js';
import { Source } from './source.js';

/** What lists and pages share: finding the row that an event or a write is about. */
export abstract class RowSource<Data> extends Source<Data> {
  /** Whether it holds only some rows of the list, so that its members depend on rows that it does not hold. */
  abstract readonly isPartOfList: boolean;
  /** Such rows may be of another model than the stream's events and writes are about. */
  readonly isFromAction = (this.options.action ?? 'list') !== 'list';

  /** Otherwise rows go by a field that can change, and that an event with only a key does not have. */
  readonly #goesByPrimaryKey = this.pkField === 'pk' || this.pkField === 'id';

  /** What a request calls a row. */
  lookupKeyOf(key: Key, row = this.answers.get(String(key))): Key {
    return (row?.[this.link.lookupField] as Key | undefined) ?? key;
  }

  override feeds(): Map<string, FeedRequest> {
    const { link, pkField, options } = this;
    const feeds = super.feeds();
    for (const [index, entry] of (options.watch ?? []).entries()) {
      if (!entry.eachRow || link.liveMixin || link.watchesStreams) continue;
      const rows = [...this.answers].filter(([, row]) => keyField(row, pkField));
      const limit = `eachRow watches at most ${MAX_WATCHED_ROWS} rows: use a window, a subscribeAction or liveMixin`;
      this.problem = rows.splice(MAX_WATCHED_ROWS).length
        ? (this.problem ?? new UsageError(limit, link))
        : undefined;
      for (const [rowId, row] of rows) {
        const key = keyOf(row, pkField)!;
        const address = entry.subscribeAction
          ? { [pkField]: key }
          : { [link.lookupField]: this.lookupKeyOf(key, row) };
        const keyOrArgs = { ...(entry.args ?? options.params), ...address };
        const onEvent = (): void => {
          this.follower.onEvent();
          this.onChange(rowId);
        };
        feeds.set(`row ${index} ${rowId}`, { ...entry, keyOrArgs, rowId, onEvent });
      }
    }
    return feeds;
  }

  override locate({ kind, origin, address, reply }: Write, rows: Rows): string | undefined {
    const { pkField } = this;
    if (this.isFromAction && origin !== this.follower) return undefined;
    if (kind === 'create' && reply) return idOf(reply, pkField);
    if (!address) return undefined;
    const { lookupField } = address;
    const key = this.link.writes.realKey(address.key);
    const isPrimaryKey = this.#goesByPrimaryKey && (lookupField === 'pk' || lookupField === 'id');
    if (isPrimaryKey || kind === 'create' || (lookupField === pkField && rows.get(String(key)))) {
      return String(key);
    }
    // After a change of its key, a row is held under the old one until the next read.
    for (const [id, row] of rows) if (isAt(row, { lookupField, key }, pkField)) return id;
    return undefined;
  }

  protected override onEvent(event: Notice): void {
    const { pkField } = this;
    const isComparable = this.#goesByPrimaryKey || keyField(event.data, pkField) === pkField;
    const id = isComparable ? (idOf(event.data, pkField) ?? idOf(event.payload, 'pk')) : undefined;
    const isHeld = !!this.answers.get(id);
    const mayBeRenamed = !this.#goesByPrimaryKey && event.action !== 'create' && !isHeld;
    if (id === undefined || mayBeRenamed) return this.onChange();
    const isTaken = (isHeld || !this.isPartOfList) && this.takeEvent(event, id);
    if (!isTaken || this.isPartOfList) this.onChange(id);
  }
}

/** An estimate from a few of the rows. Few rows count as small, however long they are. */
export function bytesOf(rows: readonly unknown[]): number {
  if (rows.length <= LARGE.rows) return 0;
  const step = Math.ceil(rows.length / 8);
  const samples = rows.filter((_, index) => index % step === 0);
  return rows.length * Math.max(MIN_BYTES_PER_ROW, fingerprint(samples).length / samples.length);
}
