import { DCRFError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import { ignore } from '../../base/ignore.js';
import type { Page } from '../../client/pages.js';
import type { Reader } from '../engine/reader.js';
import { idOf } from '../rows/identity.js';
import { MAX_PAGE_SIZE } from '../tuning.js';
import type { ListSource } from './list-source.js';

/** One pass over a list, which can stop at a number of rows and go on later. */
export class ListReading {
  readonly rows = new Map<string, Fields>();
  readonly reader: Reader;
  /** How many rows it was last asked for. */
  size = 0;
  /** The rows in the whole list, if the server says. */
  count: number | undefined;
  isAtEnd = false;
  pageCount = 0;
  /** Whether all pages gave the same count, and no row came twice. */
  isSteady = true;

  readonly #list: ListSource;
  readonly #params: Fields;
  readonly #nextPage: () => Promise<Page<Fields> | void>;
  /** Whether the next page starts after a row and not at a position, so that it is right whatever came or went. */
  #hasCursor = false;
  #hasFailed = false;
  #repeats = 0;
  #firstCount = 0;
  #hasShrunk = false;

  /** It asks for pages of `pageSize`, unless that is `Infinity` or the params have a smaller limit. */
  constructor(list: ListSource, reader: Reader, pageSize: number) {
    const { params, action } = list.options;
    const limit = Math.min(pageSize, Number(params.limit) || MAX_PAGE_SIZE);
    this.reader = reader;
    this.#list = list;
    this.#params = pageSize === Infinity ? params : { ...params, limit };
    this.#nextPage = reader.pages(this.#params, action);
  }

  /** Whether it stopped at a cursor that it can go on from. */
  get canGoOn(): boolean {
    const { signal, pushes } = this.reader.options;
    return this.#hasCursor && !this.#hasFailed && !signal.aborted && !pushes;
  }

  /** Whether nothing suggests that the list changed between its pages. */
  get isSound(): boolean {
    return this.isSteady && !this.mayHaveSkipped;
  }

  /**
   * Whether there are signs that a row slipped past between two pages: the list shrank, or more rows came twice than
   * new ones can have pushed down.
   */
  get mayHaveSkipped(): boolean {
    if (this.pageCount < 2 || this.#hasCursor) return false;
    const growth = this.count === undefined ? Infinity : this.count - this.#firstCount;
    return this.#hasShrunk || this.#repeats > growth || (this.isAtEnd && this.rows.size < this.#firstCount);
  }

  async readUpTo(size: number): Promise<void> {
    const list = this.#list;
    this.#hasFailed = true;
    while (this.rows.size < size && !this.isAtEnd) {
      while (list.currentPage) await list.currentPage;
      const page = this.#nextPage();
      list.currentPage = page.catch(ignore).then(() => (list.currentPage = undefined));
      this.#take(await page);
    }
    this.#hasFailed = false;
    this.size = size;
  }

  #take(page: Page<Fields> | void): void {
    const { pkField } = this.#list;
    if (!page) throw this.#error('the list ended early');
    if (++this.pageCount === 1) {
      this.#firstCount = (this.count = page.count) ?? 0;
      this.#hasCursor = this.#isCursor(page);
    }
    const expectedSize = this.rows.size + page.items.length;
    for (const row of page.items) {
      const id = idOf(row, pkField);
      if (id === undefined) throw this.#error(`a row has no "${pkField}", "id" or "pk": set pkField`);
      this.rows.set(id, row);
    }
    this.#repeats += expectedSize - this.rows.size;
    this.#hasShrunk ||= (page.count ?? 0) < (this.count ?? 0);
    this.isSteady &&= page.count === this.count && !this.#repeats;
    this.count = page.count;
    this.isAtEnd = page.isLast;
  }

  /** After the first page, a page number is 1 or 2, and an offset is the number of rows. Anything else is a cursor. */
  #isCursor({ raw, items, offset }: Page<Fields>): boolean {
    const next = this.#list.link.options.pagination?.next?.(raw, this.#params);
    const positions = [1, 2, items.length, offset + items.length, Number(this.#params.page) + 1];
    const changed = Object.entries(next || {}).filter(([name, value]) => value !== this.#params[name]);
    return (
      changed.length > 0 && !changed.some(([, value]) => Number(value) && positions.includes(Number(value)))
    );
  }

  #error(problem: string): Error {
    const { link, options } = this.#list;
    return new DCRFError('bad_list', problem, { stream: link.stream, action: options.action ?? 'list' });
  }
}
