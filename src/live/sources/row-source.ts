import { UsageError } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import { fingerprint } from '../../base/fingerprint.js';
import type { Notice } from '../../protocols/protocol.js';
import type { FeedRequest } from '../link/feed-member.js';
import type { Write } from '../link/own-writes.js';
import type { Rows } from '../rows/answers.js';
import { idOf, isAt, keyField, keyOf } from '../rows/identity.js';
import { LARGE, MAX_WATCHED_ROWS, MIN_BYTES_PER_ROW } from '../tuning.js';
import { Source } from './source.js';

/** What lists and pages share: finding the row that an event or a write is about. */
export abstract class RowSource<Data> extends Source<Data> {
  /** Such rows may be of another model than the stream's events and writes are about. */
  protected get isFromAction(): boolean {
    return (this.options.action ?? 'list') !== 'list';
  }

  /** Whether it holds only some rows of the list, so that its members depend on rows that it does not hold. */
  protected abstract get isPartOfList(): boolean;

  /** Otherwise rows go by a field that can change, and that an event with only a key does not have. */
  get #goesByPrimaryKey(): boolean {
    return this.pkField === 'pk' || this.pkField === 'id';
  }

  get #rowWatches(): NonNullable<typeof this.options.watch> {
    const { liveMixin, watchesStreams } = this.link;
    return (this.options.watch ?? []).filter(({ eachRow }) => eachRow && !liveMixin && !watchesStreams);
  }

  /** What a request calls a row. */
  lookupKeyOf(key: Key, row = this.answers.get(String(key))): Key {
    return (row?.[this.link.lookupField] as Key | undefined) ?? key;
  }

  override feeds(): Map<string, FeedRequest> {
    const feeds = super.feeds();
    const { link, pkField } = this;
    for (const [index, entry] of this.#rowWatches.entries()) {
      for (const [id, row] of [...this.answers].slice(0, MAX_WATCHED_ROWS)) {
        const key = keyOf(row, pkField);
        if (key === undefined) continue;
        const keyOrArgs = entry.subscribeAction
          ? { ...(entry.args ?? this.params), [keyField(row, pkField) === pkField ? pkField : 'pk']: key }
          : { ...(entry.args ?? this.params), [link.lookupField]: this.lookupKeyOf(key, row) };
        const onEvent = (): void => this.onRowChanged(id);
        feeds.set(`row ${index} ${id}`, {
          ...entry,
          stream: entry.stream ?? link.stream,
          keyOrArgs,
          rowId: id,
          onEvent,
        });
      }
    }
    return feeds;
  }

  override get problem(): Error | undefined {
    if (!this.#rowWatches.length || this.answers.rows().length <= MAX_WATCHED_ROWS) return undefined;
    return (this.#tooManyRows ??= new UsageError(
      `eachRow watches at most ${MAX_WATCHED_ROWS} rows: use a window, a subscribeAction or liveMixin`,
      this.link,
    ));
  }

  #tooManyRows: Error | undefined;

  override locate({ kind, address, reply }: Write, rows: Rows): string | undefined {
    const { pkField } = this;
    if (kind === 'create' && reply) return idOf(reply, pkField);
    const { lookupField } = address!;
    const key = this.link.writes.realKey(address!.key);
    const isPrimaryKey = this.#goesByPrimaryKey && (lookupField === 'pk' || lookupField === 'id');
    if (isPrimaryKey || kind === 'create') return String(key);
    if (lookupField === pkField && rows.get(String(key))) return String(key);
    // After a change of its key, a row is held under the old one until the next read.
    for (const [id, row] of rows) if (isAt(row, { lookupField, key }, pkField)) return id;
    return lookupField === pkField ? String(key) : undefined;
  }

  protected override mayShow({ kind, origin }: Write): boolean {
    return origin === this.controls || (!this.isFromAction && (kind === 'patch' || kind === 'delete'));
  }

  protected override replyOf(write: Write): Fields | undefined {
    return this.isFromAction && write.kind === 'patch' ? undefined : write.reply;
  }

  protected override findOutAbout(write: Write, id = idOf(write.reply, this.pkField)): void {
    super.findOutAbout(write, this.isFromAction ? undefined : id);
  }

  protected override onEvent(event: Notice): void {
    const { pkField, answers } = this;
    const isComparable = this.#goesByPrimaryKey || keyField(event.data, pkField) === pkField;
    const id = isComparable ? (idOf(event.data, pkField) ?? idOf(event.payload, 'pk')) : undefined;
    const isHeld = !!answers.get(id!);
    const mayBeRenamed = !this.#goesByPrimaryKey && event.action !== 'create' && !isHeld;
    if (id === undefined || mayBeRenamed) return this.controls.needRead();
    const isTaken = (isHeld || !this.isPartOfList) && this.takeEvent(event, id);
    if (!isTaken || this.isPartOfList) this.onRowChanged(id);
  }
}

/** An estimate from a few of the rows. Few rows count as small, however long they are. */
export function bytesOf(rows: readonly unknown[]): number {
  if (rows.length <= LARGE.rows) return 0;
  const step = Math.ceil(rows.length / 8);
  const samples = rows.filter((_, index) => index % step === 0);
  return rows.length * Math.max(MIN_BYTES_PER_ROW, fingerprint(samples).length / samples.length);
}
