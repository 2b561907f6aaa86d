import { UsageError } from '../../base/errors.js';
import { isFields, type Fields } from '../../base/fields.js';
import type { Notice } from '../../protocols/protocol.js';
import type { FeedRequest } from '../engine/feeds.js';
import type { Follower } from '../engine/follower.js';
import type { Reader } from '../engine/reader.js';
import type { ClientLink } from '../link/client-link.js';
import type { Write } from '../link/own-writes.js';
import { nextMoment } from '../moment.js';
import type { QueryOptions } from '../options.js';
import { Answers, type Rows } from '../rows/answers.js';
import { Changes, type ChangesOwner } from '../rows/changes.js';
import { idOf } from '../rows/identity.js';
import { isWhole } from '../rows/merge.js';
import { COST, GATHERING, LARGE, PATIENCE } from '../tuning.js';

/** The id of the row of a query that has only one. */
export const ONLY_ROW = '';

/**
 * What a live query holds: the server's answers, and the user's changes on top. Each kind of query says how it reads,
 * and how its data is made of rows. By default, every event and every write only asks for a read.
 */
export abstract class Source<Data> implements ChangesOwner {
  readonly answers = new Answers();
  readonly changes: Changes = new Changes(this.answers, this);
  readonly link: ClientLink;
  readonly follower: Follower;
  readonly options: QueryOptions;
  readonly pkField: string;
  readonly trustsEvents: boolean;
  /** The rest that the last answer has earned by its size. Zero for a small one. */
  cost = 0;
  /** What is wrong with the data, although it was read. */
  problem: Error | undefined;

  constructor(link: ClientLink, follower: Follower, options: QueryOptions) {
    this.link = link;
    this.follower = follower;
    this.options = options;
    this.pkField = link.pkField;
    this.trustsEvents = !!options.trustEvents && !link.liveMixin;
  }

  /** Takes the answer in, unless the reader's signal is aborted. Returns whether it brought a change. */
  abstract read(reader: Reader): Promise<boolean>;
  protected abstract toData(rows: Fields[]): Data;
  /** `identify` gives the id of a row of a list. */
  protected abstract toRows(data: Data, identify: (row: Fields) => string): [id: string, row: Fields][];
  /** Further fields for the snapshot. */
  details?(): object | undefined;
  /** See `View`. */
  version?(): string;

  get hasData(): boolean {
    return this.answers.exist && !this.changes.isBlind;
  }

  /** Whether the data lacks something that the server has answered, or may have answered. */
  get isHoldingBack(): boolean {
    return this.changes.isHoldingBack;
  }

  get hasOwnFeed(): boolean {
    return !this.link.liveMixin && !!this.subject;
  }

  /** What its own subscription is for. Nothing, if it has none. */
  protected get subject(): Pick<FeedRequest, 'keyOrArgs' | 'rowId'> | undefined {
    const { subscribeAction, match, params, args = params } = this.options;
    if (subscribeAction) return { keyOrArgs: args as Fields };
    return match || this.link.watchesStreams ? { keyOrArgs: {} } : undefined;
  }

  data(): Data {
    const rows = this.changes.rows();
    return this.toData(rows ? [...rows.values()] : this.answers.rows());
  }

  /** By name, the subscriptions that it needs now. */
  feeds(): Map<string, FeedRequest> {
    const { subscribeAction, unsubscribeAction, match, toEvent, params, watch = [] } = this.options;
    const feeds = new Map<string, FeedRequest>();
    const onEvent = (event?: Notice): void => {
      this.follower.onEvent();
      if (event) this.onEvent(event);
      else this.onChange();
    };
    if (this.hasOwnFeed) {
      feeds.set('own', { subscribeAction, unsubscribeAction, match, toEvent, onEvent, ...this.subject! });
    }
    for (const [index, entry] of watch.entries()) {
      const keyOrArgs = entry.subscribeAction ? { ...(entry.args ?? params) } : {};
      if (!entry.eachRow) feeds.set(`watch ${index}`, { ...entry, keyOrArgs, onEvent: () => onEvent() });
    }
    return feeds;
  }

  stop(): void {}

  locate(_write: Write, _rows: Rows): string | undefined {
    return undefined;
  }

  showsNewRowOf(write: Write): boolean {
    return write.kind === 'create' && write.origin === this.follower;
  }

  currentId(id: string): string {
    return String(this.link.writes.realKey(id));
  }

  onWriteMade(write: Write): void {
    if (this.concerns(write)) this.changes.add(write);
  }

  onWriteSettled(write: Write): void {
    const { changes, follower } = this;
    const id = write.reply && this.locate(write, this.answers);
    const willEcho = this.trustsEvents && id !== undefined;
    if (!write.reply) changes.undo(write);
    if (willEcho) changes.noteEcho(id);
    if (id !== undefined && this.showsNewRowOf(write)) changes.onCreated(write, id);
    if (write.changedNothing || !follower.canRead || !this.concerns(write)) return;

    // A reply does not say whether its row belongs in the query, or where. A push or a trusted event will.
    if (willEcho || (write.reply && this.link.liveMixin)) {
      follower.timers.after(PATIENCE, () => changes.isAnswered(write) || follower.needRead());
    } else this.onChange(id, GATHERING);
  }

  optimistic(change: (data: Data) => Data, promise: PromiseLike<unknown>): void {
    const { link, changes, follower } = this;
    const { justMade } = link.writes;
    const run = (rows: Map<string, Fields>): Map<string, Fields> | undefined =>
      link.guard(() => this.#run(change, rows));
    const entry = changes.addOptimistic(run, justMade?.kind === 'patch' ? justMade : undefined);
    const settle = (isKept: boolean): void => {
      // A push says which writes on its stream it holds, and nothing of any other promise.
      const write = link.liveMixin ? link.writes.behind(promise) : undefined;
      if (entry && !isKept) changes.undo(entry);
      else if (entry && link.liveMixin && !write) entry.awaitsRead = true;
      else if (entry) entry.settledAt = write?.settledAt ?? nextMoment();
      if (!write) follower.suspectChange(GATHERING);
      follower.publisher.now();
    };
    promise.then(
      () => settle(true),
      () => settle(false),
    );
    follower.publisher.now();
  }

  /** Whether a write can change the data. */
  protected concerns(_write: Write): boolean {
    return true;
  }

  protected onEvent(_event: Notice): void {
    this.onChange();
  }

  /** Something has changed: the row with this id, if that is known. */
  protected onChange(_id?: string, delay?: number): void {
    this.follower.needRead(delay);
  }

  /** Under `trustEvents`, takes a delete or a whole row as an answer. Returns whether it did. */
  protected takeEvent({ action, data, payload, isVague }: Notice, id: string): boolean {
    const { answers } = this;
    if (!this.trustsEvents || !answers.exist || isVague) return false;
    // Where the data is the payload itself, the row is somewhere inside it.
    const isRow = isFields(data) && !(data === payload && 'action' in payload);
    const row = isRow && (action === 'update' || action === 'create') ? data : undefined;
    if (row ? !isWhole(row, answers.get(id) ?? answers.example) : action !== 'delete') return false;
    answers.put(id, row, nextMoment());
    this.changes.noteEcho(id);
    this.follower.publisher.soon();
    return true;
  }

  /** Takes a whole read that is one answer, and so cannot have skipped a row. */
  protected takeAnswer(reader: Reader, rows: [string, Fields][], bytes = 0): boolean {
    if (reader.signal.aborted) return false;
    this.cost = costOf(bytes);
    this.answers.completeAt = reader.answeredAt;
    return this.answers.replace(new Map(rows), reader.answeredAt);
  }

  protected requireEventSource(kind: string): void {
    const { watch, refreshInterval } = this.options;
    if (this.link.liveMixin || this.subject || watch?.length || refreshInterval) return;
    const needs = 'liveMixin, or the subscribeAction, match, watch or refreshInterval option';
    throw new UsageError(`a live ${kind} needs ${needs}`, this.link);
  }

  /** Runs the application's function on these rows. */
  #run(change: (data: Data) => Data, rows: Map<string, Fields>): Map<string, Fields> {
    const data = this.toData([...rows.values()]);
    const changed = change(data);
    if (changed === undefined && data !== undefined) {
      throw new UsageError('the function passed to optimistic must return the new data', this.link);
    }
    const identityOf = (row: Fields): string | Fields => idOf(row, this.pkField) ?? row;
    const ids = new Map<unknown, string>();
    for (const [id, row] of rows) ids.set(identityOf(row), id).set(row, id);
    const identify = (row: Fields): string =>
      ids.get(row) ?? ids.get(identityOf(row)) ?? idOf(row, this.pkField) ?? `new ${nextMoment()}`;
    return new Map(this.toRows(changed, identify));
  }
}

/** The rest that an answer of this size earns. */
export function costOf(bytes: number): number {
  return bytes > LARGE.bytes ? Math.min(COST.max, bytes / COST.bytesPerMillisecond) : 0;
}
