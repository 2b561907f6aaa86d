import { UsageError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import type { Follower } from '../engine/follower.js';
import type { Reader } from '../engine/reader.js';
import type { ClientLink } from '../link/client-link.js';
import type { Moment } from '../moment.js';
import type { QueryOptions } from '../options.js';
import type { RowRecord } from '../rows/answers.js';
import { MAX_GROWTH_ATTEMPTS, PATIENCE, TOP_ROWS } from '../tuning.js';
import { markDoubts } from './doubts.js';
import { ListReading } from './list-reading.js';
import { Lookups } from './lookups.js';
import { bytesOf, RowSource } from './row-source.js';
import { costOf } from './source.js';

/** A whole list, or a window on its first rows. */
export class ListSource extends RowSource<readonly Fields[]> {
  readonly isPartOfList = !!this.options.window;
  /** The page that is being asked for. A look at the top rows takes turns with the pages of a whole read. */
  currentPage: Promise<unknown> | undefined;

  readonly #isSorted: () => boolean;
  readonly #lookups = new Lookups(this);
  /** How many rows a read asks for. */
  #size = this.options.window ?? Infinity;
  #last: ListReading | undefined;
  #loadingMore: Promise<void> | undefined;
  #extent: { hasMore: boolean; count: number | undefined } = { hasMore: false, count: undefined };
  #countedAt: Moment = 0;
  /** The rows of the last read that can serve as proof for the next. */
  #known = new Map<string, Fields>();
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

  async read(reader: Reader): Promise<boolean> {
    const { signal, isFresh, pushes } = reader.options;
    const [last, size] = [this.#last, this.#size];
    const isGrowing = size !== last?.size;
    this.requireEventSource('list');
    let reading = !isFresh && last?.canGoOn ? last : new ListReading(this, reader, size);
    await reading.readUpTo(size);
    // A gap among added rows would show, since no earlier read has the row that was skipped.
    for (
      let attempt = 1;
      last && isGrowing && !pushes && reading.mayHaveSkipped && attempt < MAX_GROWTH_ATTEMPTS;
      attempt++
    ) {
      reading = new ListReading(this, reader, size);
      await reading.readUpTo(size);
    }
    if (signal.aborted) return false;
    const wasSettled = !isGrowing && last.isSound && !this.#inDoubt.length;
    return this.#take(reading, isGrowing) && wasSettled;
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
    const { answeredAt, options } = reader;
    const reading = new ListReading(this, reader, TOP_ROWS);
    await reading.readUpTo(1);
    if (options.signal.aborted || answeredAt < answers.readAt) return true;
    const top = [...reading.rows];
    const newCount = top.findIndex(([id]) => answers.get(id));
    for (const [id, row] of top.slice(0, Math.max(0, newCount)).reverse())
      answers.put(id, row, answeredAt, true);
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
    this.#check();
  }

  #check(): void {
    this.follower.request(this.#isSorted() && !this.isPartOfList ? 'check' : 'order');
  }

  async #readAddedRows(): Promise<void> {
    const { follower } = this;
    const { signal } = follower.pacer;
    if (this.#last!.canGoOn || this.link.liveMixin) await follower.pacer.readNow(false);
    if (this.#size > this.#last!.size && !signal.aborted) await follower.refresh();
  }

  #take(reading: ListReading, isGrowing: boolean): boolean {
    const { answers } = this;
    const { size, reader, isSound, mayHaveSkipped } = reading;
    const { answeredAt, options } = reader;
    const isQuiet = options.isFresh && this.follower.isQuiet;
    const rows = reading.rows.size > size ? new Map([...reading.rows].slice(0, size)) : reading.rows;
    const inDoubt = markDoubts(answers.records, reading, this.#known, isQuiet);
    for (const record of this.isPartOfList ? [] : answers.records) {
      const isContradicted = record.isRetrieved && !record.isInDoubt && !record.row === rows.has(record.id);
      if (isContradicted && record.answeredAt < answeredAt) this.#lookups.onContradiction(record);
    }

    const hasChanged = answers.replace(rows, answeredAt, isGrowing);
    // While rows are in doubt, those that would take their place wait.
    if (this.isPartOfList) answers.trim(size, (last) => !inDoubt.length || last.enteredAt > answeredAt);
    const count = answeredAt < this.#countedAt ? this.#extent.count : reading.count;
    this.#extent = { hasMore: !reading.isAtEnd || reading.rows.size > size, count };
    this.cost = costOf(bytesOf([...rows.values()]));

    // Pages that disagree twice in a row, while nothing changes, are the server's own doing.
    const isAsGoodAsItGets = isSound || (isQuiet && this.#last?.isSound === false);
    if (isAsGoodAsItGets || !mayHaveSkipped) answers.completeAt = answeredAt;
    this.#mayLackRows = !isAsGoodAsItGets && (isGrowing || this.isPartOfList || !this.#canLookUp);
    // Pages are pushed one by one, so until they agree, an earlier push proves nothing of a later one.
    if (options.isFresh || !inDoubt.length) this.#known = reading.rows;
    this.#inDoubt = inDoubt;
    this.#last = reading;
    if (answers.completeAt < answeredAt || this.#mayLackRows || inDoubt.length) this.#resolveDoubts(reading);
    return hasChanged;
  }

  #resolveDoubts(reading: ListReading): void {
    const { follower } = this;
    if (reading.reader.options.pushes) {
      // The pushes for the other pages are probably on their way.
      follower.timers.after(PATIENCE / 2, () => reading === this.#last && follower.request('change'));
    } else if (this.#mayLackRows || !this.#canLookUp) follower.request('change');
    else {
      for (const { id } of this.#inDoubt) this.#lookups.want(id);
      this.#check();
    }
  }
}
