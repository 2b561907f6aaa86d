import type { Page } from '../client/pages.js';
import type { Resource } from '../client/resource.js';
import type { Fields } from '../base/fields.js';
import { listSubject } from './live-list.js';
import { LiveQuery, partsOf } from './live-query.js';
import { isSame, keyOf } from './rows.js';
import type { LiveOptions, Store } from './types.js';

/** One page. Only the server knows what belongs on it, so any event leads to a fetch. */
export function livePage(resource: Resource, options: LiveOptions): Store<Page<Fields> | undefined> {
  const parts = partsOf(resource);
  const params = parts.session.take(options.params ?? {}, parts);
  let page: Page<Fields> | undefined;

  const query: LiveQuery<typeof page> = new LiveQuery(parts, options, {
    initial: undefined,
    subject: listSubject(parts, options),
    onEvent: () => query.invalidate(),
    read: () => page,
    async load(signal) {
      const next = await resource.page(params, { signal });
      if (signal.aborted || isSame(page?.raw, next.raw)) return;
      const known = new Map(page?.items.map((row) => [keyOf(row, parts.pkField), row]));
      const items = next.items.map((row) => {
        const old = known.get(keyOf(row, parts.pkField));
        return isSame(old, row) ? old! : row;
      });
      page = { ...next, items };
    },
  });
  return query.store;
}
