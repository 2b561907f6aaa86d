import type { Fields } from '../base/fields.js';
import type { Page } from '../client/pages.js';
import type { ClientLink } from './link/client-link.js';
import { locateRow, onRowEvent } from './lists/list-rows.js';
import { takeOptions, withDefaults, type LiveOptions } from './options.js';
import { Query } from './query.js';
import type { Replica } from './replica.js';
import { idOf } from './rows/identity.js';
import type { Source } from './source.js';
import type { LiveQuery } from './store.js';

type PageData = Page<Fields> | undefined;

/** The id of the first row, which holds the page's other fields. */
const DETAILS = ' details';

/** One page. Only the server knows what belongs on it, so rows enter only through a read. */
export function openPage(link: ClientLink, given: LiveOptions): LiveQuery<PageData> {
  return new Query<PageData>(link, takeOptions(withDefaults(given, link.options.live), link), pageSource)
    .store;
}

function pageSource(replica: Replica): Source<PageData> {
  const { link, options } = replica;
  return {
    async read(reader) {
      const page = (await reader.pages(options.params, options.action, true)())!;
      const ids = new Set<string>();
      // Unlike a list, a page may have rows with no identity, or with the same one.
      const identify = (row: Fields): string => {
        const key = idOf(row, link.pkField);
        const id = key === undefined || ids.has(key) ? `place ${ids.size}` : key;
        ids.add(id);
        return id;
      };
      return replica.takeAnswer(reader, toRows(page, identify));
    },
    toData: ([details, ...items]) => details && ({ ...details, items } as Page<Fields>),
    toRows,
    locate: (write, rows) => locateRow(replica, write, rows),
    onEvent: (event) => onRowEvent(replica, event, true),
  };
}

function toRows(page: PageData, identify: (row: Fields) => string): [string, Fields][] {
  if (!page) return [];
  const { items, ...details } = page;
  return [[DETAILS, details], ...items.map<[string, Fields]>((row) => [identify(row), row])];
}
