import { DCRFError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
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
  /** A page has failed, so it cannot go on. */
  isBroken = false;
  pageCount = 0;
  /** Whether all pages gave the same count, and no row came twice. */
  isSteady = true;

  readonly #list: ListSource;
  readonly #params: Fields;
  readonly #nextPage: () => Promise<Page<Fields> | void>;

  /** It asks for pages of `pageSize`, unless that is `Infinity` or the params have a smaller limit. */
  constructor(list: ListSource, reader: Reader, pageSize: number) {
    const { params, action } = list.replica.options;
    const limit = Math.min(pageSize, Number(params.limit) || MAX_PAGE_SIZE);
    this.reader = reader;
    this.#list = list;
    this.#params = pageSize === Infinity ? params : { ...params, limit };
    this.#nextPage = reader.pages(this.#params, action);
  }

  async readUpTo(size: number): Promise<void> {
    const list = this.#list;
    while (this.rows.size < size && !this.isAtEnd) {
      while (list.currentPage) await list.currentPage;
      const page = this.#nextPage();
      list.currentPage = page.catch(() => (this.isBroken = true)).then(() => (list.currentPage = undefined));
      this.#take(await page);
    }
    this.size = size;
  }

  #take(page: Page<Fields> | void): void {
    const { pkField } = this.#list.replica.link;
    if (!page) throw this.#error('the list ended early');
    const expectedSize = this.rows.size + page.items.length;
    for (const row of page.items) {
      const id = idOf(row, pkField);
      if (id === undefined) throw this.#error(`a row has no "${pkField}", "id" or "pk": set pkField`);
      this.rows.set(id, row);
    }
    if (this.pageCount++) this.isSteady &&= page.count === this.count && this.rows.size === expectedSize;
    this.count = page.count;
    this.isAtEnd = page.isLast;
  }

  #error(problem: string): Error {
    const { link, options } = this.#list.replica;
    return new DCRFError('bad_list', problem, { stream: link.stream, action: options.action ?? 'list' });
  }
}
