import { UsageError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import type { Follower } from '../engine/follower.js';
import type { Reason } from '../engine/pacer.js';
import type { Reader } from '../engine/reader.js';
import type { ClientLink } from '../link/client-link.js';
import type { Moment } from '../moment.js';
import type { QueryOptions } from '../options.js';
import type { RowRecord } from '../rows/answers.js';
import { GROWTH_RETRIES, PATIENCE, TOP_ROWS } from '../tuning.js';
import { ListReading } from './list-reading.js';
import { Lookups } from './lookups.js';
import { Proof } from './proof.js';
import { bytesOf, RowSource } from './row-source.js';
import { costOf } from './source.js';

/** A whole list, or a window on its first rows. */
export class ListSource extends RowSource<readonly Fields[]> {
  readonly isPartOfList = !!this.options.window;
  /** The page that is being asked for. A look at the top rows takes turns with the pages of a whole read. */
  currentPage: Promise<unknown> | undefined;

  readonly #isSorted: () => boolean;
  readonly #proof = new Proof();
  readonly #lookups = new Lookups(this);
  /** How many rows a read asks for. */
  #size = this.options.window ?? Infinity;
  #last: ListReading | undefined;
  #loadingMore: Promise<void> | undefined;
  #extent: { hasMore: boolean; count: number | undefined } = { hasMore: false, count: undefined };
  #countedAt: Moment = 0;
  /** The reading that the read which begins now goes on with. */
  #resumed: ListReading | undefined;
  /** The last read has left open which rows the list has. */
  #isUnsure = false;
  #inDoubt: RowRecord[] = [];
  /** Whether a read is due that may well bring a row which has never shown. */
  #mayLackRows = false;

  /** `isSorted` says whether everybody who shows the rows sorts them. */
  constructor(link: ClientLink, follower: Follower, options: QueryOptions, isSorted: () => boolean) {
    super(link, follower, options);
    if (options.window && link.options.pagination?.streamed && link.client.wire.canStream) {
      throw new UsageError('window needs a paged list, since a streamed one cannot be stopped', link);
    }
    this.#isSorted = isSorted;
  }

  override get isHoldingBack(): boolean {
    return super.isHoldingBack || this.#mayLackRows || this.#inDoubt.some(({ isInDoubt }) => isInDoubt);
  }

  get #canLookUp(): boolean {
    const canAsk = this.isPartOfList || !this.isFromAction;
    return (
      this.cost > 0 && canAsk && this.#lookups.arePossible && !this.link.liveMixin && this.follower.canRead
    );
  }

  get #reasonToCheck(): Reason {
    return this.#isSorted() && !this.isPartOfList ? 'check' : 'order';
  }

  async read(reader: Reader): Promise<boolean> {
    const [last, size] = [this.#last, this.#size];
    const isGrowing = size !== last?.size;
    this.requireEventSource('list');
    let reading = this.#resumed ?? new ListReading(this, reader, size);
    this.#resumed = undefined;
    await reading.readUpTo(size);
    // A gap among added rows would show, since no earlier read has the row that was skipped.
    let retries = last && isGrowing && !reader.pushes ? GROWTH_RETRIES : 0;
    while (!reading.isSteady && retries--) {
      reading = new ListReading(this, reader, size);
      await reading.readUpTo(size);
    }
    if (reader.signal.aborted) return false;
    const isFollowUp = isGrowing || this.#isUnsure;
    return this.#take(reading, isGrowing) && !isFollowUp;
  }

  /** A call during another joins that one. */
  loadMore(): Promise<void> {
    if (!this.#loadingMore && this.#extent.hasMore) {
      this.#size = this.#last!.size + this.options.window!;
      this.#loadingMore = this.#readAddedRows().then(() => (this.#loadingMore = undefined));
    }
    return this.#loadingMore ?? Promise.resolve();
  }

  /**
   * A retrieve cannot say whether a row is inside a window. The first rows can, for one that has come on top. Returns
   * whether they hold all of these.
   */
  async lookAtTopRows(ids: string[], reader: Reader): Promise<boolean> {
    const { answers } = this;
    const { answeredAt, signal } = reader;
    const reading = new ListReading(this, reader, TOP_ROWS);
    await reading.readUpTo(1);
    if (signal.aborted || answeredAt < answers.readAt) return true;
    const top = [...reading.rows];
    const newCount = top.findIndex(([id]) => answers.get(id));
    const added = top.slice(0, Math.max(0, newCount));
    for (const [id, row] of added.reverse()) answers.put(id, row, answeredAt, true);
    const { size } = this.#last!;
    this.#extent = { hasMore: this.#extent.hasMore || answers.rows().length > size, count: reading.count };
    this.#countedAt = answeredAt;
    answers.trim(size);
    return !this.isFromAction && ids.every((id) => answers.get(id));
  }

  override details(): object | undefined {
    return this.isPartOfList ? this.#extent : undefined;
  }

  override stop(): void {
    this.#lookups.stop();
  }

  protected toData(rows: Fields[]): readonly Fields[] {
    return rows;
  }

  protected toRows(rows: readonly Fields[], identify: (row: Fields) => string): [string, Fields][] {
    return rows.map((row) => [identify(row), row]);
  }

  protected override onChange(id?: string, delay?: number): void {
    if (id === undefined || !this.#canLookUp) return this.follower.needRead(delay);
    this.#lookups.want(id, delay);
    this.follower.request(this.#reasonToCheck);
  }

  /** A paginator of the application's own may have a fixed page size, so there it goes on where it stopped. */
  #readAddedRows(): Promise<void> {
    const { follower, link } = this;
    const { reader, isBroken } = this.#last!;
    if (link.liveMixin && follower.canRead) return follower.takePushes.run();
    const canGoOn = link.options.pagination?.next && !link.liveMixin && !reader.signal.aborted && !isBroken;
    if (canGoOn && follower.pacer.isIdle) this.#resumed = this.#last;
    return follower.refresh();
  }

  #take(reading: ListReading, isGrowing: boolean): boolean {
    const { answers, follower } = this;
    const { size, reader } = reading;
    const { answeredAt } = reader;
    const rows = reading.rows.size > size ? new Map([...reading.rows].slice(0, size)) : reading.rows;
    const { inDoubt, ...verdict } = this.#proof.judge(answers.records, reading);
    // Changes can cancel out, and no earlier read can make up for a row that a first one skipped.
    const isComplete =
      verdict.isComplete && !(isGrowing && reading.pageCount > 1 && follower.hasHeardOfChange);
    if (!this.isPartOfList && this.#canLookUp) this.#lookups.compareWith(rows, answeredAt);

    const hasChanged = answers.replace(rows, answeredAt, isGrowing);
    // While rows are in doubt, those that would take their place wait.
    if (this.isPartOfList) answers.trim(size, (last) => !inDoubt.length || last.enteredAt > answeredAt);
    const count = answeredAt < this.#countedAt ? this.#extent.count : reading.count;
    this.#extent = { hasMore: !reading.isAtEnd || reading.rows.size > size, count };
    this.cost = costOf(bytesOf([...rows.values()]));
    this.#last = reading;
    this.#inDoubt = inDoubt;

    if (isComplete) answers.completeAt = answeredAt;
    // A newer retrieve keeps a row that the read lacks, but does not say that it is inside a window.
    const mayHaveLeft = ({ id, row, isRetrieved }: RowRecord): boolean =>
      !!row && !!isRetrieved && !rows.has(id);
    this.#isUnsure =
      !isComplete || inDoubt.length > 0 || (this.isPartOfList && answers.records.some(mayHaveLeft));
    // A large whole list looks up each row that an event names, so only its first read can leave it without one.
    this.#mayLackRows = this.#isUnsure && (isGrowing || this.isPartOfList || !this.#canLookUp);
    // With pushes, those for the other pages are probably on their way.
    if (this.#isUnsure && follower.canRead) {
      follower.timers.after(reader.pushes ? PATIENCE / 2 : 0, () => {
        for (const { id, isInDoubt } of inDoubt) if (isInDoubt) this.#lookups.want(id);
        if (reading === this.#last) follower.request(this.#mayLackRows ? 'change' : this.#reasonToCheck);
      });
    }
    return hasChanged;
  }
}
