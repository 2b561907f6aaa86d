import { isFields, type Fields } from '../base/fields.js';
import type { Notice } from '../protocols/protocol.js';
import { Follower } from './engine/follower.js';
import type { Reader } from './engine/reader.js';
import type { ClientLink } from './link/client-link.js';
import type { Write, WriteFollower } from './link/own-writes.js';
import { nextMoment } from './moment.js';
import type { QueryOptions } from './options.js';
import type { Publishing } from './publisher.js';
import { Answers } from './rows/answers.js';
import { Changes } from './rows/changes.js';
import { idOf } from './rows/identity.js';
import { isWhole } from './rows/merge.js';
import { OptimisticChange } from './rows/optimistic-change.js';
import { WriteChange } from './rows/write-change.js';
import type { Source } from './source.js';
import { GATHERING, PATIENCE } from './tuning.js';

/** What a live query holds for one signed-in user: the server's answers, and the user's changes on top. */
export class Replica<Data = unknown, S extends Source<Data> = Source<Data>> implements WriteFollower {
  readonly answers = new Answers();
  readonly changes = new Changes(this.answers);
  readonly link: ClientLink;
  readonly options: QueryOptions;
  readonly publisher: Publishing;
  readonly follower: Follower;
  readonly source: S;

  readonly #trustsEvents: boolean;
  readonly #shownWrites = new WeakMap<Write, WriteChange>();

  constructor(
    link: ClientLink,
    options: QueryOptions,
    publisher: Publishing,
    createSource: (replica: Replica) => S,
  ) {
    this.link = link;
    this.options = options;
    this.publisher = publisher;
    this.#trustsEvents = !!options.trustEvents && !link.liveMixin;
    this.follower = new Follower(this);
    this.source = createSource(this);
  }

  /** Whether the data lacks something that the server has answered, or may have answered. */
  get isHoldingBack(): boolean {
    return this.changes.isHoldingBack || !!this.source.mayLackChanges;
  }

  data(): Data {
    return this.source.toData(this.changes.rows());
  }

  /** Takes a whole read that is one answer, and so cannot have skipped a row. Returns whether it brought a change. */
  takeAnswer(reader: Reader, rows: [string, Fields][]): boolean {
    if (reader.signal.aborted) return false;
    this.answers.completeAt = reader.answeredAt;
    return this.answers.replace(new Map(rows), reader.answeredAt);
  }

  /** Under `trustEvents`, takes a delete or a whole row as an answer. Returns whether it did. */
  takeEvent({ action, data, payload, isVague }: Notice, id: string): boolean {
    const { answers } = this;
    if (!this.#trustsEvents || !answers.exist || isVague) return false;
    // Where the data is the payload itself, the row is somewhere inside it.
    const isRow = isFields(data) && !(data === payload && 'action' in payload);
    const row = isRow && (action === 'update' || action === 'create') ? data : undefined;
    if (row ? !isWhole(row, answers.get(id) ?? answers.example) : action !== 'delete') return false;
    answers.put(id, row, nextMoment())!.isEvent = true;
    this.#noteEcho(id);
    this.publisher.soon();
    return true;
  }

  /** Lays a write over the answers, unless that has been done. */
  show(write: Write, isOwn = write.origin === this): WriteChange {
    let change = this.#shownWrites.get(write);
    if (!change) {
      change = new WriteChange(this, write, isOwn);
      this.#shownWrites.set(write, change);
      this.changes.add(change);
    }
    return change;
  }

  onWriteMade(write: Write): void {
    this.follower.changeExpectedAt = nextMoment();
    if (this.source.ignores?.(write)) return;
    if (write.origin) this.show(write);
    else this.publisher.soon(); // For `isPending`.
  }

  onWriteSettled(write: Write): void {
    const { answers, follower } = this;
    follower.changeExpectedAt = nextMoment();
    follower.reads.discountWaitFor(write.madeAt);
    if (this.source.ignores?.(write)) return;

    const change = this.show(write);
    const id = write.reply && change.rowId();
    const willEcho = this.#trustsEvents && id !== undefined;
    if (!write.reply) this.changes.undo(change);
    if (willEcho) this.#noteEcho(id);
    if (id !== undefined && change.showsNewRow) {
      // The row is now an answer like any other, so a read has to prove it gone.
      const record = answers.record(id) ?? answers.put(id, write.newRow, write.settledAt)!;
      Object.assign(record, { isOwn: true, firstKey: write.address!.key });
    }
    if (write.changedNothing || !follower.canRead) return;

    // A reply does not say whether its row belongs in the query, or where. A push or a trusted event will.
    if (willEcho || (write.reply && this.link.liveMixin)) {
      follower.timers.after(PATIENCE, () => change.isAnswered() || follower.onChange());
    } else follower.onChange(id, GATHERING);
  }

  optimistic(apply: (data: Data) => Data, promise: PromiseLike<unknown>): void {
    const { link, changes } = this;
    // It goes beneath a patch that has just been made, which may be the very call that it stands for.
    const { justMade } = link.writes;
    const change = new OptimisticChange(
      this,
      apply,
      justMade?.kind === 'patch' ? justMade.madeAt - 0.5 : nextMoment(),
    );
    const settle = (isKept: boolean): void => {
      const call = link.writes.behind(promise);
      const write = link.liveMixin ? call : undefined;
      change.createdId = call?.kind === 'create' ? idOf(call.reply, link.pkField) : undefined;
      change.settledAt = write?.settledAt ?? nextMoment();
      change.needsAsking = link.liveMixin && !write;
      if (!isKept) changes.undo(change);
      if (!write) this.follower.suspectChange(GATHERING);
      this.publisher.now();
    };
    promise.then(
      () => settle(true),
      () => settle(false),
    );
    changes.add(change);
    this.publisher.now();
  }

  /** A trusted event that agrees with an answered write is its echo, and holds the earlier writes to that row too. */
  #noteEcho(id: string): void {
    const { list } = this.changes;
    let hasEchoed = false;
    for (let place = list.length - 1; place >= 0; place--) {
      const change = list[place];
      if (!(change instanceof WriteChange) || !change.write.reply || change.rowId() !== id) continue;
      hasEchoed ||= change.agreesWithAnswer();
      change.isEchoed ||= hasEchoed;
    }
  }
}
