import './tanstack-dom.js';
import {
  keepLive,
  liveListOptions,
  liveObjectOptions,
  livePageOptions,
  liveQueryOptions,
} from 'dcrf-sdk/tanstack';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { useDjango } from '../support/fixtures.js';
import { openScene, WATCH } from './scene.js';
import { APPS, PENDING, render, SUSPENDED } from './tanstack-apps.js';

const django = useDjango();

// Both frameworks complain here of a hydration that does not match.
beforeAll(() => ['warn', 'error'].forEach((level) => vi.spyOn(console, level)));
afterAll(() => expect([...console.warn.mock.calls, ...console.error.mock.calls]).toEqual([]));

describe.each(Object.keys(APPS))('TanStack Query for %s', (name) => {
  const { tanstack, renderOnServer } = APPS[name];

  async function open(context, { stream, otherStreams, isLive = true } = {}) {
    const scene = await openScene(context, django, { stream, otherStreams });
    const { ann, params } = scene;
    const queryClient = new tanstack.QueryClient();
    if (isLive) context.onTestFinished(keepLive(queryClient));
    return {
      ...scene,
      queryClient,
      rows: await scene.fill(2),
      list: () => liveListOptions(ann.notes, { params, ...WATCH }),
      actions: () => ann.sent('watch', 'unwatch', 'list').map(({ action }) => action),
      render: (options, props) => render(context, name, { queryClient, options, ...props }),
    };
  }

  test.for([
    { hook: 'a query', suspends: false, first: PENDING },
    { hook: 'a suspended query', suspends: true, first: SUSPENDED },
  ])(
    '$hook mounts with one read, follows the server, and leaves nothing subscribed',
    async ({ suspends, first }, context) => {
      const { actions, add, ann, annElsewhere, eventsArrive, list, render, rows } = await open(context);
      const app = render(list, { suspends });
      expect(app.shown()).toBe(first);
      await app.shows(rows);
      await eventsArrive();
      expect(actions()).toEqual(['watch', 'list']);
      await app.shows([...rows, await add(annElsewhere, 'New')]);

      app.unmount();
      await expect.poll(actions).toContain('unwatch');
      await eventsArrive();
      ann.traffic.length = 0;
      await add(annElsewhere, 'Unheard');
      await eventsArrive();
      expect(ann.traffic.filter(({ action }) => action !== 'plan_writes')).toEqual([]);
    },
  );

  test('an object, a page and a value each mount with one read, and follow the server', async (context) => {
    const { ann, annElsewhere, eventsArrive, params, render, rows } = await open(context, {
      otherStreams: ['offset_notes'],
    });
    const object = render(() => liveObjectOptions(ann.notes, rows[1].id));
    const page = render(() => ({
      ...livePageOptions(
        ann.resource('offset_notes'),
        { ...params, limit: 1, offset: 1 },
        { ...WATCH, args: params },
      ),
      select: ({ items, count }) => ({ items, count }),
    }));
    const totals = render(() => liveQueryOptions(ann.notes, { action: 'totals', params, ...WATCH }));
    const allShow = (row, items, count, likes) =>
      expect
        .poll(() => [object, page, totals].map((app) => app.shown()))
        .toEqual([row, { items, count }, { likes, replies: 0 }]);

    await allShow(rows[1], [rows[1]], 2, 0);
    await eventsArrive();
    expect(['retrieve', 'list', 'totals'].map((action) => ann.sent(action).length)).toEqual([1, 1, 1]);
    const liked = await annElsewhere.notes.patch(rows[1].id, { likes: 3 });
    await allShow(liked, [liked], 2, 3);
    await annElsewhere.notes.delete(liked.id);
    await allShow(null, [], 1, 0);
  });

  test('prefetched rows are in the markup, hydrate with no fallback, and then go live with one read', async (context) => {
    const { actions, add, annElsewhere, eventsArrive, list, params, render, rows } = await open(context);
    const onServer = () => liveListOptions(annElsewhere.notes, { params });
    const serverCache = new tanstack.QueryClient({ defaultOptions: { queries: { staleTime: 60_000 } } });
    await serverCache.prefetchQuery(onServer());
    const state = JSON.parse(JSON.stringify(tanstack.dehydrate(serverCache)));
    const html = await renderOnServer({ queryClient: serverCache, options: onServer, suspends: true });
    expect([html.includes('Note 1'), annElsewhere.sent('watch')]).toEqual([true, []]);

    const missed = await add(annElsewhere, 'Between the server and the browser');
    const app = render(list, { html, state, suspends: true });
    const seen = new Set();
    await expect.poll(() => (seen.add(app.shown().length), app.shown())).toEqual([...rows, missed]);
    await eventsArrive();
    expect([[...seen], actions()]).toEqual([
      [2, 3],
      ['watch', 'list'],
    ]);
  });

  test('going back to a list shows it at once, and catches up with one read', async (context) => {
    const { actions, add, ann, annElsewhere, eventsArrive, list, render, rows } = await open(context);
    const app = render(list);
    await app.shows(rows);
    await app.show(() => liveListOptions(ann.notes, { params: { board: -1 }, ...WATCH }));
    await app.shows([]);
    await expect.poll(actions).toContain('unwatch');
    const added = await add(annElsewhere, 'Meanwhile');
    ann.traffic.length = 0;

    await app.show(list);
    expect(app.shown()).toEqual(rows);
    await app.shows([...rows, added]);
    await eventsArrive();
    expect(actions().sort()).toEqual(['list', 'unwatch', 'watch']);
  });

  test('invalidateQueries finds rows that sent no event, with one read', async (context) => {
    const { actions, fill, list, queryClient, render, rows } = await open(context);
    const app = render(list);
    await app.shows(rows);
    const all = await fill(1);
    await queryClient.invalidateQueries({ queryKey: ['dcrf', 'notes'] });
    expect([queryClient.getQueryData(list().queryKey), actions()]).toEqual([all, ['watch', 'list', 'list']]);
    await app.shows(all);
  });

  test('own writes show with no event and no invalidation', async (context) => {
    const { add, ann, params, render, rows } = await open(context);
    const app = render(() => liveListOptions(ann.notes, { params, refreshInterval: Infinity }));
    await app.shows(rows);
    const changed = await ann.notes.patch(rows[0].id, { title: 'Mine' });
    await app.shows([changed, rows[1]]);
    await ann.notes.delete(rows[1].id);
    await app.shows([changed, await add(ann, 'Also mine')]);
  });

  test('with eachRow, a list follows its rows through the stock instance observer', async (context) => {
    const { ann, annElsewhere, eventsArrive, params, render, rows } = await open(context);
    const app = render(() => liveListOptions(ann.notes, { params, watch: [{ eachRow: true }] }));
    await app.shows(rows);
    await eventsArrive();
    const changed = await annElsewhere.notes.patch(rows[1].id, { title: 'Changed' });
    await app.shows([rows[0], changed]);
    await annElsewhere.notes.delete(rows[0].id);
    await app.shows([changed]);
    expect([ann.sent('subscribe_instance').length, ann.sent('watch')]).toEqual([2, []]);
  });

  test.for([false, true])(
    'a refusal is the error, and is not retried (suspended: %s)',
    async (suspends, context) => {
      const { actions, ann, params, render } = await open(context);
      const app = render(() => liveListOptions(ann.notes, { params, action: 'misspelt', ...WATCH }), {
        suspends,
      });
      await app.shows({ error: 405 });
      expect(ann.sent('misspelt').length).toBe(1);
      app.unmount();
      await expect.poll(actions).toEqual(['watch', 'unwatch']);
    },
  );

  test('an outage keeps the rows with no error, and every query catches up after it', async (context) => {
    const { add, ann, annElsewhere, list, relay, render, rows } = await open(context);
    const app = render(list);
    await app.shows(rows);
    relay.goOffline();
    await expect.poll(() => ann.client.status).toBe('reconnecting');
    const added = await add(annElsewhere, 'Meanwhile');
    const latecomer = render(() => liveObjectOptions(ann.notes, added.id), { suspends: true });
    expect([app.shown(), latecomer.shown()]).toEqual([rows, SUSPENDED]);
    relay.goOnline();
    await app.shows([...rows, added]);
    await latecomer.shows(added);
  });

  test.for([false, true])(
    "reset() leaves only the next user's rows (suspended: %s)",
    async (suspends, context) => {
      const { add, ann, annElsewhere, bob, list, queryClient, relay, render, rows } = await open(context, {
        stream: 'own_notes',
      });
      const serverCache = new tanstack.QueryClient();
      await serverCache.prefetchQuery(liveObjectOptions(annElsewhere.notes, rows[0].id));
      tanstack.hydrate(queryClient, tanstack.dehydrate(serverCache));
      const inactive = render(() => liveObjectOptions(ann.notes, rows[1].id));
      await inactive.shows(rows[1]);
      inactive.unmount();
      const app = render(list, { suspends });
      await app.shows(rows);
      const bobs = await add(bob, "Bob's");

      relay.goOffline();
      ann.name = 'bob';
      ann.client.reset();
      expect(queryClient.getQueriesData({})).toEqual([[list().queryKey, undefined]]);
      await expect.poll(app.shown).toBe(suspends && name === 'react' ? SUSPENDED : PENDING);
      relay.goOnline();
      await app.shows([bobs]);
      await app.shows([bobs, await add(bob, "Bob's too")]);
    },
  );

  test('without keepLive, a query reads and subscribes to nothing', async (context) => {
    const { actions, eventsArrive, list, render, rows } = await open(context, { isLive: false });
    await render(list).shows(rows);
    await eventsArrive();
    expect(actions()).toEqual(['list']);
  });
});
