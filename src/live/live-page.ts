import { keepIfSame } from '../base/equality.js';
import type { Fields } from '../base/fields.js';
import type { Page } from '../client/pages.js';
import { ownArgumentsOf } from './engine/feeds.js';
import type { ReadCost } from './engine/pacer.js';
import { Query } from './engine/query.js';
import type { QueryControls, Source } from './engine/source.js';
import type { ClientLink } from './link/client-link.js';
import { withDefaults, type LiveOptions } from './options.js';
import { idOf } from './rows/identity.js';
import { RowSource } from './rows/row-source.js';
import type { LiveQuery } from './store.js';

type PageData = Page<Fields> | undefined;

/** One page. Only the server knows what belongs on it, so rows enter only through a read. */
export function openPage(link: ClientLink, given: LiveOptions): LiveQuery<PageData> {
  const options = withDefaults(given, link.options.live);
  const params = link.take(options.params);
  const createSource = (query: QueryControls): PageSource => new PageSource(link, query, options, params);
  return new Query<PageData>(link, options, ownArgumentsOf(link, options), createSource).store;
}

class PageSource extends RowSource implements Source<PageData> {
  readonly #readPage: (signal: AbortSignal) => Promise<Page<Fields>>;
  #page: PageData;

  constructor(link: ClientLink, query: QueryControls, { action, trustEvents }: LiveOptions, params: Fields) {
    super(link, query, { trustEvents, isPartOfList: true, isSorted: () => false });
    this.#readPage = (signal) => link.resource.page(params, { action, signal });
  }

  async read(signal: AbortSignal): Promise<ReadCost> {
    let page: PageData;
    const cost = await this.keeper.read(async () => {
      page = await this.#readPage(signal);
      const rows = new Map<string, Fields>();
      for (const row of page.items) {
        // Unlike a list, a page may have rows with no identity, or with the same one.
        const id = idOf(row, this.link.pkField);
        rows.set(id === undefined || rows.has(id) ? `place ${rows.size}` : id, row);
      }
      return rows;
    }, signal);
    if (!signal.aborted) this.#page = keepIfSame(this.#page, page);
    return cost;
  }

  data(): PageData {
    return this.#page && { ...this.#page, items: this.keeper.rows.list().slice() };
  }

  present(page: PageData, isOptimistic: boolean): PageData {
    const writes = this.pending.current(isOptimistic);
    return page && { ...page, items: this.withWrites(page.items, writes) as Fields[] };
  }
}
