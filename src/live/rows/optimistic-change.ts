import { isSame } from '../../base/equality.js';
import { UsageError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import { nextMoment, type Moment } from '../moment.js';
import type { Replica } from '../replica.js';
import type { RowRecord } from './answers.js';
import type { Change, RowMap } from './changes.js';
import { applyEffect, effectOf, type Effect } from './effect.js';
import { idOf } from './identity.js';
import { mayBeAmong, type NewRow } from './new-rows.js';

/** A call of `optimistic`. It keeps what the application's function did, and runs that again only after an undo. */
export class OptimisticChange<Data> implements Change {
  readonly madeAt: Moment;
  /** Answers from after this moment hold it. `Infinity` until that is known. */
  settledAt: Moment = Infinity;
  /** A push says which writes on its stream it holds, and nothing of any other promise. */
  needsAsking = false;
  /** The row that its promise has created, if that was a create's own. */
  createdId: string | undefined;

  readonly #replica: Replica<Data>;
  readonly #change: (data: Data) => Data;
  /** The answers and the changes that it was made on top of, and what they came to. */
  readonly #base: RowMap;
  #beneath: Change[];
  #input!: RowMap;
  #effect!: Effect;

  constructor(replica: Replica<Data>, change: (data: Data) => Data, madeAt: Moment) {
    this.#replica = replica;
    this.#change = change;
    this.madeAt = madeAt;
    this.#base = replica.changes.base();
    this.#beneath = replica.changes.list.filter((other) => other.madeAt <= madeAt);
    this.#run();
  }

  rowIds(): string[] {
    return [...this.#effect.edits.keys()].map(this.#currentId);
  }

  newRows(): NewRow[] {
    const { pkField } = this.#replica.link;
    return [...this.#effect.added].map(([id, fields]) => ({ id, fields, madeAt: this.madeAt, pkField }));
  }

  isAnswered(): boolean {
    const { answers } = this.#replica;
    const { edits, added, places } = this.#effect;
    // A read that may have skipped a row holds an added one only if it has brought one that may be it.
    const newRows = this.newRows();
    const mayBeIt = (record: RowRecord): boolean =>
      this.createdId === undefined ? mayBeAmong(newRows, record) : record.id === this.createdId;
    const mayLackRow = added.size > 0 && !answers.records.some(mayBeIt);
    const moments = this.rowIds().map((id) => answers.answeredAt(id));
    if (places.size || !edits.size) moments.push(mayLackRow ? answers.completeAt : answers.readAt);
    if (this.needsAsking) moments.push(answers.askedAt);
    return moments.every((moment) => moment > this.settledAt);
  }

  apply(rows: RowMap): RowMap {
    return applyEffect(rows, this.#effect, this.#currentId);
  }

  /** That is so if a field that it has set now has a value on the server that is none of its own making. */
  hidesNews(): boolean {
    return [...this.#effect.edits].some(([id, fields]) => {
      const row = this.#replica.answers.get(id);
      const isNews = (name: string): boolean =>
        ![this.#input.get(id), fields].some((version) => isSame(version?.[name], row![name]));
      return !!row && Object.keys(fields ?? {}).some(isNews);
    });
  }

  onUndone(change: Change): void {
    if (!this.#beneath.includes(change)) return;
    this.#beneath = this.#beneath.filter((other) => other !== change);
    this.#run();
  }

  /** A long run of changes would otherwise keep all of them in memory. */
  onOver(): void {
    this.#beneath = [];
  }

  /** A row that was being created may have its real key by now. */
  readonly #currentId = (id: string): string => String(this.#replica.link.writes.realKey(id));

  #run(): void {
    const { link, changes } = this.#replica;
    const input = (this.#input = changes.lay(this.#base, this.#beneath));
    this.#effect = effectOf(input, link.guard(() => this.#outputFor(input)) ?? input);
  }

  #outputFor(rows: RowMap): RowMap {
    const { link, source } = this.#replica;
    const data = source.toData([...rows.values()]);
    const changed = this.#change(data);
    if (changed === undefined && data !== undefined) {
      throw new UsageError('the function passed to optimistic must return the new data', link);
    }
    const identityOf = (row: Fields): string | Fields => idOf(row, link.pkField) ?? row;
    const ids = new Map<unknown, string>();
    for (const [id, row] of rows) ids.set(identityOf(row), id).set(row, id);
    const identify = (row: Fields): string =>
      ids.get(row) ?? ids.get(identityOf(row)) ?? idOf(row, link.pkField) ?? `new ${nextMoment()}`;
    return new Map(source.toRows(changed, identify));
  }
}
