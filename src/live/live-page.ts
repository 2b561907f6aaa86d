import type { Fields } from '../base/fields.js';
import type { Page } from '../client/pages.js';
import { Query } from './engine/query.js';
import type { Reader } from './engine/reader.js';
import type { ClientLink } from './link/client-link.js';
import { takeOptions, withDefaults, type LiveOptions } from './options.js';
import { idOf } from './rows/identity.js';
import { bytesOf, RowSource } from './sources/row-source.js';
import type { LiveQuery } from './store.js';

type PageData = Page<Fields> | undefined;

/** The id of the first row, which holds the page's other fields. */
const DETAILS = ' details';

/** One page. Only the server knows what belongs on it, so rows enter only through a read. */
export function openPage(link: ClientLink, given: LiveOptions): LiveQuery<PageData> {
  const options = takeOptions(withDefaults(given, link.options.live), link);
  return new Query<PageData>(link, options, (follower) => new PageSource(link, follower, options)).store;
}

class PageSource extends RowSource<PageData> {
  readonly isPartOfList = true;

  async read(reader: Reader): Promise<boolean> {
    const page = (await reader.pages(this.options.params, this.options.action, true)())!;
    const ids = new Set<string>();
    // Unlike a list, a page may have rows with no identity, or with the same one.
    const identify = (row: Fields): string => {
      const key = idOf(row, this.pkField);
      const id = key === undefined || ids.has(key) ? `place ${ids.size}` : key;
      ids.add(id);
      return id;
    };
    return this.takeAnswer(reader, this.toRows(page, identify), bytesOf(page.items));
  }

  protected toData([details, ...items]: Fields[]): PageData {
    return details && ({ ...details, items } as Page<Fields>);
  }

  protected toRows(page: PageData, identify: (row: Fields) => string): [string, Fields][] {
    if (!page) return [];
    const { items, ...details } = page;
    return [[DETAILS, details], ...items.map<[string, Fields]>((row) => [identify(row), row])];
  }
}
