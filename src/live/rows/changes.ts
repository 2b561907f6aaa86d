import { keepIfSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import type { Moment } from '../moment.js';
import type { Answers } from './answers.js';
import { mayBeAmong, releaseRows, type NewRow } from './new-rows.js';

export type RowMap = Map<string, Fields>;

/** Something that the user has done to a query's rows: a write, or a call of `optimistic`. */
export interface Change {
  readonly madeAt: Moment;
  /** The rows that it edits or removes. */
  rowIds(): string[];
  /** The rows that it adds, whose real keys are not known. */
  newRows(): NewRow[];
  /** Whether it has no more need to show. */
  isAnswered(): boolean;
  /** May change the map that it gets. */
  apply(rows: RowMap): RowMap;
  /** Adds what its reply has said, beneath every change. */
  applyReply?(rows: RowMap): void;
  /** A created row. It stands where new rows go, beneath every change. */
  createdRow?(): [id: string, row: Fields] | undefined;
  /** Whether it covers something that the server has said since it was made. */
  hidesNews?(): boolean;
  /** A change has been taken back, which may be one beneath it. */
  onUndone?(change: Change): void;
  /** It has left the list. */
  onOver?(): void;
}

/** The user's own changes, in the order in which they were made. Each lies over the answers until those hold it. */
export class Changes {
  list: Change[] = [];
  /** Whether the last `rows()` kept something back that the server has answered. */
  isHoldingBack = false;

  readonly #answers: Answers;
  /** The rows that showed last and were no answers, so that they keep their identity. */
  #lastEdited: RowMap = new Map();

  constructor(answers: Answers) {
    this.#answers = answers;
  }

  add(change: Change): void {
    let place = this.list.length;
    while (place && this.list[place - 1]!.madeAt > change.madeAt) place--;
    this.list.splice(place, 0, change);
  }

  undo(undone: Change): void {
    this.list = this.list.filter((change) => change !== undone);
    for (const change of this.list) change.onUndone?.(undone);
  }

  /** The answers with the changes on top. */
  rows(): Fields[] {
    const answers = this.#answers;
    this.isHoldingBack = false;
    if (!this.list.length && !this.#lastEdited.size) return answers.rows();
    const base = this.base();
    const rows = this.lay(base, this.list);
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
      base.size < answers.rows().length || this.list.some((change) => change.hidesNews?.());
    return [...rows.values()];
  }

  /** Drops the changes that the answers hold, and gives what the others lie on. */
  base(): RowMap {
    const over = this.#dropAnswered();
    const newRows = this.list.flatMap((change) => change.newRows());
    for (const change of over) {
      releaseRows(this.#answers, change.newRows(), newRows);
      change.onOver?.();
    }
    const rows: RowMap = new Map();
    for (const record of this.#answers.records) {
      if (record.row && !(newRows.length && mayBeAmong(newRows, record))) rows.set(record.id, record.row);
    }
    for (const change of this.list) change.applyReply?.(rows);
    return rows;
  }

  lay(base: RowMap, changes: Change[]): RowMap {
    const created = changes.flatMap((change) => {
      const entry = change.createdRow?.();
      return entry && !base.has(entry[0]) ? [entry] : [];
    });
    const rows = new Map(
      this.#answers.newRowsGoFirst ? [...created.reverse(), ...base] : [...base, ...created],
    );
    return changes.reduce((laid, change) => change.apply(laid), rows);
  }

  /** A change that the answers hold still stays while an earlier one to its row does, which would otherwise undo it. */
  #dropAnswered(): Change[] {
    const heldRows = new Set<string>();
    const over: Change[] = [];
    this.list = this.list.filter((change) => {
      const ids = change.rowIds();
      const stays = ids.some((id) => heldRows.has(id)) || !change.isAnswered();
      if (stays) for (const id of ids) heldRows.add(id);
      else over.push(change);
      return stays;
    });
    return over;
  }
}
