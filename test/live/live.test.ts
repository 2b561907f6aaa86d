import { liveList, liveObject, UsageError } from 'dcrf-sdk';
import { fakeServer } from 'dcrf-sdk/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { follow, openClient, tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList, WATCH } from './scripted-list.js';
import { serve } from './served-list.js';

useFakeTime();

test('a store starts with its first listener and stops after its last', async () => {
  const { client, network } = await openClient();
  const store = liveList(client.resource('books'), { ...WATCH, params: { shelf: 3 }, refreshInterval: 500 });
  const timers = vi.getTimerCount();
  expect([store.getSnapshot(), client.sent]).toEqual([{ data: [], status: 'loading', error: undefined }, []]);
  const listener = () => {};
  const stops = [store.subscribe(listener), store.subscribe(listener)];
  network.reply('watch');
  network.reply('list', [book(1)]);
  await tick();
  stops[0]();
  stops[0]();
  expect(store.getSnapshot().status).toBe('live');
  stops[1]();
  network.reply('unwatch');
  await tick(1000);
  expect(network.payloads).toMatchObject(
    ['watch', 'list', 'unwatch'].map((action) => ({ action, shelf: 3 })),
  );
  expect([store.getSnapshot(), vi.getTimerCount()]).toEqual([
    { data: [book(1)], status: 'stale', error: undefined },
    timers,
  ]);
});

test('a snapshot is frozen, and stays the same object until something changes', async () => {
  const { list, emit, answer } = await openList();
  const snapshot = list.getSnapshot();
  await emit('update', book(1));
  const refreshed = list.refresh();
  await answer('list', [book(1), book(2)]);
  await refreshed;
  expect(list.getSnapshot()).toBe(snapshot);
  expect([snapshot, snapshot.data].map(Object.isFrozen)).toEqual([true, true]);
});

test('refreshInterval counts from the end of a fetch, so a slow server gets a rest', async () => {
  const { network, fetches } = await openList([], { refreshInterval: 1000 });
  network.onMessage = (message) => setTimeout(() => network.reply(message, []), 4000);
  await tick(19_000);
  expect(fetches()).toBe(5);
});

test('a row whose pkField changes does not stay twice', async () => {
  const { list, emit, answer } = await openList([{ slug: 'old', title: 'T' }], {}, { pkField: 'slug' });
  await emit('update', { slug: 'new', title: 'T' });
  await tick(300);
  await answer('list', [{ slug: 'new', title: 'T' }]);
  expect(list.history.map(({ data }) => data.map((row) => row.slug))).toEqual([['old'], ['new']]);
});

test('pages that nobody reads are no burst', async () => {
  const { network, fetches } = await openList();
  for (let page = 0; page < 100; page++) network.reply('list', { results: [] });
  await tick(5000);
  expect(fetches()).toBe(1);
});

test('an object subscribes with its params, which the queryset may need', async () => {
  const { client, network } = await openClient();
  follow(liveObject(client.resource('books'), 7, { params: { archived: true } }));
  network.reply('subscribe_instance');
  expect(network.payloads).toMatchObject([
    { pk: 7, archived: true },
    { action: 'retrieve', pk: 7, archived: true },
  ]);
});

test('a delete that names a primary key which the rows do not carry leads to a refetch', async () => {
  const { list, emit, fetches } = await openList([{ slug: '7', title: 'Seven' }], {}, { pkField: 'slug' });
  await emit('delete', { pk: 7 });
  await tick(300);
  expect([list.data().length, fetches()]).toEqual([1, 2]);
});

test('a burst of trusted events is announced in batches, and followed by one refetch', async () => {
  const { list, network, fetches } = await openList(undefined, { trustEvents: true });
  list.history.length = 0;
  for (let n = 0; n < 200; n++) {
    network.reply('watch', book(1, `Title ${n}`), { action: 'update' });
    await tick(1);
  }
  await tick(5000);
  expect([list.data()[0].title, fetches()]).toEqual(['Title 199', 2]);
  expect(list.history.length).toBeLessThan(20);
});

test('refetches are rate-limited', async () => {
  const { network, emit, fetches } = await openList();
  network.onMessage = (message) => network.reply(message, []);
  for (let n = 0; n < 100; n++) await emit('something_else', {});
  expect(fetches()).toBeGreaterThan(2);
  expect(fetches()).toBeLessThan(12);
});

describe('errors', () => {
  test.each([
    ['rows with no identity', [{ title: 'No key' }], {}, 'set pkField'],
    ['a sort that throws', [book(1), book(2)], { sort: (a) => a.author.name }, 'name'],
  ])('%s show in the snapshot', async (_, rows, options, message) => {
    const { list } = await openList(rows, options);
    expect(list.getSnapshot()).toMatchObject({
      status: 'error',
      error: { message: expect.stringContaining(message) },
    });
  });

  test('a list with no source of events says what it needs', async () => {
    const { client } = await openClient();
    const list = follow(liveList(client.resource('books')));
    await tick();
    expect([list.getSnapshot().error.message, client.sent]).toEqual([
      expect.stringContaining('subscribeAction'),
      [],
    ]);
  });

  test('a refused subscription still shows the rows, and refresh() tries again', async () => {
    const { client, network } = await openClient();
    const list = follow(liveList(client.resource('books'), WATCH));
    network.reply('watch', null, { response_status: 403 });
    await tick();
    network.reply('list', [book(1)]);
    await tick();
    expect(list.getSnapshot()).toMatchObject({ data: [book(1)], status: 'error', error: { status: 403 } });
    network.onMessage = (message) => network.reply(message, message.payload.action === 'list' ? [] : null);
    await list.refresh();
    expect(list.getSnapshot()).toEqual({ data: [], status: 'live', error: undefined });
  });

  test('a fetch that fails for a passing reason keeps the data, and is tried again', async () => {
    const { list, answer } = await openList();
    list.refresh();
    await answer('list', null, { response_status: 503 });
    expect([list.status(), list.data().length]).toEqual(['error', 2]);
    await tick(1000);
    await answer('list', [book(1)]);
    expect([list.status(), list.data().length]).toEqual(['live', 1]);
  });

  test('a closed client leaves data stale and an empty store in error, with no timer, until reconnect()', async () => {
    const { client, network, list } = await openList(undefined, { refreshInterval: 1000 });
    const empty = follow(liveObject(client.resource('books'), 1));
    client.close();
    await tick();
    expect([list.status(), empty.getSnapshot().error.code, vi.getTimerCount()]).toEqual([
      'stale',
      'closed',
      0,
    ]);
    network.onMessage = (message) =>
      queueMicrotask(() => network.reply(message, { list: [], retrieve: book(1) }[message.payload.action]));
    client.reconnect();
    await tick();
    expect([list.status(), empty.status()]).toEqual(['live', 'live']);
  });
});

describe('with no refreshInterval', () => {
  const MINUTES_5 = 300_000;

  test('a query that has not read for five minutes reads again, unless that is Infinity', async () => {
    const [usual, never] = [await openList(), await openList(undefined, { refreshInterval: Infinity })];
    await tick(MINUTES_5 - 1000);
    expect(usual.fetches()).toBe(1);
    await tick(2000);
    expect([usual.fetches(), never.fetches()]).toEqual([2, 1]);
  });

  test.each([false, true])(
    'a hidden page waits until it is visible, with trustEvents %s',
    async (trustEvents) => {
      const page = Object.assign(new EventTarget(), { visibilityState: 'hidden' });
      vi.stubGlobal('document', page);
      onTestFinished(() => void vi.unstubAllGlobals());
      const { fetches } = await openList(undefined, { trustEvents });
      await tick(3 * MINUTES_5);
      expect(fetches()).toBe(1);
      page.visibilityState = 'visible';
      page.dispatchEvent(new Event('visibilitychange'));
      await tick();
      expect(fetches()).toBe(2);
    },
  );
});

describe('after a refusal', () => {
  const refuseReads = (network, response_status) =>
    (network.onMessage = (message) => network.reply(message, null, { response_status }));

  test.each([429, 503])('a %i backs off, however many events come', async (status) => {
    const { list, network, emit, fetches } = await openList();
    refuseReads(network, status);
    for (let n = 0; n < 600; n++) await Promise.all([emit('update', { pk: 1 }), tick(80)]);
    expect([list.getSnapshot().error.status, list.data().length]).toEqual([status, 2]);
    expect(fetches()).toBeGreaterThan(4);
    expect(fetches()).toBeLessThan(10);
  });

  test('a 403 is not tried again by itself', async () => {
    const { list, network, emit, fetches } = await openList();
    refuseReads(network, 403);
    await emit('update', { pk: 1 });
    await tick(120_000);
    expect([list.status(), list.data().length, fetches()]).toEqual(['error', 2, 2]);
  });
});

test.each([429, 503])('a subscription that is refused with a %i is tried again', async (status) => {
  const { server, open } = serve({ rows: books(2) });
  server.refuseNext('books', 'watch', status);
  const list = open();
  await tick(600_000);
  expect(list.status()).toBe('live');
});

test('reset() empties a list that has no listeners, and forgets its temporary keys', async () => {
  const { client, list } = await openList();
  const created = list.create({ title: 'Theirs' }).catch((error) => error.code);
  list.stop();
  client.reset();
  expect(list.getSnapshot()).toEqual({ data: [], status: 'loading', error: undefined });
  expect([await created, list.data()]).toEqual(['closed', []]);
});

test.each([
  [{ window: 0 }, 'window must be'],
  [{ window: 1.5 }, 'window must be'],
  [{ window: '30' }, 'window must be'],
  [{ watch: [{ stream: 'replies' }] }, 'watch[0] needs a subscribeAction'],
  [{ watch: [WATCH, null] }, 'watch[1] needs'],
  [{ watch: WATCH }, 'watch must be an array'],
  [{ action: '' }, 'action must be'],
  [{ refreshInterval: 0 }, 'refreshInterval must be'],
])('the options %j are refused by name', async (options, message) => {
  const { client } = await openClient();
  const open = () => liveList(client.resource('books'), { ...WATCH, ...options });
  expect(open).toThrow(UsageError);
  expect(open).toThrow(message);
});

test("a resource's defaults do not lend their unsubscribe action to another subscribe action", async () => {
  const { client, network } = await openClient();
  const list = follow(liveList(client.resource('books', { live: WATCH }), { subscribeAction: 'join' }));
  network.reply('join');
  list.stop();
  expect(client.actions()).toEqual(['join', 'list']);
});

test('an object that did not exist appears, and is followed, once this client creates it', async () => {
  const server = fakeServer({ books: {} });
  onTestFinished(server.close);
  const resource = server.connect().resource('books');
  const object = follow(liveObject(resource, 1));
  await tick(100);
  resource.create({ title: 'New' });
  await tick(1000);
  server.save('books', { id: 1, title: 'Changed' });
  await tick(1000);
  expect(object.getSnapshot()).toEqual({ data: book(1, 'Changed'), status: 'live', error: undefined });
  expect(object.history.map(({ status }) => status)).not.toContain('error');
});
