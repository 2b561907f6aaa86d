import './tanstack-dom.js';
import { keepLive, liveListOptions, liveObjectOptions, liveQueryOptions } from 'dcrf-sdk/tanstack';
import { describe, expect, test, vi } from 'vitest';
import { useStack } from '../support/stack-fixture.js';
import { APPS, render } from './tanstack-apps.js';

const stack = useStack();
const path = 'only/issues/';
const titlesOf = (rows) => rows.map(({ title }) => title);

describe.each(Object.keys(APPS))('TanStack Query for %s, with liveMixin', (adapter) => {
  const { tanstack, renderOnServer } = APPS[adapter];

  async function open(context) {
    const user = await stack.newUser();
    const { project } = user;
    const { client, relay } = await stack.connectByRelay(user, { path });
    const elsewhere = stack.connect(user, { path });
    const [issues, peer] = [client, elsewhere].map((each) => each.resource('issues'));
    const issue = await peer.create({ project, title: 'First' });
    const onError = vi.fn();
    const queryClient = new tanstack.QueryClient({ queryCache: new tanstack.QueryCache({ onError }) });
    context.onTestFinished(keepLive(queryClient));
    return {
      ...{ client, elsewhere, issue, issues, onError, peer, project, relay, user },
      list: (resource = issues) => ({
        ...liveListOptions(resource, { params: { project } }),
        select: titlesOf,
      }),
      show: (options, props) => render(context, adapter, { queryClient, options, ...props }),
    };
  }

  test.for([false, true])(
    'each kind of query is pushed its answers (suspended: %s)',
    async (suspends, context) => {
      const { client, issue, issues, list, peer, project, show } = await open(context);
      const apps = [
        list,
        () => ({ ...liveObjectOptions(issues, issue.id), select: (row) => row && row.votes }),
        () => liveQueryOptions(issues, { action: 'totals', params: { project } }),
      ].map((options) => show(options, { suspends }));
      const allShow = (...data) => expect.poll(() => apps.map((app) => app.shown())).toEqual(data);

      await allShow(['First'], 0, { issues: 1, votes: 0 });
      await peer.action('vote', { pk: issue.id }); // QuerySet.update, which sends no signal.
      await allShow(['First'], 1, { issues: 1, votes: 1 });
      await peer.delete(issue.id);
      await allShow([], null, { issues: 0, votes: 0 });
      for (const app of apps) app.unmount();
      const frames = () => client.actions().filter((action) => action !== 'dcrf_sdk_probe');
      await expect
        .poll(frames)
        .toEqual(['live', 'live', 'live', 'stop', 'stop', 'stop'].map((name) => `dcrf_sdk.${name}`));
    },
  );

  test('a prefetch is a plain read, whose rows hydrate and go live', async (context) => {
    const { elsewhere, list, peer, project, show } = await open(context);
    const serverCache = new tanstack.QueryClient({ defaultOptions: { queries: { staleTime: 60_000 } } });
    await serverCache.prefetchQuery(list(peer));
    const state = JSON.parse(JSON.stringify(tanstack.dehydrate(serverCache)));
    const html = await renderOnServer({
      queryClient: serverCache,
      options: () => list(peer),
      suspends: true,
    });
    expect([html.includes('First'), elsewhere.actions().at(-1)]).toEqual([true, 'list']);

    await peer.create({ project, title: 'Missed' });
    const app = show(list, { html, state, suspends: true });
    expect(app.shown()).toEqual(['First']);
    await app.shows(['First', 'Missed']);
  });

  test('a write that is made offline shows once the link is back', async (context) => {
    const { client, issues, list, project, relay, show } = await open(context);
    const app = show(list);
    await app.shows(['First']);
    relay.goOffline();
    await expect.poll(() => client.status).toBe('reconnecting');
    const created = issues.create({ project, title: 'Offline' });
    relay.goOnline();
    await created;
    await app.shows(['First', 'Offline']);
  });

  test("signing out is the query's error, and reaches the cache's onError", async (context) => {
    const { list, onError, show, user } = await open(context);
    const app = show(list);
    await app.shows(['First']);
    await stack.signOut(user.headers);
    await expect.poll(() => app.shown().error).toBeOneOf([401, 403]);
    expect(onError.mock.calls).toMatchObject([[{ status: app.shown().error }, {}]]);
  });
});
