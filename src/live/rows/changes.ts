import { isSame, keepIfSame } from '../../base/equality.js';
import type { Fields, Key } from '../../base/fields.js';
import type { Write } from '../link/own-writes.js';
import { nextMoment, type Moment } from '../moment.js';
import type { Answers, Rows } from './answers.js';
import { applyEffect, effectOf, type Effect } from './effect.js';
import { merge } from './merge.js';
import { mayBeAmong, releaseRows, type NewRow } from './new-rows.js';

type RowMap = Map<string, Fields>;

/** A call of `optimistic`. */
export interface Optimistic {
  readonly kind: 'optimistic';
  readonly madeAt: Moment;
  /** Answers from after this moment hold it. `Infinity` until that is known. */
  settledAt: Moment;
  /** Its promise has resolved, but a push cannot be known to hold it before the next read has asked for one. */
  awaitsRead?: boolean;
  /** It was made with no data to change, so nothing says which rows it is about, and it holds all of them back. */
  readonly isBlind: boolean;
  /** The application's function. It gives nothing if that threw. */
  readonly run: (rows: RowMap) => RowMap | undefined;
  /** The answers and the changes that it was made on top of, and what they came to. */
  readonly base: RowMap;
  beneath: Change[];
  input: RowMap;
  effect: Effect;
}

export type Change = Write | Optimistic;

export interface ChangesOwner {
  readonly pkField: string;
  /** Then the answer for a row may be an event, which can be older than a write that was settled before it came. */
  readonly trustsEvents: boolean;
  /** The row of this query that a write is about. */
  locate(write: Write, rows: Rows): string | undefined;
  /** Whether a create shows in this query before a read has its row. */
  showsNewRowOf(write: Write): boolean;
  /** What a row goes by now, that went by a temporary key. */
  currentId(id: string): string;
}

/** The user's own changes, in the order in which they were made. Each lies over the answers until those hold it. */
export class Changes {
  /** Whether the last `rows()` kept something back that the server has answered. */
  isHoldingBack = false;
  /** For each row that was created through this query, the key that it had before its reply. */
  readonly firstKeys = new Map<string | undefined, Key>();

  readonly #answers: Answers;
  readonly #owner: ChangesOwner;
  readonly #echoed = new WeakSet<Write>();
  #list: Change[] = [];
  /** The rows that showed last and were no answers, so that they keep their identity. */
  #lastEdited: RowMap = new Map();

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
    const isLatest = write.madeAt > (list[list.length - 1]?.madeAt ?? 0);
    if (!isLatest && list.includes(write)) return;
    const place = isLatest ? list.length : list.findIndex(({ madeAt }) => madeAt > write.madeAt);
    list.splice(place, 0, write);
  }

  /** It goes beneath `ownPatch`, which may be the very call that it stands for. Gives nothing if `run` failed. */
  addOptimistic(run: Optimistic['run'], ownPatch: Write | undefined): Optimistic | undefined {
    const base = this.#visibleAnswers();
    const beneath = this.#list.filter((change) => change !== ownPatch);
    const input = this.#lay(base, beneath);
    const output = run(input);
    if (!output) return undefined;
    const isBlind = !this.#answers.exist || this.isBlind;
    const made = { kind: 'optimistic', madeAt: nextMoment(), settledAt: Infinity, isBlind } as const;
    const change: Optimistic = { ...made, run, base, beneath, input, effect: effectOf(input, output) };
    this.#list = [...beneath, change, ...this.#list.filter((other) => other === ownPatch)];
    return change;
  }

  /** Takes a change back. Those that were made on top of it are made again, on the answers that they had then. */
  undo(undone: Change): void {
    this.#list = this.#list.filter((change) => change !== undone);
    for (const change of this.#list) {
      if (change.kind !== 'optimistic' || !change.beneath.includes(undone)) continue;
      change.beneath = change.beneath.filter((other) => other !== undone);
      change.input = this.#lay(change.base, change.beneath, change.madeAt);
      change.effect = effectOf(change.input, change.run(change.input) ?? change.input);
    }
  }

  /** A create's row is now an answer like any other, so a read has to prove it gone. */
  onCreated(write: Write, id: string): void {
    this.firstKeys.set(id, write.address!.key);
    if (!this.#answers.record(id)) this.#answers.put(id, write.newRow, write.settledAt);
  }

  /** Returns a function to call once the server has answered the read that begins now. */
  beforeRead(): () => void {
    const beganAt = nextMoment();
    const awaiting = this.#list.filter((change) => change.kind === 'optimistic' && change.awaitsRead);
    return () => awaiting.forEach((change) => (change.settledAt = Math.min(change.settledAt, beganAt)));
  }

  /** A trusted event that agrees with a write is its echo. From then on, the row's events are no older than that write. */
  noteEcho(id: string): void {
    const record = this.#answers.record(id);
    if (!record || !this.#list.length) return;
    let hasEchoed = false;
    for (const write of this.writes.reverse()) {
      if (!write.reply || this.#owner.locate(write, this.#answers) !== id) continue;
      hasEchoed ||= record.answeredAt > write.madeAt && agrees(write, record.row);
      if (hasEchoed) this.#echoed.add(write);
    }
  }

  /** Whether a write has no more need to show: the answers hold it, or it has failed. */
  isAnswered(write: Write): boolean {
    if (!write.reply) return write.settledAt < Infinity;
    const id = this.#owner.locate(write, this.#answers);
    // A delete may only set a flag, which `retrieve` does not heed.
    return this.#echoed.has(write) || this.#answeredAt(id, write.kind === 'delete') > write.settledAt;
  }

  /** The answers with the changes on top. Nothing, if those are the same as the answers. */
  rows(): RowMap | undefined {
    const answers = this.#answers;
    this.isHoldingBack = false;
    if (!this.#list.length && !this.#lastEdited.size) return undefined;
    const visible = this.#visibleAnswers();
    const rows = this.#lay(visible, this.#list);
    const edited: RowMap = new Map();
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

  #answeredAt(id: string | undefined, needsWholeRead = false): Moment {
    const { readAt } = this.#answers;
    const answeredAt = this.#answers.record(id)?.answeredAt ?? readAt;
    return needsWholeRead || this.#owner.trustsEvents ? Math.min(answeredAt, readAt) : answeredAt;
  }

  /** Drops the changes that the answers hold, and gives the answered rows that need not wait for the others. */
  #visibleAnswers(): RowMap {
    const answers = this.#answers;
    const heldRows = new Set<string | undefined>();
    const staying = new Set(this.#list.filter((change) => this.#stays(change, heldRows)));
    // While the answers are held back, they cannot stand in for any change.
    const isBlind = [...staying].some((change) => change.kind === 'optimistic' && change.isBlind);
    const over = this.#list.filter((change) => !staying.has(change) && !isBlind);
    if (!isBlind) this.#list = [...staying];
    const newRows = this.#list.flatMap((change) => this.#newRowsOf(change));
    for (const change of over) {
      releaseRows(answers, this.#newRowsOf(change), newRows);
      if (change.kind === 'optimistic') change.beneath = [];
    }

    const visible: RowMap = new Map();
    for (const record of answers.records) {
      const mustWait =
        (isBlind || (newRows.length && mayBeAmong(newRows, record))) && !this.firstKeys.has(record.id);
      if (record.row && !mustWait) visible.set(record.id, record.row);
    }
    return visible;
  }

  /** A change that the answers hold still stays while an earlier one holds its row, which would otherwise undo it. */
  #stays(change: Change, heldRows: Set<string | undefined>): boolean {
    if (change.kind !== 'optimistic') {
      const isHeld = !!change.reply && heldRows.has(this.#owner.locate(change, this.#answers));
      return isHeld || !this.isAnswered(change);
    }
    const { effect, madeAt, settledAt } = change;
    const { records, readAt, completeAt } = this.#answers;
    // A read that may have skipped a row holds an added one only if it has brought any.
    const mayLackRow = effect.added.size > 0 && !records.some(({ enteredAt }) => enteredAt > madeAt);
    const ids = [...effect.edits.keys()].map((id) => this.#owner.currentId(id));
    const stays =
      ((!!effect.places.size || !ids.length) && (mayLackRow ? completeAt : readAt) < settledAt) ||
      ids.some((id) => heldRows.has(id) || this.#answeredAt(id) < settledAt);
    if (stays) for (const id of ids) heldRows.add(id);
    return stays;
  }

  #newRowsOf(change: Change): NewRow[] {
    const { madeAt } = change;
    const { pkField } = this.#owner;
    if (change.kind === 'optimistic') {
      return [...change.effect.added].map(([id, fields]) => ({ id, fields, madeAt, pkField }));
    }
    if (change.reply || !this.#owner.showsNewRowOf(change)) return [];
    return [{ id: this.#owner.locate(change, this.#answers)!, fields: change.fields, madeAt, pkField }];
  }

  /** Whether a field that a change has set now has a value on the server that is none of its own making. */
  #hides(change: Change): boolean {
    if (change.kind !== 'optimistic') return false;
    return [...change.effect.edits].some(([id, fields]) => {
      const row = this.#answers.get(id);
      const versions = [change.input.get(id), fields];
      const isNews = (name: string): boolean =>
        !versions.some((version) => isSame(version?.[name], row![name]));
      return !!row && Object.keys(fields ?? {}).some(isNews);
    });
  }

  /** A reply from after `asOf` is left out. */
  #lay(base: RowMap, changes: Change[], asOf = Infinity): RowMap {
    const owner = this.#owner;
    const writes = changes.filter((change) => change.kind !== 'optimistic');
    const created = writes.flatMap<[string, Fields]>((write) => {
      const id = owner.showsNewRowOf(write) ? owner.locate(write, base) : undefined;
      return id === undefined || base.has(id) ? [] : [[id, write.newRow!]];
    });
    let rows = new Map(
      this.#answers.newRowsGoFirst ? [...created.reverse(), ...base] : [...base, ...created],
    );
    const edit = (write: Write, change: (row: Fields) => Fields): void => {
      const id = owner.locate(write, rows)!;
      if (rows.has(id)) rows.set(id, change(rows.get(id)!));
    };

    // The fields of a reply that were not written are an answer, and go beneath every change.
    for (const write of writes) {
      const { kind, reply, fields } = write;
      if (kind === 'patch' && reply && write.settledAt < asOf && !this.isAnswered(write)) {
        edit(write, (row) => merge(row, reply, fields));
      }
    }
    for (const change of changes) {
      if (change.kind === 'optimistic') rows = applyEffect(rows, change.effect, (id) => owner.currentId(id));
      else if (change.origin || change.settledAt < asOf) {
        const { kind, reply, fields } = change;
        if (kind === 'delete') rows.delete(owner.locate(change, rows)!);
        if (kind === 'patch') {
          edit(change, (row) => (reply ? merge(row, fields, fields) : { ...row, ...fields }));
        }
      }
    }
    return rows;
  }
}

/** Whether a row, or the lack of one, is as a write left it. */
function agrees({ kind, fields }: Write, row: Fields | undefined): boolean {
  if (kind === 'delete' || !row) return kind === 'delete' && !row;
  return kind === 'create' || merge(row, fields, fields) === row;
}
