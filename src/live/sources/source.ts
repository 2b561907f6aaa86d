import { UsageError } from '../../base/errors.js';
import { isFields, type Fields } from '../../base/fields.js';
import type { Timers } from '../../base/time.js';
import type { Notice } from '../../protocols/protocol.js';
import type { Pacer, Reason } from '../engine/pacer.js';
import type { Reader } from '../engine/reader.js';
import type { ClientLink } from '../link/client-link.js';
import type { FeedRequest } from '../link/feed-member.js';
import type { Write, WriteFollower } from '../link/own-writes.js';
import { nextMoment } from '../moment.js';
import type { QueryOptions } from '../options.js';
import { Answers, type Rows } from '../rows/answers.js';
import { Changes, type ChangesOwner } from '../rows/changes.js';
import { idOf } from '../rows/identity.js';
import { isWhole, merge } from '../rows/merge.js';
import type { Snapshot } from '../store.js';
import { COST, GATHERING, LARGE, PATIENCE } from '../tuning.js';

/** What a source may ask of the follower that runs it. */
export interface Controls extends WriteFollower {
  /** Whether it has listeners and a connection. */
  readonly canRead: boolean;
  readonly pacer: Pick<Pacer, 'signal' | 'reserveTurn' | 'readNow'>;
  /** They end when it stops. */
  readonly timers: Timers;
  /** Whether it has heard of no change since the read before the current one began. */
  readonly isQuiet: boolean;
  /** Something may have changed. */
  request(reason: Reason, delay?: number): void;
  /** The last read has left something open. */
  readAgain(reason: Reason): void;
  /** Something has changed that only a whole read can show. */
  needRead(delay?: number): void;
  /** Something has changed that the next `retrieve` will show. */
  expectChange(): void;
  /** Runs requests for single rows, beside the whole reads. */
  retrieve(task: (newReader: () => Reader) => Promise<void>): Promise<void>;
  refresh(): Promise<void>;
  onEvent(): void;
  /** The data has changed. */
  changed(): void;
}

/** The id of the row of a query that has only one. */
export const ONLY_ROW = '';

/**
 * What a live query holds: the server's answers, and the user's changes on top. Each kind of query says how it reads,
 * and how its data is made of rows. By default, every event and every write only asks for a read.
 */
export abstract class Source<Data> implements ChangesOwner {
  readonly answers = new Answers();
  readonly changes: Changes = new Changes(this.answers, this);
  readonly pkField: string;
  readonly trustsEvents: boolean;
  /** The rest that the last answer has earned by its size. Zero for a small one. */
  cost = 0;

  protected readonly link: ClientLink;
  protected readonly controls: Controls;
  protected readonly options: QueryOptions;
  protected readonly params: Fields;

  constructor(link: ClientLink, controls: Controls, options: QueryOptions) {
    this.link = link;
    this.controls = controls;
    this.options = options;
    this.params = options.params;
    this.pkField = link.pkField;
    this.trustsEvents = !!options.trustEvents && !link.liveMixin;
  }

  /** Takes the answer in, unless the reader's signal is aborted. Returns whether it brought any change. */
  abstract read(reader: Reader): Promise<boolean>;
  protected abstract toData(rows: Fields[]): Data;
  /** `identify` gives the id of a row of a list. */
  protected abstract toRows(data: Data, identify: (row: Fields) => string): [id: string, row: Fields][];

  get hasData(): boolean {
    return this.answers.exist && !this.changes.isBlind;
  }

  /** Whether the data lacks something that the server has answered, or may have answered. */
  get isHoldingBack(): boolean {
    return this.changes.isHoldingBack;
  }

  /** What is wrong with the data, although it was read. */
  get problem(): Error | undefined {
    return undefined;
  }

  get hasOwnFeed(): boolean {
    return !this.link.liveMixin && !!this.subject;
  }

  data(): Data {
    const rows = this.changes.rows();
    return this.toData(rows ? [...rows.values()] : this.answers.rows());
  }

  firstSnapshot(): Snapshot<Data> {
    return { data: this.data(), status: 'loading', error: undefined, ...this.details() };
  }

  /** Further fields for the snapshot. */
  details(): object | undefined {
    return undefined;
  }

  /** See `View`. */
  version(): string {
    return '';
  }

  /** By name, the subscriptions that it needs now. */
  feeds(): Map<string, FeedRequest> {
    const { subscribeAction, unsubscribeAction, match, toEvent, watch = [] } = this.options;
    const { stream } = this.link;
    const feeds = new Map<string, FeedRequest>();
    const onEvent = (event?: Notice): void => this.#onEvent(event);
    const own = { stream, subscribeAction, unsubscribeAction, match, toEvent, onEvent };
    if (this.hasOwnFeed) feeds.set('own', { ...own, ...this.subject! });
    for (const [index, entry] of watch.entries()) {
      const keyOrArgs = entry.subscribeAction ? { ...(entry.args ?? this.params) } : {};
      const request = { ...entry, stream: entry.stream ?? stream, keyOrArgs, onEvent: () => onEvent() };
      if (!entry.eachRow) feeds.set(`watch ${index}`, request);
    }
    return feeds;
  }

  stop(): void {}

  locate(_write: Write, _rows: Rows): string | undefined {
    return undefined;
  }

  currentId(id: string): string {
    return String(this.link.writes.realKey(id));
  }

  onWriteMade(write: Write): void {
    if (this.mayShow(write)) this.changes.add(write);
  }

  onWriteDone(write: Write): void {
    const { answers, controls } = this;
    const { kind, reply, settledAt } = write;
    const id = reply && this.mayShow(write) ? this.locate(write, answers) : undefined;
    if (id !== undefined) this.#takeReply(write, id);
    if (!controls.canRead || !this.concerns(write)) return;

    if (reply && this.link.liveMixin) {
      controls.timers.after(PATIENCE, () => answers.readAt < settledAt && controls.needRead());
    } else if (!reply || kind === 'action') controls.needRead(GATHERING);
    else this.findOutAbout(write, id);
  }

  optimistic(change: (data: Data) => Data, promise: PromiseLike<unknown>, onSettled: () => void): void {
    const { link, changes, controls } = this;
    const { justMade } = link.writes;
    const entry = changes.addOptimistic(
      (rows) => link.guard(() => this.#change(rows, change)),
      justMade?.kind === 'patch' ? justMade : undefined,
    );
    const settle = (isKept: boolean): void => {
      // A push says which writes on its stream it holds. Of any other promise, only a fresh read can tell.
      const write = link.liveMixin && link.writes.behind(promise);
      if (entry && !isKept) changes.undo(entry);
      else if (entry && write) entry.settledAt = write.settledAt;
      else if (entry && link.liveMixin) entry.awaitsRead = true;
      else if (entry) entry.settledAt = nextMoment();
      if (!write) controls.request('change', GATHERING);
      onSettled();
    };
    promise.then(
      () => settle(true),
      () => settle(false),
    );
  }

  /** What its own subscription is for. Nothing, if it has none. */
  protected get subject(): Pick<FeedRequest, 'keyOrArgs' | 'rowId'> | undefined {
    const { subscribeAction, match, args } = this.options;
    if (subscribeAction) return { keyOrArgs: (args as Fields | undefined) ?? this.params };
    return match || this.link.watchesStreams ? { keyOrArgs: {} } : undefined;
  }

  /** Whether a write can show in this query before a read has it. */
  protected mayShow(_write: Write): boolean {
    return false;
  }

  /** Whether a write can have changed the data. */
  protected concerns(_write: Write): boolean {
    return true;
  }

  protected onEvent(_event: Notice): void {
    this.controls.needRead();
  }

  /** The row with this id has changed. */
  protected onRowChanged(_id: string, delay?: number): void {
    this.controls.needRead(delay);
  }

  /** A reply does not say whether its row belongs in the query, or where. `id` is that row, if it is known. */
  protected findOutAbout(write: Write, id: string | undefined): void {
    const { answers, controls } = this;
    if (id === undefined) return controls.needRead(GATHERING);
    if (!this.trustsEvents) return this.onRowChanged(id, GATHERING);
    controls.timers.after(PATIENCE, () => {
      const record = answers.record(id);
      const hasEchoed = this.mayShow(write) ? (record?.readAt ?? answers.readAt) > write.settledAt : record;
      if (!hasEchoed) this.onRowChanged(id);
    });
  }

  /** Under `trustEvents`, takes a delete or a whole row as an answer. Returns whether it did. */
  protected takeEvent({ action, data, payload, isVague }: Notice, id: string): boolean {
    const { answers, changes } = this;
    if (!this.trustsEvents || !answers.exist || isVague) return false;
    // Where the data is the payload itself, the row is somewhere inside it.
    const isRow = isFields(data) && !(data === payload && 'action' in payload);
    const row = isRow && (action === 'update' || action === 'create') ? data : undefined;
    if (row ? !isWhole(row, answers.get(id) ?? answers.example) : action !== 'delete') return false;

    const record = answers.put(id, row, nextMoment())!;
    // An event that agrees with an own write is its echo. Any later one is newer than that write.
    for (const write of changes.writes) {
      if (write.reply && agrees(write, row) && this.locate(write, answers) === id) {
        record.readAt = Math.max(record.readAt, write.settledAt + 0.5);
      }
    }
    this.controls.changed();
    return true;
  }

  protected requireEventSource(kind: string): void {
    const { watch, refreshInterval } = this.options;
    if (this.link.liveMixin || this.subject || watch?.length || refreshInterval) return;
    throw new UsageError(
      `a live ${kind} needs liveMixin, or the subscribeAction, match, watch or refreshInterval option`,
      this.link,
    );
  }

  /** Takes a whole read that is one answer, and so cannot have skipped a row. */
  protected takeAnswer(reader: Reader, rows: [string, Fields][], bytes = 0): boolean {
    if (reader.options.signal.aborted) return false;
    this.cost = costOf(bytes);
    this.answers.completeAt = reader.answeredAt;
    return this.answers.replace(new Map(rows), reader.answeredAt);
  }

  #onEvent(event?: Notice): void {
    this.controls.onEvent();
    if (event) this.onEvent(event);
    else this.controls.needRead();
  }

  #takeReply(write: Write, id: string): void {
    const { answers } = this;
    const { kind, fields, settledAt } = write;
    const held = answers.get(id);
    const hasEchoed = agrees(write, held) && (answers.record(id)?.answeredAt ?? 0) > write.madeAt;
    const reply = this.replyOf(write);
    if (kind === 'patch' && !held) return;

    const created = { ...this.link.options.blankRow, ...reply };
    const row = kind === 'delete' ? undefined : held ? merge(held, { ...fields, ...reply }, fields) : created;
    const record =
      kind === 'patch' ? answers.edit(answers.record(id)!, row!, settledAt) : answers.put(id, row, settledAt);
    if (record && kind === 'create') record.enteredAt = 0;
    if (record && hasEchoed && this.trustsEvents) record.readAt = nextMoment();
  }

  /** The part of a reply that is about this query's row. */
  protected replyOf(write: Write): Fields | undefined {
    return write.reply;
  }

  /** Runs the application's function on these rows. */
  #change(rows: Map<string, Fields>, change: (data: Data) => Data): Map<string, Fields> {
    const { pkField } = this;
    const data = this.toData([...rows.values()]);
    const changed = change(data);
    if (changed === undefined && data !== undefined) {
      throw new UsageError('the function passed to optimistic must return the new data', this.link);
    }
    const ids = new Map<unknown, string>();
    for (const [id, row] of rows) ids.set(row, id).set(idOf(row, pkField) ?? row, id);
    const identify = (row: Fields): string => {
      const key = idOf(row, pkField);
      return ids.get(row) ?? ids.get(key) ?? key ?? `new ${nextMoment()}`;
    };
    return new Map(this.toRows(changed, identify));
  }
}

/** The rest that an answer of this size earns. */
export function costOf(bytes: number): number {
  return bytes > LARGE.bytes ? Math.min(COST.max, bytes / COST.bytesPerMillisecond) : 0;
}

/** Whether a row, or the lack of one, is as a write left it. */
function agrees({ kind, fields }: Write, row: Fields | undefined): boolean {
  if (kind === 'delete' || !row) return kind === 'delete' && !row;
  return kind === 'create' || merge(row, fields, fields) === row;
}
