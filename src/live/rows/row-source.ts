import type { Fields } from '../../base/fields.js';
import type { Notice } from '../../protocols/protocol.js';
import type { QueryControls } from '../engine/source.js';
import type { ClientLink } from '../link/client-link.js';
import type { PendingWrite, SettledWrite } from '../link/own-writes.js';
import { idOf, isAt, keyField } from './identity.js';
import { PendingWrites } from './pending-writes.js';
import { RowKeeper, type KeeperOptions } from './row-keeper.js';

/** What lists and pages share: finding the row that an event or a write is about. */
export class RowSource {
  protected readonly link: ClientLink;
  protected readonly query: QueryControls;
  protected readonly keeper: RowKeeper;
  protected readonly pending: PendingWrites;
  /** Otherwise rows go by a field that can change, and that an event with only a key does not have. */
  protected readonly goesByPrimaryKey: boolean;

  constructor(link: ClientLink, query: QueryControls, options: KeeperOptions) {
    this.link = link;
    this.query = query;
    this.keeper = new RowKeeper(link, query, options);
    this.pending = new PendingWrites(link.writes);
    this.goesByPrimaryKey = link.pkField === 'pk' || link.pkField === 'id';
  }

  onEvent(event: Notice): void {
    const { pkField } = this.link;
    const isComparable = this.goesByPrimaryKey || keyField(event.data, pkField) === pkField;
    const id = isComparable ? (idOf(event.data, pkField) ?? idOf(event.payload, 'pk')) : undefined;
    if (id === undefined) return this.query.needRead();
    const mayBeRenamed = !this.goesByPrimaryKey && event.action !== 'create' && !this.keeper.rows.get(id);
    if (mayBeRenamed) this.query.needRead();
    else this.keeper.onEvent(event, id);
  }

  onWrite(write: SettledWrite): void {
    const id = write.reply && this.#idOfWritten(write);
    if (id === undefined) this.query.needRead();
    else this.keeper.onWrite(write, id);
  }

  onGap(): void {
    this.keeper.onGap();
  }

  stop(): void {
    this.keeper.stop();
  }

  protected withWrites(rows: readonly Fields[], writes: PendingWrite[]): readonly Fields[] {
    const changes = writes.filter((write) => !write.newRow);
    if (!changes.length) return rows;
    const { pkField } = this.link;
    const lookupFields = [...new Set([pkField, 'id', 'pk', ...changes.map((write) => write.lookupField)])];
    const keys = new Set(changes.map((write) => String(write.key)));
    return rows.flatMap<Fields>((row) => {
      // Most rows are told apart here, however many writes there are.
      if (!lookupFields.some((field) => field in row && keys.has(String(row[field])))) return row;
      const ofRow = changes.filter((write) => isAt(row, write, pkField));
      return this.pending.apply(row, ofRow) ?? [];
    });
  }

  #idOfWritten({ lookupField, key, reply }: SettledWrite): string | undefined {
    const { pkField } = this.link;
    if (lookupField === undefined || key === undefined) return idOf(reply, pkField);
    const { rows } = this.keeper;
    const isWritten = (row: Fields): boolean => isAt(row, { lookupField, key }, pkField);
    const isIdentity = lookupField === pkField || (lookupField === 'pk' && this.goesByPrimaryKey);
    if (isIdentity && (this.goesByPrimaryKey || rows.get(String(key)))) return String(key);
    // After a change of its key, a row is held under the old one until the next read.
    return rows.find(isWritten) ?? (isIdentity ? String(key) : idOf(reply, pkField));
  }
}
