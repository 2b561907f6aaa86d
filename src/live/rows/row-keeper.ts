import { definedFields, isFields, type Fields } from '../../base/fields.js';
import { now, Timers } from '../../base/time.js';
import type { Notice } from '../../protocols/protocol.js';
import type { ReadCost } from '../engine/pacer.js';
import { costOfRows } from '../engine/read-cost.js';
import type { QueryControls } from '../engine/source.js';
import type { ClientLink } from '../link/client-link.js';
import type { SettledWrite } from '../link/own-writes.js';
import { Credibility } from './credibility.js';
import { isWhole } from './merge.js';
import { ECHO_PATIENCE, RecentWrites } from './recent-writes.js';
import { RowLookups, type LookUp } from './row-lookups.js';
import { RowSet, type Preview } from './row-set.js';

/** How long a read gets to land before an unproven event shows in its place. */
const HEAD_START = 250;
const ROW_ACTIONS = ['update', 'create', 'delete'];

export interface KeeperOptions {
  trustEvents?: boolean;
  /** A page or a window, whose members depend on rows that it does not hold. */
  isPartOfList?: boolean;
  /** Whether the application sorts the rows, so that the server's order does not show. */
  isSorted(): boolean;
  lookUp?: LookUp;
}

/**
 * Decides what may show between two reads of some rows, and how soon the next read is due. Whatever it shows
 * is only a preview: the next read replaces it.
 */
export class RowKeeper {
  readonly rows = new RowSet();

  readonly #query: QueryControls;
  readonly #options: KeeperOptions;
  readonly #events: Credibility;
  readonly #lookedUpRows: Credibility;
  readonly #lookups: RowLookups | undefined;
  readonly #recentWrites: RecentWrites;
  /** Unproven previews that are giving a read its head start. */
  readonly #delayed = new Map<string, { preview: Preview; at: number }>();
  readonly #timers = new Timers();
  #cost: ReadCost | undefined;

  constructor(link: ClientLink, query: QueryControls, options: KeeperOptions) {
    const distrust = (source: string) => (difference: string) => {
      link.warn(
        `${source} and a read disagreed on ${difference}, so this query now shows only what its reads say`,
      );
      query.request('soon');
    };
    this.#query = query;
    this.#options = options;
    this.#events = new Credibility(distrust('an event'));
    this.#lookedUpRows = new Credibility(distrust('a retrieve'));
    this.#recentWrites = new RecentWrites(!!options.trustEvents);
    this.#lookups =
      options.lookUp && new RowLookups(query, options.lookUp, (preview) => this.#onLookedUp(preview));
  }

  get hasRead(): boolean {
    return !!this.#cost;
  }

  /** Takes the answer in, unless the signal has been aborted. */
  async read(fetchRows: () => Promise<Map<string, Fields>>, signal: AbortSignal): Promise<ReadCost> {
    const sources = [this.#events, this.#lookedUpRows];
    const covered = [...this.#delayed];
    this.rows.readBegan();
    for (const source of sources) source.readBegan();
    const answer = await fetchRows().catch((error: unknown) => {
      if (!signal.aborted) this.rows.readFailed();
      throw error;
    });
    const cost = costOfRows([...answer.values()]);
    if (signal.aborted) return cost;

    this.rows.readLanded(answer);
    for (const source of sources) source.readLanded(answer, !!this.#options.isPartOfList);
    for (const [id, delayed] of covered) if (this.#delayed.get(id) === delayed) this.#delayed.delete(id);
    this.#lookups?.readLanded();
    return (this.#cost = cost);
  }

  /** `id` is the row that the event is about. */
  onEvent(event: Notice, id: string): void {
    const row = this.rows.get(id);
    const preview = this.#previewIn(event, id, row);
    this.#lookedUpRows.withdraw(id);
    if (!preview || !this.#recentWrites.admits(preview, row)) return this.onSignal(id);
    if (this.#options.trustEvents) return this.#showTrusted(preview, row);

    const outcome = this.rows.outcomeOf(preview);
    const isExpected = (): boolean =>
      this.rows.changedByRead.delete(row!) ||
      this.#recentWrites.expectsEcho(id) ||
      this.#events.hasClaimOn(id);
    // A save that seems to change nothing has probably changed what its event leaves out.
    const saysNothing = outcome === row && (!isExpected() || this.#delayed.has(id));
    this.#events.claim(id, outcome);
    if (saysNothing || !this.#events.mayPreview) return this.#findOut(id);

    if (this.#events.verdict === 'right') this.#show(preview, outcome);
    else this.#showUnlessRead(preview);
    this.#readAfter(this.#events);
  }

  /** A row has changed, and nothing says how. */
  onSignal(id: string): void {
    this.#events.withdraw(id);
    this.#findOut(id);
  }

  /** A write of this client's has succeeded. Its reply shows at once, in a row that is held or `mayEnter`. */
  onWrite({ action, sent, reply }: SettledWrite, id: string, mayEnter = false): void {
    const row = this.rows.get(id);
    const fields = action === 'delete' ? undefined : mayEnter ? reply : { ...definedFields(sent), ...reply };
    const preview = { id, fields, mayEnter, sent };
    const outcome = this.rows.outcomeOf(preview);
    const alsoChanged = row && outcome ? Object.keys(row).filter((name) => row[name] !== outcome[name]) : [];
    this.#recentWrites.add(id, fields && [...Object.keys(sent), ...alsoChanged], outcome === row);
    this.#events.withdraw(id);
    this.#lookedUpRows.withdraw(id);
    this.#show(preview, outcome);

    if (this.#options.trustEvents && this.hasRead) {
      // With no event for it, the row may not belong in the query.
      this.#timers.after(
        ECHO_PATIENCE,
        () => this.#recentWrites.lacksEcho(id) && this.#query.request('soon'),
      );
    } else if (row || outcome || !fields) this.#readAfter(this.#events, !row && !!outcome);
    else this.#findOut(id);
  }

  onGap(): void {
    this.#events.withdrawAll();
    this.#lookedUpRows.withdrawAll();
  }

  stop(): void {
    this.onGap();
    this.rows.readFailed();
    this.#lookups?.stop();
    this.#delayed.clear();
    this.#timers.clear();
  }

  /** Unless events are trusted, they can only change or remove a row that a read has given. */
  #previewIn(
    { action, data, payload, isVague }: Notice,
    id: string,
    row: Fields | undefined,
  ): Preview | undefined {
    const { trustEvents } = this.#options;
    if (!this.hasRead || isVague || !ROW_ACTIONS.includes(action) || !(row || trustEvents)) return undefined;
    if (action === 'delete') return { id, fields: undefined };
    // Where the data is the payload itself, the row is somewhere inside it.
    if (!isFields(data) || (data === payload && 'action' in payload)) return undefined;
    if (trustEvents) {
      const mayEnter = !this.#options.isPartOfList;
      return isWhole(data, row ?? this.rows.example)
        ? { id, fields: data, mayEnter, replaces: true }
        : undefined;
    }
    return isWhole(data, undefined) ? { id, fields: data } : undefined;
  }

  #showTrusted(preview: Preview, row: Fields | undefined): void {
    this.#show(preview);
    if (!this.#options.isPartOfList) return;
    if (row) this.#query.request('soon');
    else this.#query.needRead();
  }

  #show(preview: Preview, outcome?: Fields): void {
    this.rows.apply(preview, outcome);
    this.#delayed.delete(preview.id);
    this.#lookups?.outdate(preview.id);
    this.#query.changed();
  }

  #showUnlessRead(preview: Preview): void {
    const { id } = preview;
    const earlier = this.#delayed.get(id);
    const fields = preview.fields && { ...earlier?.preview.fields, ...preview.fields };
    if (!this.#delayed.size) this.#timers.after(HEAD_START, () => this.#showDelayed());
    this.#delayed.set(id, { preview: { id, fields }, at: earlier?.at ?? now() });
  }

  #showDelayed(): void {
    for (const { preview, at } of this.#delayed.values()) {
      const wait = at + HEAD_START - now();
      if (wait > 1) return this.#timers.after(wait, () => this.#showDelayed());
      if (this.#events.mayPreview) this.#show(preview);
      else this.#findOut(preview.id);
    }
  }

  #findOut(id: string): void {
    this.#delayed.delete(id);
    const canLookUp = this.#cost?.isLarge && this.#lookedUpRows.verdict !== 'wrong';
    if (canLookUp && this.#lookups) this.#lookups.want(id);
    else this.#query.needRead();
  }

  #onLookedUp(preview: Preview): void {
    if (!this.#lookedUpRows.mayPreview) return this.#query.needRead();
    const isNew = !this.rows.get(preview.id);
    const outcome = this.rows.outcomeOf(preview);
    this.#lookedUpRows.claim(preview.id, outcome);
    this.rows.apply(preview, outcome);
    this.#readAfter(this.#lookedUpRows, isNew && !!outcome);
  }

  /** The next read is only a check if the preview is likely to be right, and to stand in the right place. */
  #readAfter(source: Credibility, hasEntered = false): void {
    const { isPartOfList, isSorted } = this.#options;
    const mayBeMisplaced = (hasEntered || this.rows.rowsMove) && !isSorted();
    const isCheck = source.verdict === 'right' && !mayBeMisplaced && (!isPartOfList || this.#cost!.isLarge);
    this.#query.request(isCheck ? 'check' : 'soon');
  }
}
