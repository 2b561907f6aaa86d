import { liveList, liveObject } from 'dcrf-sdk';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { SortedView } from '../../src/live/sorted-view.js';
import { failure, follow, openClient, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

const book = (id, title = `Book ${id}`) => ({ id, title });
const WATCH = {
  subscribeAction: 'watch',
  unsubscribeAction: 'unwatch',
  sort: (a, b) => Math.abs(a.id) - Math.abs(b.id),
};

async function openList(rows = [book(1), book(2)], options = {}, resourceOptions = {}) {
  const { client, network } = await openClient({ heartbeat: false });
  const list = follow(liveList(client.resource('books', resourceOptions), { ...WATCH, ...options }));
  network.reply('watch');
  const answer = async (...args) => (network.reply(...args), tick(20));
  if (rows) await answer('list', rows);
  const fetches = () => client.actions().filter((action) => action === 'list').length;
  return {
    client,
    network,
    list,
    answer,
    fetches,
    emit: (action, data) => answer('watch', data, { action }),
  };
}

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

test('whole rows in events need no fetch, and leave the other rows as they are', async () => {
  const { list, emit, fetches } = await openList([book(1), book(3), book(4)]);
  const [first] = list.data();
  await emit('create', book(2));
  await emit('update', book(3, 'Changed'));
  await emit('delete', { pk: 4 });
  await tick(10_000);
  expect([list.data(), fetches()]).toEqual([[book(1), book(2), book(3, 'Changed')], 1]);
  expect(list.data()[0]).toBe(first);
});

test('events during a load win over its older result', async () => {
  const { list, emit, answer } = await openList(null);
  await emit('update', book(1, 'Newer'));
  await emit('delete', book(2));
  expect(list.getSnapshot()).toMatchObject({ status: 'loading', data: [] });
  await answer('list', [book(1), book(2)]);
  expect(list.getSnapshot()).toMatchObject({ status: 'live', data: [book(1, 'Newer')] });
});

test('an event with only a key is fetched, with the params of the list', async () => {
  const { list, network, emit, answer } = await openList(undefined, { params: { shelf: 3 } });
  await emit('update', { pk: 1 });
  expect(network.last('retrieve').payload).toMatchObject({ pk: 1, shelf: 3 });
  await answer('retrieve', book(1, 'Fetched'));
  await emit('update', { pk: 2 });
  await answer('retrieve', null, { response_status: 404 });
  expect(list.data()).toEqual([book(1, 'Fetched')]);
});

test('a consumer with no retrieve is asked once, and then the list is fetched', async () => {
  const { client, emit, answer } = await openList();
  await emit('update', { pk: 1 });
  await answer('retrieve', null, { response_status: 405 });
  await emit('update', { pk: 2 });
  await tick(300);
  expect(client.actions()).toEqual(['watch', 'list', 'retrieve', 'list']);
});

test('refreshInterval counts from the end of a fetch, so a slow server gets a rest', async () => {
  const { network, fetches } = await openList(undefined, { refreshInterval: 1000 });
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

test('an event with few fields during the first load does not strip the row', async () => {
  const { list, emit, answer, fetches } = await openList(null);
  await emit('update', { id: 1, title: 'Newer' });
  await answer('list', [{ id: 1, title: 'Older', pages: 3 }]);
  await tick(300);
  expect([list.data(), fetches()]).toEqual([[{ id: 1, title: 'Newer', pages: 3 }], 2]);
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

test('a burst is announced in batches, and followed by one refetch', async () => {
  const { list, network, fetches } = await openList();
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

describe('optimistic writes', () => {
  test('an event between two patches shows under them, and a refusal takes only its own back', async () => {
    const { list, network, emit, answer } = await openList([{ id: 1, a: 0, b: 0, c: 0 }]);
    const refused = failure(list.patch(1, { a: 1 }));
    const first = network.last('patch');
    list.patch(1, { b: 1 });
    await emit('update', { id: 1, a: 0, b: 0, c: 9 });
    expect(list.data()).toEqual([{ id: 1, a: 1, b: 1, c: 9 }]);
    await answer(first, null, { response_status: 400 });
    expect([list.data(), (await refused).status]).toEqual([[{ id: 1, a: 0, b: 1, c: 9 }], 400]);
    await answer('patch', { id: 1, a: 0, b: 2, c: 9 });
    expect(list.data()).toEqual([{ id: 1, a: 0, b: 2, c: 9 }]);
  });

  test('the late event of an overtaken patch does not show', async () => {
    const { list, emit, answer, fetches } = await openList([book(1)]);
    for (const title of ['A', 'B']) {
      list.patch(1, { title });
      await answer('patch', book(1, title));
    }
    for (const title of ['A', 'B', 'A']) await emit('update', book(1, title));
    await tick(5000);
    expect([list.history.map(({ data }) => data[0].title), fetches()]).toEqual([
      ['Book 1', 'A', 'B', 'A'],
      1,
    ]);
  });

  test.each([
    ['reply', 'event'],
    ['event', 'reply'],
    ['refetch', 'event', 'reply'],
  ])('a created row shows once when %s comes before %s', async (...order) => {
    const { list, emit, answer } = await openList([]);
    list.history.length = 0;
    const created = list.create({ title: 'New' });
    const steps = {
      reply: () => answer('create', book(7, 'New')),
      event: () => emit('create', book(7, 'New')),
      refetch: () => (list.refresh(), answer('list', [book(7, 'New')])),
    };
    for (const step of order) await steps[step]();
    expect(list.data()).toEqual([await created]);
    expect(list.history.map(({ data }) => data.length)).toEqual([1, 1]);
  });

  test("someone else's row, held back during a create, shows when that is refused", async () => {
    const { list, emit, answer } = await openList([]);
    failure(list.create({ title: 'Mine' }));
    await emit('create', book(8));
    await answer('create', null, { response_status: 400 });
    expect(list.data()).toEqual([book(8)]);
  });

  test('a reply does not bring back a row that an event has deleted', async () => {
    const { list, emit, answer } = await openList([book(1)]);
    list.patch(1, { title: 'A' });
    list.create({ title: 'B' });
    await emit('delete', book(1));
    await emit('delete', book(2));
    await answer('patch', book(1, 'A'));
    await answer('create', book(2, 'B'));
    expect(list.data()).toEqual([]);
  });

  test('the late event of a patch does not bring back a row that has been deleted since', async () => {
    const { list, emit, answer } = await openList([book(1)]);
    list.patch(1, { title: 'A' });
    await answer('patch', book(1, 'A'));
    list.delete(1);
    await answer('delete');
    await emit('update', book(1, 'A'));
    expect(list.data()).toEqual([]);
  });

  test('rows that are created with an empty key each get a temporary one', async () => {
    const { list } = await openList([]);
    for (const id of [undefined, undefined, null]) failure(list.create({ id }));
    expect(list.data()).toEqual([{ id: -1 }, { id: -2 }, { id: -3 }]);
  });

  test('a write to a temporary key shows at once, and is sent under the real one, then or later', async () => {
    const { list, network, answer } = await openList([]);
    list.create({ title: 'New' });
    failure(list.patch(-1, { title: 'Patched', id: undefined }));
    expect(list.data()).toEqual([book(-1, 'Patched')]);
    await answer('create', book(7, 'New'));
    expect(list.data()).toEqual([book(7, 'Patched')]);
    failure(list.delete(-1));
    await tick();
    expect([list.data(), network.payloads.slice(-2).map(({ pk }) => pk)]).toEqual([[], [7, 7]]);
  });

  test('a refused delete puts the row back in its place', async () => {
    const { list, answer } = await openList([book(3), book(1), book(2)], { sort: undefined });
    failure(list.delete(1));
    expect(list.data()).toEqual([book(3), book(2)]);
    await answer('delete', null, { response_status: 403 });
    expect(list.data()).toEqual([book(3), book(1), book(2)]);
  });

  test('a write that times out rolls back and refetches', async () => {
    const { list, fetches } = await openList([book(1)]);
    failure(list.patch(1, { title: 'Unknown' }, { timeout: 500 }));
    await tick(1000);
    expect([list.data(), fetches()]).toEqual([[book(1)], 2]);
  });
});

test('merging batches of changes gives what sorting and filtering everything would', () => {
  const batches = fc.array(fc.array(fc.tuple(fc.nat(15), fc.option(fc.nat(5)))));
  const options = { sort: (a, b) => a.value - b.value, filter: (row) => row.value !== 3 };
  const property = fc.property(batches, (plan) => {
    const view = new SortedView(options);
    const rows = [];
    for (const batch of plan) {
      for (const [id, value] of batch) {
        view.set(String(id), (rows[id] = value === null ? undefined : { id, value }), id);
      }
      expect(view.read()).toEqual(rows.filter(Boolean).filter(options.filter).sort(options.sort));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
