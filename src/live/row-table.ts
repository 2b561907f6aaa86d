import type { Fields } from '../base/fields.js';
import type { SortedView } from './sorted-view.js';

/** A write that has been shown and not yet answered. */
export interface Write {
  readonly key: string;
  apply(row: Fields | undefined): Fields | undefined;
  /** For a create: rows that arrived meanwhile. Any could be the same row, so they wait for its reply. */
  readonly held?: Set<string>;
  /** The keys that the server reported on meanwhile. */
  readonly raced: Set<string>;
}

interface Entry {
  row: Fields | undefined;
  rank: number;
}

/** What the server is known to hold, with unanswered writes laid over it. Rolling back is taking one away. */
export class RowTable {
  readonly #view: SortedView;
  readonly #writes = new Set<Write>();
  #entries = new Map<string, Entry>();
  #nextRank = 0;
  #hasLoaded = false;
  /** What changed since the current fetch began, and so may be newer than its result. */
  #sinceFetch: Map<string, Fields | undefined> | undefined;

  constructor(view: SortedView) {
    this.#view = view;
  }

  get(key: string): Fields | undefined {
    return this.#entries.get(key)?.row;
  }

  /** Records a row, or that it is gone. */
  put(key: string, row: Fields | undefined): void {
    const entry = this.#entries.get(key);
    this.#sinceFetch?.set(key, row);
    // A few changed rows are not the list. They show with the rest.
    if (!this.#hasLoaded && this.#sinceFetch && !this.#writes.size) return;
    for (const write of this.#writes) {
      write.raced.add(key);
      if (!entry) write.held?.add(key);
    }
    if (entry) entry.row = row;
    else if (row) this.#entries.set(key, { row, rank: this.#nextRank++ });
    this.#show(key);
  }

  /** Replaces every row with the result of a fetch. */
  async load(fetchRows: () => Promise<Map<string, Fields>>, signal: AbortSignal): Promise<void> {
    const changes = (this.#sinceFetch = new Map<string, Fields | undefined>());
    let rows: Map<string, Fields | undefined>;
    try {
      rows = await fetchRows();
    } finally {
      if (this.#sinceFetch === changes) this.#sinceFetch = undefined;
    }
    if (signal.aborted) return;
    for (const [key, row] of changes) rows.set(key, row && { ...rows.get(key), ...row });

    const old = this.#entries;
    this.#entries = new Map();
    this.#nextRank = 0;
    this.#hasLoaded = true;
    for (const [key, row] of rows) {
      this.#entries.set(key, { row, rank: this.#nextRank++ });
      if (!old.has(key)) for (const write of this.#writes) write.held?.add(key);
      this.#show(key);
    }
    for (const key of old.keys()) if (!rows.has(key)) this.#show(key);
  }

  begin(write: Write): void {
    this.#writes.add(write);
    this.#show(write.key);
  }

  /** `createdKey` is the row that a create turned out to be. */
  end(write: Write, createdKey?: string): void {
    this.#writes.delete(write);
    const keys = [write.key, ...(write.held ?? [])];
    if (createdKey !== undefined) {
      for (const other of this.#writes) other.held?.delete(createdKey);
      keys.push(createdKey);
    }
    for (const key of keys) this.#show(key);
  }

  #show(key: string): void {
    const entry = this.#entries.get(key) ?? { row: undefined, rank: this.#nextRank++ };
    let row = entry.row;
    let isWritten = false;
    for (const write of this.#writes) {
      if (write.key === key) {
        row = write.apply(row);
        isWritten = true;
      } else if (write.held?.has(key) && !isWritten) row = undefined;
    }
    // An entry with no row keeps the place of one that is being created.
    if (entry.row || isWritten) this.#entries.set(key, entry);
    else this.#entries.delete(key);
    this.#view.set(key, row, entry.rank);
  }
}
