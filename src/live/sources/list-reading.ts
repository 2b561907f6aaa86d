import { DCRFError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import { ignore } from '../../base/ignore.js';
import type { Page } from '../../client/pages.js';
import type { Reader } from '../engine/reader.js';
import type { ClientLink } from '../link/client-link.js';
import { idOf } from '../rows/identity.js';
import { MAX_PAGE_SIZE } from '../tuning.js';

/** Shared by the readings of one query, so that it asks for one page at a time. */
export interface PageTurns {
  current?: Promise<unknown>;
}

/** One pass over a list, which can stop at a number of rows and go on later. */
export class ListReading {
  readonly rows = new Map<string, Fields>();
  readonly reader: Reader;
  /** The rows in the whole list, if the server says. */
  count: number | undefined;
  isAtEnd = false;
  pageCount = 0;
  /** Whether all pages gave the same count, and no row came twice. */
  isSteady = true;
  /** Whether the next page starts after a row and not at a position, so that it is right whatever came or went. */
  hasCursor = false;

  readonly #link: ClientLink;
  readonly #params: Fields;
  readonly #action: string | undefined;
  readonly #nextPage: () => Promise<Page<Fields> | void>;
  #repeats = 0;
  #firstCount = 0;
  #hasShrunk = false;

  /** With a `size`, it asks for pages that large, unless the params have a smaller limit. */
  constructor(
    link: ClientLink,
    reader: Reader,
    params: Fields,
    action: string | undefined,
    size: number,
    turns: PageTurns,
  ) {
    const limit = Math.min(size, Number(params.limit) || MAX_PAGE_SIZE);
    this.reader = reader;
    this.#link = link;
    this.#params = size === Infinity ? params : { ...params, limit };
    this.#action = action;
    const nextPage = reader.pages(this.#params, action);
    this.#nextPage = async () => {
      while (turns.current) await turns.current;
      const page = nextPage();
      turns.current = page.catch(ignore).then(() => (turns.current = undefined));
      return page;
    };
  }

  /**
   * Whether there are signs that a row slipped past between two pages: the list shrank, or more rows came twice than
   * new ones can have pushed down.
   */
  get mayHaveSkipped(): boolean {
    if (this.pageCount < 2 || this.hasCursor) return false;
    const growth = this.count === undefined ? Infinity : this.count - this.#firstCount;
    return this.#hasShrunk || this.#repeats > growth || (this.isAtEnd && this.rows.size < this.#firstCount);
  }

  async readUpTo(size: number): Promise<void> {
    while (this.rows.size < size && !this.isAtEnd) {
      const page = await this.#nextPage();
      if (!page) throw this.#error('the list ended early');
      if (++this.pageCount === 1) {
        this.#firstCount = (this.count = page.count) ?? 0;
        this.hasCursor = this.#isCursor(page);
      }
      const expectedSize = this.rows.size + page.items.length;
      for (const row of page.items) {
        const id = idOf(row, this.#link.pkField);
        if (id === undefined)
          throw this.#error(`a row has no "${this.#link.pkField}", "id" or "pk": set pkField`);
        this.rows.set(id, row);
      }
      this.#repeats += expectedSize - this.rows.size;
      this.#hasShrunk ||= (page.count ?? 0) < (this.count ?? 0);
      this.isSteady &&= page.count === this.count && !this.#repeats;
      this.count = page.count;
      this.isAtEnd = page.isLast;
    }
  }

  first(size: number): Map<string, Fields> {
    return this.rows.size > size ? new Map([...this.rows].slice(0, size)) : this.rows;
  }

  /** After the first page, a page number is 1 or 2, and an offset is the number of rows. Anything else is a cursor. */
  #isCursor({ raw, items, offset }: Page<Fields>): boolean {
    const next = this.#link.options.pagination?.next?.(raw, this.#params);
    const positions = [1, 2, items.length, offset + items.length, Number(this.#params.page) + 1];
    const changed = Object.entries(next || {}).filter(([name, value]) => value !== this.#params[name]);
    return (
      changed.length > 0 && !changed.some(([, value]) => Number(value) && positions.includes(Number(value)))
    );
  }

  #error(problem: string): Error {
    return new DCRFError('bad_list', problem, { stream: this.#link.stream, action: this.#action ?? 'list' });
  }
}
