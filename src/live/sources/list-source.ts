import { isSame } from '../../base/equality.js';
import { isNotFound, UsageError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import type { Reader } from '../engine/reader.js';
import type { ClientLink } from '../link/client-link.js';
import type { QueryOptions } from '../options.js';
import type { RowRecord } from '../rows/answers.js';
import { idOf, keyOf } from '../rows/identity.js';
import { merge } from '../rows/merge.js';
import { MAX_GROWTH_ATTEMPTS, PATIENCE, TOP_ROWS } from '../tuning.js';
import { Doubts } from './doubts.js';
import { ListReading, type PageTurns } from './list-reading.js';
import { Lookups } from './lookups.js';
import { bytesOf, RowSource } from './row-source.js';
import { costOf, type Controls } from './source.js';

/** A whole list, or a window on its first rows. */
export class ListSource extends RowSource<readonly Fields[]> {
  readonly #window: number;
  readonly #isSorted: () => boolean;
  readonly #doubts = new Doubts();
  readonly #lookups: Lookups;
  readonly #turns: PageTurns = {};
  /** How many rows a read asks for. `Infinity` without a window. */
  #size: number;
  /** What the last read found. Without a window, `size` is `Infinity`, and before the first read zero. */
  #extent: { size: number; hasMore: boolean; count?: number } = { size: 0, hasMore: false };
  /** When the request began that gave the count. */
  #countedAt = 0;
  /** The last read, if it stopped at a cursor that it can go on from. */
  #resumable: ListReading | undefined;
  #loadingMore: Promise<void> | undefined;
  #inDoubt: RowRecord[] = [];
  #wasUnsound = false;
  /** Whether a read is due that may well bring a row which has never shown. */
  #mayLackRows = false;
  /** A whole read and a retrieve have disagreed on whether a row belongs. */
  #retrieveFiltersOtherwise = false;

  constructor(
    link: ClientLink,
    controls: Controls,
    options: QueryOptions & { window?: number },
    isSorted: () => boolean,
  ) {
    super(link, controls, options);
    this.#size = this.#window = options.window ?? Infinity;
    if (options.window && link.options.pagination?.streamed && link.client.wire.canStream) {
      throw new UsageError('window needs a paged list, since a streamed one cannot be stopped', link);
    }
    this.#isSorted = isSorted;
    this.#lookups = new Lookups(
      controls,
      (ids, newReader) => this.#lookUp(ids, newReader),
      () => !!(options.minReadInterval || link.hub.stream(link.stream).throttle.interval),
    );
  }

  override get isHoldingBack(): boolean {
    return super.isHoldingBack || this.#mayLackRows || this.#inDoubt.some(({ isInDoubt }) => isInDoubt);
  }

  protected get isPartOfList(): boolean {
    return this.#window < Infinity;
  }

  /** A call during another joins that one. */
  loadMore(): Promise<void> {
    const { size, hasMore } = this.#extent;
    if (!this.#loadingMore && hasMore) {
      this.#size = size + this.#window;
      this.#loadingMore = this.#readAddedRows().then(() => (this.#loadingMore = undefined));
    }
    return this.#loadingMore ?? Promise.resolve();
  }

  async read(reader: Reader): Promise<boolean> {
    const { signal, isFresh, pushes } = reader.options;
    const size = this.#size;
    const isGrowing = size > this.#extent.size;
    this.requireEventSource('list');
    let reading = isFresh ? undefined : this.#resumable;
    this.#resumable = undefined;
    // A gap among added rows would show, since no earlier read has the row that was skipped.
    for (let attempts = isGrowing && this.answers.exist && !pushes ? MAX_GROWTH_ATTEMPTS : 1; ;) {
      reading ??= this.#newReading(reader, size);
      await reading.readUpTo(size);
      if (!reading.mayHaveSkipped || !--attempts) break;
      reading = undefined;
    }
    if (signal.aborted) return false;
    if (this.isPartOfList && reading.hasCursor && !pushes) this.#resumable = reading;
    return this.#take(reading, size, isGrowing) && !isGrowing;
  }

  override details(): object | undefined {
    const { hasMore, count } = this.#extent;
    return this.isPartOfList ? { hasMore, count } : undefined;
  }

  override stop(): void {
    this.#lookups.stop();
    this.#resumable = undefined;
  }

  protected toData(rows: Fields[]): readonly Fields[] {
    return rows;
  }

  protected toRows(rows: readonly Fields[], identify: (row: Fields) => string): [string, Fields][] {
    return rows.map((row) => [identify(row), row]);
  }

  protected override onRowChanged(id: string, delay?: number): void {
    const { controls } = this;
    if (!this.#canLookUp || !controls.canRead) return controls.needRead(delay);
    this.#lookups.want(id, delay);
    this.#check();
  }

  async #readAddedRows(): Promise<void> {
    const { pacer } = this.controls;
    const { signal } = pacer;
    if (this.#resumable || this.link.liveMixin) await pacer.readNow(false);
    if (this.#size > this.#extent.size && !signal.aborted) await this.controls.refresh();
  }

  #newReading(reader: Reader, size: number): ListReading {
    return new ListReading(this.link, reader, this.params, this.options.action, size, this.#turns);
  }

  get #canLookUp(): boolean {
    const canAsk = this.isPartOfList || !this.isFromAction;
    return this.cost > 0 && canAsk && this.#lookups.arePossible && !this.link.liveMixin;
  }

  #check(): void {
    this.controls.request(this.#isSorted() && !this.isPartOfList ? 'check' : 'order');
  }

  #take(reading: ListReading, size: number, isGrowing: boolean): boolean {
    const { answers, controls } = this;
    const { mayHaveSkipped, isSteady, reader } = reading;
    const { answeredAt } = reader;
    const isQuiet = reader.options.isFresh && controls.isQuiet;
    const rows = reading.first(size);
    const inDoubt = this.#doubts.judge(answers, reading, size, isQuiet);
    this.#retrieveFiltersOtherwise ||= answers.records.some(
      (record) =>
        record.isRetrieved &&
        record.placedAt < answeredAt &&
        !this.isPartOfList &&
        !this.#lookups.isAsking(record.id) &&
        (record.row ? !rows.has(record.id) && !inDoubt.has(record) : rows.has(record.id)),
    );

    const hasChanged = answers.replace(rows, answeredAt, isGrowing, inDoubt);
    if (this.isPartOfList) {
      answers.trim(
        size,
        (last) => last.placedAt <= answeredAt && (!inDoubt.size || last.enteredAt > answeredAt),
      );
    }
    const count = answeredAt < this.#countedAt ? this.#extent.count : reading.count;
    this.#extent = { size, count, hasMore: !reading.isAtEnd || reading.rows.size > size };
    this.cost = costOf(bytesOf([...rows.values()]));
    this.#inDoubt = [...inDoubt];

    // Falling short twice in a row, while nothing changes, is the server's own doing.
    const isSound = (isSteady && !mayHaveSkipped) || (isQuiet && this.#wasUnsound);
    const isComplete = isSound || !mayHaveSkipped;
    this.#wasUnsound = !isSteady || mayHaveSkipped;
    this.#mayLackRows = !isSound && (isGrowing || this.isPartOfList || !this.#canLookUp);
    if (isComplete) answers.completeAt = answeredAt;
    if (!isComplete || this.#mayLackRows || inDoubt.size) this.#resolveDoubts();
    return hasChanged;
  }

  #resolveDoubts(): void {
    const { controls } = this;
    if (this.link.liveMixin) {
      // The pushes for the other pages are probably on their way.
      const inDoubt = this.#inDoubt;
      controls.timers.after(PATIENCE / 2, () => inDoubt === this.#inDoubt && controls.readAgain('change'));
    } else if (this.#mayLackRows || !this.#canLookUp) controls.readAgain('change');
    else {
      for (const { id } of this.#inDoubt) if (controls.canRead) this.#lookups.want(id);
      controls.readAgain(this.#isSorted() && !this.isPartOfList ? 'check' : 'order');
    }
  }

  #lookUp(ids: string[], newReader: () => Reader): Promise<boolean>[] {
    const unknown = this.isPartOfList ? ids.filter((id) => !this.answers.get(id)) : [];
    const outcomes = ids.filter((id) => !unknown.includes(id)).map((id) => this.#retrieve(id, newReader()));
    return unknown.length ? [...outcomes, this.#lookAtTopRows(unknown, newReader())] : outcomes;
  }

  async #retrieve(id: string, reader: Reader): Promise<boolean> {
    const { answers, pkField } = this;
    const { lookupField } = this.link;
    const { example = {} } = answers;
    const isLookupKey = lookupField === pkField || (lookupField === 'pk' && pkField === 'id');
    const wasHeld = answers.get(id);
    if (this.isFromAction || !(isLookupKey || (wasHeld && lookupField in wasHeld))) return false;
    if (!wasHeld && this.#retrieveFiltersOtherwise) return false;

    const isNumber = typeof keyOf(example, pkField) === 'number' && Number.isSafeInteger(Number(id));
    // With the list's params, a consumer that filters its queryset answers 404 for a row outside the list.
    const answer = await reader
      .row(this.lookupKeyOf(isNumber ? Number(id) : id), this.params)
      .catch((error: unknown) => {
        if (!isNotFound(error)) throw error;
      });
    const held = answers.get(id);
    if (
      reader.options.signal.aborted ||
      (answer ? idOf(answer, pkField) !== id : this.#retrieveFiltersOtherwise)
    ) {
      return false;
    }
    const row = answer ? merge(held ?? example, answer) : undefined;
    // A held row keeps the fields that only the list has. A new one needs them all.
    const fits = (name: string): boolean =>
      isSame(row![name], answer![name]) || (!!held && !(name in answer!));
    if (row && !Object.keys(row).every(fits)) return false;
    if (row && !held && this.isPartOfList) return false;

    const record = answers.put(id, row, reader.answeredAt);
    if (record) {
      record.readAt = Math.max(record.readAt, reader.answeredAt);
      record.isRetrieved = true;
    }
    // Only a read can say which row takes its place in a window.
    return !!row || !this.isPartOfList;
  }

  /** A retrieve cannot say whether a row is inside a window. The first page can, for one that has come on top. */
  async #lookAtTopRows(ids: string[], reader: Reader): Promise<boolean> {
    const { answers } = this;
    const { answeredAt, options } = reader;
    const reading = this.#newReading(reader, TOP_ROWS);
    await reading.readUpTo(1);
    if (options.signal.aborted || answeredAt < answers.readAt) return true;
    const top = [...reading.rows];
    const newCount = top.findIndex(([id]) => answers.get(id));
    for (const [id, row] of top.slice(0, Math.max(0, newCount)).reverse())
      answers.put(id, row, answeredAt, true);
    const { size, hasMore } = this.#extent;
    this.#extent = { size, count: reading.count, hasMore: hasMore || answers.rows().length > size };
    this.#countedAt = answeredAt;
    answers.trim(size, () => true);
    return !this.isFromAction && ids.every((id) => answers.get(id));
  }
}
