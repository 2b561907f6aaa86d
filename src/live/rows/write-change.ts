import type { Fields } from '../../base/fields.js';
import type { Write } from '../link/own-writes.js';
import type { Moment } from '../moment.js';
import type { Replica } from '../replica.js';
import type { Rows } from './answers.js';
import type { Change, RowMap } from './changes.js';
import { merge } from './merge.js';
import type { NewRow } from './new-rows.js';

/** A write, as one query shows it. A read that began before the reply may lack it, so it lies over that. */
export class WriteChange implements Change {
  readonly write: Write;
  readonly madeAt: Moment;
  /** It is a create that shows here before a read has its row. */
  readonly showsNewRow: boolean;
  /** A trusted event has shown it, so the row's further events are no older. */
  isEchoed = false;

  readonly #replica: Replica;

  constructor(replica: Replica, write: Write, isOwn: boolean) {
    this.#replica = replica;
    this.write = write;
    this.madeAt = write.madeAt;
    this.showsNewRow = isOwn && write.kind === 'create';
  }

  rowId(rows: Rows = this.#replica.answers): string | undefined {
    return this.#replica.source.locate?.(this.write, rows);
  }

  rowIds(): string[] {
    const id = this.write.kind === 'create' ? undefined : this.rowId();
    return id === undefined ? [] : [id];
  }

  newRows(): NewRow[] {
    const { reply, fields, madeAt } = this.write;
    const { pkField } = this.#replica.link;
    return this.showsNewRow && !reply ? [{ id: this.rowId()!, fields, madeAt, pkField }] : [];
  }

  isAnswered(): boolean {
    const { kind, reply, settledAt } = this.write;
    const { answers } = this.#replica;
    if (!reply) return settledAt < Infinity;
    // A delete may only set a flag, which `retrieve` does not heed.
    return (
      this.isEchoed ||
      (answers.answeredAt(this.rowId()) > settledAt && (kind !== 'delete' || answers.readAt > settledAt))
    );
  }

  /** Whether the answer for its row has come since it was made, and is as it left the row. */
  agreesWithAnswer(): boolean {
    const { kind, fields } = this.write;
    const { row, answeredAt = 0 } = this.#replica.answers.record(this.rowId()) ?? {};
    if (answeredAt < this.madeAt) return false;
    if (kind === 'delete' || !row) return kind === 'delete' && !row;
    return kind === 'create' || merge(row, fields, fields) === row;
  }

  createdRow(): [string, Fields] | undefined {
    const id = this.showsNewRow ? this.rowId() : undefined;
    return id === undefined ? undefined : [id, this.write.newRow!];
  }

  applyReply(rows: RowMap): void {
    const { reply, fields } = this.write;
    if (reply && !this.isAnswered()) this.#patch(rows, (row) => merge(row, reply, fields));
  }

  apply(rows: RowMap): RowMap {
    const { kind, reply, fields } = this.write;
    if (kind === 'delete') rows.delete(this.rowId(rows)!);
    this.#patch(rows, (row) => (reply ? merge(row, fields, fields) : { ...row, ...fields }));
    return rows;
  }

  #patch(rows: RowMap, change: (row: Fields) => Fields): void {
    const id = this.write.kind === 'patch' ? this.rowId(rows) : undefined;
    if (id !== undefined && rows.has(id)) rows.set(id, change(rows.get(id)!));
  }
}
