import { DCRFError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import type { Page } from '../../client/pages.js';
import type { ClientLink } from '../link/client-link.js';
import { idOf } from './identity.js';

/** A larger page could pass the server's limit on the size of a message. */
const MAX_PAGE_SIZE = 1000;

/** One pass over a list, which can stop at a number of rows and go on later. */
export class ListReading {
  readonly rows = new Map<string, Fields>();
  /** The rows in the whole list, if the server says. */
  count: number | undefined;
  isAtEnd = false;
  pageCount = 0;
  /** The count on the first page. */
  #firstCount = 0;
  #hasShrunk = false;
  /** Whether the next page starts after a row and not at a position, so that it is right whatever came or went. */
  hasCursor = false;

  readonly #link: ClientLink;
  readonly #params: Fields;
  readonly #action: string | undefined;
  readonly #pages: AsyncGenerator<Page<Fields>, void>;

  /** With a `size`, it asks for pages that large, unless the params have a smaller limit. */
  constructor(
    link: ClientLink,
    params: Fields,
    action: string | undefined,
    signal: AbortSignal,
    size = Infinity,
  ) {
    const limit = Math.min(size, Number(params.limit) || MAX_PAGE_SIZE);
    this.#link = link;
    this.#params = size === Infinity ? params : { ...params, limit };
    this.#action = action;
    this.#pages = link.resource.pages(this.#params, { action, signal });
  }

  /** Whether a row may have slipped past between two pages, because one before it left or moved. */
  get mayHaveSkipped(): boolean {
    if (this.pageCount < 2 || this.hasCursor) return false;
    return this.#hasShrunk || (this.isAtEnd && this.rows.size < this.#firstCount);
  }

  async readUpTo(size: number): Promise<void> {
    while (this.rows.size < size && !this.isAtEnd) {
      const { value: page } = await this.#pages.next();
      if (!page) throw this.#error('the list ended early');
      if (++this.pageCount === 1) {
        this.#firstCount = page.count ?? 0;
        this.hasCursor = this.#isCursor(page);
      }
      this.#hasShrunk ||= (page.count ?? 0) < (this.count ?? 0);
      this.count = page.count;
      this.isAtEnd = page.isLast;
      for (const row of page.items) {
        const id = idOf(row, this.#link.pkField);
        if (id === undefined) {
          throw this.#error(`a row has no "${this.#link.pkField}", "id" or "pk": set pkField`);
        }
        this.rows.set(id, row);
      }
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
