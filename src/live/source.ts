import type { Fields } from '../base/fields.js';
import type { Notice } from '../protocols/protocol.js';
import type { Subject } from './engine/feed-requests.js';
import type { Reader } from './engine/reader.js';
import type { Write } from './link/own-writes.js';
import type { Lookups } from './lists/lookups.js';
import type { Rows } from './rows/answers.js';

/** The id of the row of a query that has only one. */
export const ONLY_ROW = '';

/**
 * What sets a list, an object, a page and a value apart: how it reads, and how its data is made of rows. Without the
 * optional members, every event and every write only asks for a read.
 */
export interface Source<Data> {
  /** Puts a whole read in the answers, unless the reader's signal is aborted. Returns whether it brought a change. */
  read(reader: Reader): Promise<boolean>;
  toData(rows: Fields[]): Data;
  /** `identify` gives the id of a row of a list. */
  toRows(data: Data, identify: (row: Fields) => string): [id: string, row: Fields][];

  /** What its own subscription is for, in place of the params. */
  subject?(): Subject | undefined;
  onEvent?(event: Notice): void;
  /** The row that a write is about. */
  locate?(write: Write, rows: Rows): string | undefined;
  /** Whether a write cannot change the data. */
  ignores?(write: Write): boolean;
  /** Asks about single rows, in place of a whole read. */
  readonly lookups?: Lookups;
  /** Whether the last read has left open which rows there are. */
  readonly mayLackChanges?: boolean;
  /** Further fields for the snapshot. */
  readonly details?: object;
}
