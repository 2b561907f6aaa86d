import { UsageError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import { now } from '../../base/time.js';
import type { Notice } from '../../protocols/protocol.js';
import { requireEventSource } from '../engine/feed-requests.js';
import type { Reader } from '../engine/reader.js';
import type { Write } from '../link/own-writes.js';
import { nextMoment } from '../moment.js';
import type { Replica } from '../replica.js';
import type { RowRecord, Rows } from '../rows/answers.js';
import type { Source } from '../source.js';
import { GROWTH_RETRIES, PATIENCE, TOP_ROWS } from '../tuning.js';
import { ListReading } from './list-reading.js';
import { isFromAction, locateRow, onRowEvent } from './list-rows.js';
import { Lookups } from './lookups.js';
import { Proof } from './proof.js';

/** A whole list, or a window on its first rows. */
export class ListSource implements Source<readonly Fields[]> {
  readonly replica: Replica;
  readonly lookups: Lookups;
  /** What a window's snapshot has besides its rows. */
  details: { hasMore: boolean; count: number | undefined } | undefined;
  /** The page that is being asked for. A look at the top rows takes turns with the pages of a whole read. */
  currentPage: Promise<unknown> | undefined;

  readonly #proof = new Proof();
  /** How many rows a read asks for. */
  #size: number;
  #last: ListReading | undefined;
  /** The reading that the read which begins now goes on with. */
  #resumed: ListReading | undefined;
  #loadingMore: Promise<void> | undefined;
  /** The last read has left open which rows the list has. */
  #isUnsure = false;
  /** It may well have skipped a row that has never shown. */
  #mayLackRows = false;
  #inDoubt: RowRecord[] = [];
  /** When the server will be asked about all that. Further reads that are unsure do not put it off. */
  #askAt = Infinity;

  /** `isSorted` says whether everybody who shows the rows sorts them. */
  constructor(replica: Replica, isSorted: () => boolean) {
    const { link, options } = replica;
    if (options.window && link.options.pagination?.streamed && link.client.wire.canStream) {
      throw new UsageError('window needs a paged list, since a streamed one cannot be stopped', link);
    }
    this.replica = replica;
    this.lookups = new Lookups(this, isSorted);
    this.#size = options.window ?? Infinity;
    if (options.window) this.details = { hasMore: false, count: undefined };
  }

  get isWindow(): boolean {
    return this.#size < Infinity;
  }

  get mayLackChanges(): boolean {
    return this.#mayLackRows || this.#inDoubt.some(({ isInDoubt }) => isInDoubt);
  }

  async read(reader: Reader): Promise<boolean> {
    requireEventSource(this.replica, 'list');
    let reading = this.#resumed ?? new ListReading(this, reader, this.#size);
    const isGrowing = this.#size !== this.#last?.size;
    const isFollowUp = isGrowing || this.#isUnsure;
    this.#resumed = undefined;
    await reading.readUpTo(this.#size);
    // A gap among added rows would show, since no earlier read has the row that was skipped.
    let retries = this.#last && isGrowing && !reader.pushes ? GROWTH_RETRIES : 0;
    while (!reading.isSteady && retries--) {
      reading = new ListReading(this, reader, this.#size);
      await reading.readUpTo(this.#size);
    }
    return !reader.signal.aborted && this.#take(reading, isGrowing) && !isFollowUp;
  }

  toData(rows: Fields[]): readonly Fields[] {
    return rows;
  }

  toRows(rows: readonly Fields[], identify: (row: Fields) => string): [string, Fields][] {
    return rows.map((row) => [identify(row), row]);
  }

  locate(write: Write, rows: Rows): string | undefined {
    return locateRow(this.replica, write, rows);
  }

  onEvent(event: Notice): void {
    onRowEvent(this.replica, event, this.isWindow);
  }

  /** A call during another joins that one. */
  loadMore(): Promise<void> {
    if (!this.#loadingMore && this.details?.hasMore) {
      this.#size = this.#last!.size + this.replica.options.window!;
      this.#loadingMore = this.#readAddedRows().then(() => (this.#loadingMore = undefined));
    }
    return this.#loadingMore ?? Promise.resolve();
  }

  /**
   * A retrieve cannot say whether a row is inside a window. The first rows can, for one that has come on top. Returns
   * whether they hold all of these.
   */
  async lookAtTopRows(ids: string[], reader: Reader): Promise<boolean> {
    const { answers } = this.replica;
    const { answeredAt, signal } = reader;
    const reading = new ListReading(this, reader, TOP_ROWS);
    await reading.readUpTo(1);
    if (signal.aborted || answeredAt < answers.readAt) return true;
    const top = [...reading.rows];
    const newCount = top.findIndex(([id]) => answers.get(id));
    const added = top.slice(0, Math.max(0, newCount));
    for (const [id, row] of added.reverse()) answers.put(id, row, answeredAt, true);
    const { size } = this.#last!;
    this.details = { hasMore: this.details!.hasMore || answers.rows().length > size, count: reading.count };
    answers.trim(size);
    return !isFromAction(this.replica) && ids.every((id) => answers.get(id));
  }

  /** A paginator of the application's own may have a fixed page size, so there it goes on where it stopped. */
  #readAddedRows(): Promise<void> {
    const { follower, link } = this.replica;
    const { reader, isBroken } = this.#last!;
    if (link.liveMixin && follower.canRead) return follower.reads.pushed.runNow();
    const canGoOn = link.options.pagination?.next && !link.liveMixin && !reader.signal.aborted && !isBroken;
    if (canGoOn && follower.reads.whole.isIdle) this.#resumed = this.#last;
    return follower.refresh();
  }

  #take(reading: ListReading, isGrowing: boolean): boolean {
    const { answers } = this.replica;
    const { size, reader } = reading;
    const { answeredAt } = reader;
    const rows = reading.rows.size > size ? new Map([...reading.rows].slice(0, size)) : reading.rows;
    const { inDoubt, isComplete } = this.#proof.judge(answers.records, reading);
    this.lookups.compareWith(rows, answeredAt);

    const takenAt = nextMoment();
    if (!this.#last && reading.pageCount > 1) this.#readAgainIfRowLeaves();
    const hasChanged = answers.replace(rows, answeredAt, isGrowing);
    if (isComplete) answers.completeAt = answeredAt;
    this.#last = reading;
    this.#inDoubt = inDoubt;
    this.#isUnsure = !isComplete || inDoubt.length > 0;
    if (this.details) {
      answers.trim(size, takenAt);
      this.details = { hasMore: !reading.isAtEnd || reading.rows.size > size, count: reading.count };
    }
    // A large whole list looks up each row that an event names, so only its first read can leave it without one.
    this.#mayLackRows = this.#isUnsure && (isGrowing || this.isWindow || !this.lookups.areUseful);
    // With pushes, those for the other pages are probably on their way.
    this.#askAboutDoubtsWithin(reader.pushes ? PATIENCE / 2 : 0);
    return hasChanged;
  }

  #askAboutDoubtsWithin(delay: number): void {
    const { follower } = this.replica;
    this.#askAt = this.#isUnsure && follower.canRead ? Math.min(this.#askAt, now() + delay) : Infinity;
    follower.timers.restart('doubts', Math.max(0, this.#askAt - now()), () => {
      this.#askAt = Infinity;
      for (const { id, isInDoubt } of this.#inDoubt) if (isInDoubt) follower.reads.requestRow(id);
      if (this.#mayLackRows) follower.reads.request();
      else follower.reads.check();
    });
  }

  /**
   * A row that leaves between two pages while another comes keeps the count the same, and hides a skipped row. No
   * earlier read can make up for one that a first read skipped, and the events of those writes may come after it.
   */
  #readAgainIfRowLeaves(): void {
    const { answers, follower, publisher } = this.replica;
    const endedAt = now();
    follower.timers.after(follower.canRead ? PATIENCE : Infinity, () => {
      if (answers.records.every(({ row }) => row)) return;
      follower.reads.request(0, endedAt);
      publisher.now();
    });
  }
}
