// What only a real browser does to a connection: the back/forward cache, tabs, going offline, and no pings.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe } from 'vitest';
import { NOTICING, scaled, test as base, TIMING } from '../faults/concurrent.js';
import { startDjango } from '../support/django.js';
import { isMissing, useDjango } from '../support/fixtures.js';
import { hasRedis, startRedis } from '../support/services.js';
import { hasNoBrowser, launchBrowser } from './browser.js';

/* global dcrf, app */

/** Runs in the page. It shows a live list, and keeps what the tests ask about in the global `app`. */
function startApp({ url, options, live }) {
  const logs = [];
  const log = (text) => logs.push(String(text));
  const client = dcrf.connect(url, { logger: { warn: log, error: log }, ...options });
  const list = dcrf.liveList(client.resource('books'), { subscribeAction: 'watch_shelf', ...live });
  window.app = { client, list, logs, sockets: 0, wasRestored: false };
  list.subscribe(() => {});
  client.transport.on('open', () => app.sockets++);
  addEventListener('pageshow', ({ persisted }) => (app.wasRestored = persisted));
}

function readApp() {
  const { data, status } = app.list.getSnapshot();
  const { client, logs, sockets } = app;
  return { client: client.status, list: status, titles: data.map((row) => row.title), logs, sockets };
}

let browser;

/** `profile` is one user's browser: its tabs share cookies and storage. */
const test = base.extend({
  // eslint-disable-next-line no-empty-pattern -- Vitest reads a fixture's needs from this pattern
  async profile({}, use) {
    const context = await browser.newContext();
    const failures = [];
    context.on('weberror', (failure) => failures.push(failure.error()));
    await use(context);
    await context.close();
    if (failures.length) throw failures[0];
  },
  openTab: ({ profile, task }, use) =>
    use(async (address, settings) => {
      const { expect } = task.context;
      const page = await profile.newPage();
      const tab = Object.assign(page, {
        state: () => page.evaluate(readApp),
        async show(address, { url, options, live }) {
          await page.goto(address);
          await page.addScriptTag({ content: readFileSync('dist/dcrf-sdk.min.js', 'utf8') });
          await page.evaluate(startApp, { url, options: { ...TIMING, ...options }, live });
          await expect.poll(tab.state).toMatchObject({ list: 'live' });
        },
        /** Playwright's own `goBack` waits for a load event, which a restored page does not have. */
        async back() {
          await page.evaluate(() => history.back());
          await expect.poll(() => page.evaluate(() => app.wasRestored)).toBe(true);
        },
      });
      await tab.show(address, settings);
      return tab;
    }),
});

describe.skipIf(hasNoBrowser)('in Chromium', () => {
  const django = useDjango();
  const anyPage = (name = 'first') => `${django.http}/token/nobody/?${name}`;

  beforeAll(async () => void (browser = await launchBrowser({ backForwardCache: true })));
  afterAll(() => browser.close());

  describe.concurrent('after Back', () => {
    test('a live list catches up, and a link that then goes silent is replaced', async ({
      connect,
      expect,
      openTab,
      relayTo,
    }) => {
      const [relay, shelf, peer] = [await relayTo(django), django.newShelf(), connect(django.url)];
      const tab = await openTab(anyPage(), { url: relay.url, live: { params: { shelf } } });

      // More than once, since a client may forgive one cut.
      const titles = [];
      for (const title of ['a', 'b', 'c']) {
        await tab.goto(anyPage('second'));
        titles.push((await peer.create('books', { title, shelf })).title);
        await tab.back();
        await expect.poll(tab.state).toMatchObject({ list: 'live', titles });
      }

      relay.silence();
      titles.push((await peer.create('books', { title: 'Unheard', shelf })).title);
      await expect.poll(tab.state, NOTICING).toMatchObject({ list: 'live', titles, logs: [] });
    });
  });

  describe.concurrent.skipIf(isMissing(hasRedis, 'the Redis outage: redis-server is not on PATH'))(
    'after Redis has been away',
    () => {
      test('live lists come back, and a link that then goes silent is replaced', async ({
        connect,
        expect,
        onTestFinished,
        openTab,
        relayTo,
      }) => {
        const redis = await startRedis();
        onTestFinished(redis.stop);
        const worker = await startDjango({ redisUrl: redis.url });
        onTestFinished(worker.stop);
        const relay = await relayTo(worker);
        const tabs = await Promise.all(
          ['watch_shelf', 'watch_shelf_silently'].map((subscribeAction) =>
            openTab(anyPage(), { url: relay.url, live: { subscribeAction } }),
          ),
        );
        const expectShown = (titles, limit) =>
          Promise.all(
            tabs.map((tab) => expect.poll(tab.state, limit).toMatchObject({ list: 'live', titles })),
          );

        await redis.kill();
        await sleep(scaled(10_000, 15_000));
        expect(relay.connections).toBeGreaterThan(tabs.length);
        await redis.start();
        await connect(worker.url).create('books', { title: 'a' });
        await expectShown(['a'], { timeout: 30_000 });

        relay.silence();
        await connect(worker.url).create('books', { title: 'b' });
        await expectShown(['a', 'b'], NOTICING);
      });
    },
  );

  describe.concurrent('going offline', () => {
    const DEFAULT_HEARTBEAT = { heartbeat: undefined };

    test('gives up the link long before a heartbeat would, and coming online brings it back', async ({
      connect,
      expect,
      openTab,
      profile,
    }) => {
      const shelf = django.newShelf();
      const live = { params: { shelf } };
      const tab = await openTab(anyPage(), { url: django.url, options: DEFAULT_HEARTBEAT, live });
      await profile.setOffline(true);
      // The limit is 5 s, with room for a busy machine. A heartbeat's timeout alone is 10 s.
      await expect
        .poll(tab.state, { timeout: scaled(9000, 5300) })
        .toMatchObject({ client: 'reconnecting', list: 'stale' });

      await connect(django.url).create('books', { title: 'Meanwhile', shelf });
      await profile.setOffline(false);
      await expect.poll(tab.state).toMatchObject({ list: 'live', titles: ['Meanwhile'], logs: [] });
    });

    test('gives it up under a call in flight too', async ({ expect, openTab, profile }) => {
      const live = { params: { shelf: django.newShelf() } };
      const tab = await openTab(anyPage(), { url: django.url, options: DEFAULT_HEARTBEAT, live });
      await tab.evaluate(() => {
        app.client.request('tools', { action: 'no_reply' }).catch((error) => (app.code = error.code));
      });
      await profile.setOffline(true);
      await expect.poll(() => tab.evaluate(() => app.code), { timeout: scaled(9000, 5300) }).toBe('dropped');
    });

    test('keeps a socket that still answers, as one to localhost does', async ({
      expect,
      openTab,
      profile,
      relayTo,
    }) => {
      const relay = await relayTo(django);
      const live = { params: { shelf: django.newShelf() } };
      const tab = await openTab(anyPage(), { url: relay.url, options: DEFAULT_HEARTBEAT, live });
      let answers = 0;
      relay.cutWhen = (text) => void (answers += text.includes('dcrf_sdk_probe'));

      // This changes what the browser believes, and lets the traffic through.
      const devTools = await profile.newCDPSession(tab);
      await devTools.send('Network.enable');
      await devTools.send('Network.overrideNetworkState', {
        offline: true,
        latency: 0,
        downloadThroughput: -1,
        uploadThroughput: -1,
      });
      await expect.poll(() => tab.evaluate(() => navigator.onLine)).toBe(false);
      await expect.poll(() => answers, { timeout: 9000 }).toBeGreaterThan(0);
      await sleep(5500);
      expect(await tab.state()).toMatchObject({ client: 'open', list: 'live', sockets: 1 });
    });
  });

  describe.concurrent('with syncTabs', () => {
    const synced = { url: '/ws/own/', options: { syncTabs: true, heartbeat: undefined } };
    let users = 0;

    /** A new user, whose one book has their name as its title. */
    async function newUser(connect) {
      const name = `user${++users}`;
      await connect(django.url).create('books', { title: name, author: name });
      return { name, signInPage: `${django.http}/login/${name}/` };
    }

    test('a change of user in one tab resets the others once, whatever their query', async ({
      connect,
      expect,
      openTab,
      profile,
    }) => {
      const [first, second] = [await newUser(connect), await newUser(connect)];
      const here = await openTab(first.signInPage, synced);
      const there = await openTab(anyPage(), { ...synced, url: `${django.url}own/?token=other` });
      const unsynced = await openTab(anyPage(), { ...synced, options: { heartbeat: undefined } });
      const otherPath = await openTab(anyPage(), { ...synced, url: '/ws/', live: { params: { shelf: -1 } } });
      expect(await there.state()).toMatchObject({ titles: [first.name] });

      await profile.clearCookies();
      await here.evaluate(() => app.client.reset());
      await expect.poll(there.state).toMatchObject({ list: 'live', titles: [] });

      await there.evaluate((address) => fetch(address).then(() => app.client.reset()), second.signInPage);
      for (const tab of [here, there]) {
        await expect.poll(tab.state).toMatchObject({ list: 'live', titles: [second.name], sockets: 3 });
      }
      expect(await unsynced.state()).toMatchObject({ titles: [first.name], sockets: 1 });
      expect(await otherPath.state()).toMatchObject({ sockets: 1 });
    });

    test("a page that Back restores has lost the last user's rows before it can connect", async ({
      connect,
      expect,
      openTab,
      profile,
      relayTo,
    }) => {
      const [user, relay] = [await newUser(connect), await relayTo(django)];
      const settings = { ...synced, url: `${relay.url}own/` };
      const tab = await openTab(user.signInPage, settings);

      await tab.show(anyPage('second'), settings);
      relay.goOffline();
      await tab.back();
      await expect.poll(tab.state).toMatchObject({ list: 'stale', titles: [user.name] });
      relay.goOnline();

      await tab.show(anyPage('third'), settings);
      await profile.clearCookies();
      // Many sign-outs also clear the storage.
      await tab.evaluate(() => (app.client.reset(), localStorage.clear()));
      relay.goOffline();
      await tab.back();
      expect(await tab.state()).toMatchObject({ list: 'loading', titles: [] });
      relay.goOnline();
      await expect.poll(tab.state).toMatchObject({ list: 'live', titles: [] });
    });
  });

  test('JSON in binary frames is read in order with text frames, and a serializer gets bytes', async ({
    expect,
    openTab,
  }) => {
    const tab = await openTab(anyPage(), { url: django.url, live: { params: { shelf: -1 } } });
    const result = await tab.evaluate(async () => {
      const options = { multiplexed: false, timeout: 10_000 };
      const numbers = [];
      const plain = dcrf.connect('/ws/binary/', options);
      plain.streamingRequest(
        'tools',
        { action: 'count_to', end: 20 },
        (_, number) => number && numbers.push(number),
      );
      await plain.request('tools', { action: 'echo' });
      const deserialize = (bytes) => JSON.parse(new TextDecoder().decode(bytes));
      const client = dcrf.connect('/ws/binary/', {
        ...options,
        serializer: { serialize: JSON.stringify, deserialize },
      });
      return [numbers, await client.request('tools', { action: 'echo', word: 'naïve' })];
    });
    expect(result).toEqual([Array.from({ length: 20 }, (_, index) => index + 1), { word: 'naïve' }]);
  });

  // One at a time, since each holds up the whole worker.
  describe('a long sync action, behind which an idle stream cannot answer either', () => {
    const start = (seconds) => {
      app.reply = app.client.request('tools', { action: 'slow_sync', seconds }, { timeout: 120_000 });
    };

    test('is not taken for a dead link', async ({ expect, openTab }) => {
      const seconds = scaled(3, 38);
      const tab = await openTab(anyPage(), { url: django.url, live: { params: { shelf: -1 } } });
      await tab.evaluate(start, seconds);
      expect(await tab.evaluate(() => app.reply)).toBe(seconds);
      expect(await tab.state()).toMatchObject({ sockets: 1, logs: [] });
    });

    test('nor when the tab is shown again meanwhile', async ({ expect, openTab }) => {
      const seconds = scaled(3, 13);
      const options = scaled({ heartbeat: { timeout: 1500 } }, {});
      const tab = await openTab(anyPage(), { url: django.url, options, live: { params: { shelf: -1 } } });
      await tab.evaluate(start, seconds);
      await sleep(500);
      // Under Playwright every tab stays visible, so the event has to be made.
      await tab.evaluate(() => document.dispatchEvent(new Event('visibilitychange')));
      expect(await tab.evaluate(() => app.reply)).toBe(seconds);
      expect(await tab.state()).toMatchObject({ sockets: 1, logs: [] });
    });
  });
});
