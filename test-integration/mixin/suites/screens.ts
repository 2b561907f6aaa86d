import { QueryClient, QueryObserver } from '@tanstack/react-query';
import {
  keepLive,
  liveListOptions,
  liveObjectOptions,
  livePageOptions,
  liveQueryOptions,
} from 'dcrf-sdk/tanstack';
import { expect, onTestFinished, test } from 'vitest';
import { inReact, inVue } from '../../live/views.js';
import { follow } from '../../support/fixtures.js';
import { EVERY_KINDS_STREAMS, shows } from '../scene.js';

const PAGE = { limit: 2, offset: 1 };

const withHooks =
  (inLibrary) =>
  ({ watched, watched_paged: paged }, id, totals) =>
    [
      (hooks) => hooks.useLiveList(watched),
      (hooks) => hooks.useLiveList(paged, { window: 2 }),
      (hooks) => hooks.usePage(paged, PAGE),
      (hooks) => hooks.useLiveObject(watched, id),
      (hooks) => hooks.useLiveQuery(watched, totals),
    ].map(inLibrary);

function withTanStack({ watched, watched_paged: paged }, id, totals) {
  const queryClient = new QueryClient();
  keepLive(queryClient);
  onTestFinished(() => queryClient.clear());
  return [
    liveListOptions(watched),
    liveListOptions(paged, { window: 2 }),
    livePageOptions(paged, PAGE),
    liveObjectOptions(watched, id),
    liveQueryOptions(watched, totals),
  ].map((options) => {
    const observer = new QueryObserver(queryClient, options);
    return {
      subscribe: (listener) => observer.subscribe(listener),
      getSnapshot() {
        const { status, data, error } = observer.getCurrentResult();
        return { status: status === 'success' ? 'live' : status, data: data?.items ?? data, error };
      },
    };
  });
}

export function everyLibraryFollows(site) {
  test.for([
    { library: 'React', show: withHooks(inReact) },
    { library: 'Vue', show: withHooks(inVue) },
    { library: 'TanStack Query', show: withTanStack },
  ])('$library follows a list, a window, a page, an object and a value, and lets go', async ({ show }) => {
    const user = await site.newMember(4);
    const plain = site.open(user).watched;
    const [, { id }] = await plain.list();
    const live = site.open(user, EVERY_KINDS_STREAMS);
    const queries = show(live, id, { action: 'totals', params: user.params }).map((store) => follow(store));
    async function areRight() {
      const [rows, totals] = [await plain.list(), await plain.action('totals', user.params)];
      const wanted = [rows, rows.slice(0, 2), rows.slice(1, 3), rows.find((row) => row.id === id), totals];
      await Promise.all(queries.map((query, index) => shows(query, wanted[index])));
    }
    await areRight();
    for (const write of [
      () => site.write('update', { project: user.project, n: 0 }),
      () => site.write('delete', { project: user.project, n: 0 }),
      () => live.watched.patch(id, { votes: 9 }),
    ]) {
      await write();
      await areRight();
    }

    for (const query of queries) query.stop();
    const count = (name) => live.client.actions().filter((action) => action === name).length;
    await expect.poll(() => count('dcrf_sdk.live') - count('dcrf_sdk.stop')).toBe(0);
  });
}
