import { isSame, keepIfSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import { hasFailed, type Write } from '../link/own-writes.js';
import { nextMoment, type Moment } from '../moment.js';
import type { Answers, RowRecord, Rows } from './answers.js';
import { applyEffect, effectOf, type Effect } from './effect.js';
import { merge } from './merge.js';
import { hiddenRows, releaseRows, type NewRow } from './new-rows.js';

/** A call of `optimistic`. */
export interface Optimistic {
  readonly kind: 'optimistic';
  readonly madeAt: Moment;
  /** Answers from after this moment hold it. `Infinity` until that is known. */
  settledAt: Moment;
  /** It is settled by the next fresh read. */
  awaitsRead?: boolean;
  /** It was made with no data to change, so nothing says which rows it is about. */
  readonly isBlind: boolean;
  /** The application's function. It gives nothing if that threw. */
  readonly run: (rows: Map<string, Fields>) => Map<string, Fields> | undefined;
  /** The answers and the changes that it was made on top of. */
  readonly base: Map<string, Fields>;
  beneath: Change[];
  /** What they came to. */
  input: Map<string, Fields>;
  effect: Effect;
}

export type Change = Write | Optimistic;

export interface ChangesOwner {
  /** The row that a write changes in this query, or that it adds. */
  locate(write: Write, rows: Rows): string | undefined;
  /** What a row goes by now, that went by a temporary key. */
  currentId(id: string): string;
  /** Whether a late event could take the reply to a write back. */
  readonly trustsEvents: boolean;
  readonly pkField: string;
}

/** The user's own changes, in the order in which they were made. Each lies over the answers until those hold it. */
export class Changes {
  /** Whether the last `rows()` kept something back that the server has answered. */
  isHoldingBack = false;

  readonly #answers: Answers;
  readonly #owner: ChangesOwner;
  #list: Change[] = [];
  /** The rows that showed last and were no answers, so that they keep their identity. */
  #lastEdited = new Map<string, Fields>();

  constructor(answers: Answers, owner: ChangesOwner) {
    this.#answers = answers;
    this.#owner = owner;
  }

  get isBlind(): boolean {
    return this.#list.some((change) => change.kind === 'optimistic' && change.isBlind);
  }

  get writes(): Write[] {
    return this.#list.filter((change) => change.kind !== 'optimistic');
  }

  add(write: Write): void {
    const list = this.#list;
    if (write.madeAt > (list[list.length - 1]?.madeAt ?? 0)) list.push(write);
    else if (!list.includes(write)) list.splice(findPlace(list, write), 0, write);
  }

  /** It goes beneath `ownPatch`, which may be the very call that it stands for. Gives nothing if `run` failed. */
  addOptimistic(run: Optimistic['run'], ownPatch: Write | undefined): Optimistic | undefined {
    const base = this.#visibleAnswers();
    const beneath = this.#list.filter((change) => change !== ownPatch);
    const input = this.#lay(base, beneath);
    const output = run(input);
    if (!output) return undefined;
    const isBlind = !this.#answers.exist || this.isBlind;
    const effect = effectOf(input, output);
    const madeAt = nextMoment();
    const change: Optimistic = {
      kind: 'optimistic',
      madeAt,
      settledAt: Infinity,
      isBlind,
      run,
      base,
      beneath,
      input,
      effect,
    };
    const place = this.#list.indexOf(ownPatch!);
    this.#list.splice(place < 0 ? this.#list.length : place, 0, change);
    return change;
  }

  /** Takes a change back. Those that were made on top of it are made again, on the answers that they had then. */
  undo(undone: Change): void {
    this.#list = this.#list.filter((change) => change !== undone);
    for (const change of this.#list) {
      if (change.kind !== 'optimistic' || !change.beneath.includes(undone)) continue;
      change.beneath = change.beneath.filter((other) => other !== undone);
      change.input = this.#lay(change.base, change.beneath);
      change.effect = effectOf(change.input, change.run(change.input) ?? change.input);
    }
  }

  onFreshRead(): void {
    for (const change of this.#list) {
      if (change.kind === 'optimistic' && change.awaitsRead)
        change.settledAt = Math.min(change.settledAt, nextMoment());
    }
  }

  /** The answers with the changes on top. Nothing, if those are the same as the answers. */
  rows(): Map<string, Fields> | undefined {
    const answers = this.#answers;
    this.isHoldingBack = false;
    if (!this.#list.length && !this.#lastEdited.size) return undefined;
    const visible = this.#visibleAnswers();
    const rows = this.#lay(visible, this.#list);
    const edited = new Map<string, Fields>();
    for (const [id, row] of rows) {
      const record = answers.record(id);
      const last = this.#lastEdited.get(id);
      if (row === record?.row && !last) continue;
      const kept = keepIfSame(last ?? record?.row, row);
      rows.set(id, kept);
      if (row === record?.row) record.row = kept;
      else edited.set(id, kept);
    }
    this.#lastEdited = edited;
    this.isHoldingBack =
      visible.size < answers.rows().length || this.#list.some((change) => this.#hides(change));
    return rows;
  }

  /** Drops the changes that are over, and gives the answered rows that those which remain do not hide. */
  #visibleAnswers(): Map<string, Fields> {
    const answers = this.#answers;
    for (const change of this.#list) if (change.kind !== 'optimistic' && hasFailed(change)) this.undo(change);
    const held = new Set<string>();
    const over: Change[] = [];
    this.#list = this.#list.filter((change) => {
      const stays = change.kind === 'optimistic' ? this.#holds(change, held) : this.#stays(change, held);
      if (!stays) over.push(change);
      return stays;
    });

    const newRows = this.#list.flatMap((change) => this.#newRowsOf(change));
    for (const change of over) {
      if (change.kind !== 'optimistic') continue;
      releaseRows(answers, this.#newRowsOf(change), newRows);
      change.beneath = [];
    }
    const isHidden = this.isBlind ? ({ enteredAt }: RowRecord) => enteredAt > 0 : hiddenRows(newRows);
    const visible = new Map<string, Fields>();
    for (const record of answers.records)
      if (record.row && !isHidden(record)) visible.set(record.id, record.row);
    return visible;
  }

  /** Whether the answers may still lack an optimistic change. If so, its rows are added to `held`. */
  #holds({ effect, settledAt }: Optimistic, held: Set<string>): boolean {
    const answers = this.#answers;
    const ids = [...effect.edits.keys()].map((id) => this.#owner.currentId(id));
    const needsWholeRead = effect.places.size || !ids.length;
    const isLacking =
      (needsWholeRead && answers.completeAt < settledAt) ||
      ids.some((id) => held.has(id) || (answers.record(id)?.readAt ?? answers.readAt) < settledAt);
    if (isLacking) for (const id of ids) held.add(id);
    return isLacking;
  }

  /** A write stays until its reply is among the answers, and for as long as an earlier change holds its row. */
  #stays(write: Write, held: Set<string>): boolean {
    const answers = this.#answers;
    if (!write.reply) return true;
    const id = this.#owner.locate(write, answers);
    if (id !== undefined && held.has(id)) return true;
    const record = answers.record(id!);
    if (record && !this.#owner.trustsEvents && record.answeredAt >= write.settledAt) return false;
    return (record?.readAt ?? answers.readAt) < write.settledAt;
  }

  #newRowsOf(change: Change): NewRow[] {
    const { madeAt } = change;
    const { pkField } = this.#owner;
    if (change.kind === 'optimistic')
      return [...change.effect.added].map(([id, fields]) => ({ id, fields, madeAt, pkField }));
    const id =
      change.kind === 'create' && !change.reply ? this.#owner.locate(change, this.#answers) : undefined;
    return id === undefined ? [] : [{ id, fields: change.fields, madeAt, pkField }];
  }

  /** Whether a field that a change has set now has a value on the server that is none of its own making. */
  #hides(change: Change): boolean {
    if (change.kind !== 'optimistic') return false;
    return [...change.effect.edits].some(([id, fields]) => {
      const row = this.#answers.get(id);
      const known = [change.base.get(id), change.input.get(id), fields];
      return Object.keys((row && fields) ?? {}).some(
        (name) => !known.some((each) => isSame(each?.[name], row![name])),
      );
    });
  }

  #lay(base: Map<string, Fields>, changes: Change[]): Map<string, Fields> {
    const owner = this.#owner;
    const created = changes.flatMap<[string, Fields]>((change) => {
      const id = change.kind === 'create' ? owner.locate(change, base) : undefined;
      return id === undefined || base.has(id)
        ? []
        : [[id, (change as Write).reply ?? (change as Write).newRow!]];
    });
    let rows = new Map(
      this.#answers.newRowsGoFirst ? [...created.reverse(), ...base] : [...base, ...created],
    );

    for (const change of changes) {
      if (change.kind === 'optimistic') rows = applyEffect(rows, change.effect, (id) => owner.currentId(id));
      else if (change.kind !== 'create' && (change.origin || change.reply)) {
        const { kind, fields, reply } = change;
        const id = owner.locate(change, rows)!;
        const row = rows.get(id);
        if (kind === 'delete') rows.delete(id);
        else if (row) rows.set(id, reply ? merge(row, fields, fields) : { ...row, ...fields });
      }
    }
    return rows;
  }
}

function findPlace(list: Change[], { madeAt }: Change): number {
  return list.findIndex((change) => change.madeAt > madeAt);
}
