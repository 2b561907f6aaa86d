import { liveList, liveObject } from 'dcrf-sdk';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, inject, test } from 'vitest';
import { seeded } from '../../test/support/random.js';
import { failure, follow, useDjango } from '../support/fixtures.js';

const django = useDjango();
const WATCH = { subscribeAction: 'watch_shelf', unsubscribeAction: 'unwatch_shelf' };
const byId = (a, b) => a.id - b.id;
const byPages = (a, b) => a.pages - b.pages || a.id - b.id;

async function setUp(count) {
  const writer = django.connect().resource('books');
  const shelf = django.newShelf();
  await writer.action('fill_shelf', { shelf, count });
  return { writer, shelf, rows: await writer.list({ shelf }) };
}

async function converges(store, fetchTruth) {
  const data = await fetchTruth();
  await expect.poll(store.getSnapshot).toEqual({ data, status: 'live', error: undefined });
}

describe.each([
  ['plain', 'books', {}],
  ['paged', 'paged_books', {}],
  ['streamed', 'streamed_books', { pagination: { streamed: true } }],
])('a %s live list', (_, stream, resourceOptions) => {
  test.each(inject('dcrf') ? [1, 2, 3] : [1, 2, 3, 4, 5, 6])(
    'equals a fresh list after random writes and cuts, with seed %i',
    async (seed) => {
      const random = seeded(seed);
      const { writer, shelf, rows } = await setUp(45);
      const elsewhere = django.newShelf();
      const ids = rows.map((row) => row.id);
      const [ordering, sort] = [
        ['id', byId],
        ['pages', byPages],
        ['-id', undefined],
      ][seed % 3];
      const { client, relay } = await django.connectByRelay();
      // Cuts come with what the server sends, so they fall on the first load too. Odd seeds spare the end.
      let cuts = seed % 2 ? 3 : 12;
      relay.cutWhen = () => random(8) === 0 && cuts-- > 0;
      const params = { shelf, ordering, pause: 0.005 };
      const list = follow(liveList(client.resource(stream, resourceOptions), { ...WATCH, params, sort }));

      for (let step = 0; step < 60; step++) {
        const index = random(ids.length);
        await [
          async () => ids.push((await writer.create({ title: `New ${step}`, shelf, pages: random(50) })).id),
          () => writer.delete(ids.splice(index, 1)[0]),
          () => writer.patch(ids[index], { pages: random(50) }),
          () => writer.patch(ids[index], { shelf: random(2) ? shelf : elsewhere }),
          () => sleep(random(60)), // Spreads the writes over loads and refetches.
        ][random(5)]();
      }
      await converges(list, () => writer.list({ shelf, ordering }));
    },
  );
});

test('a row that shifts to an earlier page during the load, with the count unchanged, is found', async () => {
  const { writer, shelf, rows } = await setUp(25);
  const client = django.connect();
  let wrote;
  client.transport.on('message', ({ data }) => {
    if (data.includes('"results"')) {
      wrote ??= Promise.all([writer.delete(rows[0].id), writer.create({ title: 'Last', shelf })]);
    }
  });
  const books = client.resource('streamed_books', { pagination: { streamed: true } });
  const list = follow(liveList(books, { ...WATCH, params: { shelf, pause: 0.3 }, sort: byId }));
  await expect.poll(() => wrote).toBeDefined();
  await converges(list, () => writer.list({ shelf }));
});

test('a burst of 500 saves loses events, and a list and an object on that consumer still catch up', async () => {
  const { writer, shelf, rows } = await setUp(500);
  const client = django.connect();
  const books = client.resource('books');
  const list = follow(liveList(books, { ...WATCH, params: { shelf }, sort: byId }));
  const last = follow(liveObject(books, rows.at(-1).id));
  await expect.poll(() => [list.status(), last.status()]).toEqual(['live', 'live']);
  let events = 0;
  client.listen({ payload: { action: 'update' } }, () => events++);

  await books.action('save_shelf', { shelf, pages: 7 });
  await converges(list, () => writer.list({ shelf }));
  await converges(last, () => writer.retrieve(rows.at(-1).id));
  expect(events).toBeLessThan(200);
  expect(client.actions().filter((action) => action === 'list').length).toBeLessThan(5);
});

test('writes that send no signal show with refreshInterval, and unchanged rows keep their identity', async () => {
  const { writer, shelf } = await setUp(2);
  const list = follow(
    liveList(django.connect().resource('books'), { params: { shelf }, refreshInterval: 100 }),
  );
  await converges(list, () => writer.list({ shelf }));
  const [first] = list.data();
  await writer.action('fill_shelf', { shelf, count: 1 });
  await converges(list, () => writer.list({ shelf }));
  expect(list.data()[0]).toBe(first);
});

test.each([
  ['full'],
  ['null_id', { match: {} }],
  ['data_and_pk', { match: {} }],
  ['no_status'],
  ['body'],
  ['message'],
  ['bare', { match: {} }],
  ['own_name'],
  ['key_only'],
])('a list follows an unfiltered observer that sends the %s shape', async (shape, options) => {
  const { writer, shelf, rows } = await setUp(3);
  const filter = (row) => row.shelf === shelf;
  const list = follow(
    liveList(django.connect().resource('shapes'), {
      params: { shelf },
      subscribeAction: 'watch',
      args: { shape },
      filter,
      sort: byId,
      ...options,
    }),
  );
  await converges(list, () => writer.list({ shelf }));
  for (const write of [
    () => writer.patch(rows[0].id, { title: 'Changed' }),
    () => writer.create({ title: 'Elsewhere' }).then(() => writer.create({ title: 'Here', shelf })),
    () => writer.patch(rows[1].id, { shelf: 0 }),
    () => writer.delete(rows[2].id),
  ]) {
    await write();
    await converges(list, () => writer.list({ shelf }));
  }
});

test('an object is stale while offline, and null once it turns out to be deleted', async () => {
  const {
    writer,
    rows: [row],
  } = await setUp(1);
  const { client, relay } = await django.connectByRelay();
  const book = follow(liveObject(client.resource('books'), row.id));
  await converges(book, () => row);
  relay.goOffline();
  await expect.poll(book.getSnapshot).toMatchObject({ data: row, status: 'stale' });
  await writer.delete(row.id);
  relay.goOnline();
  await converges(book, () => null);
});

test('an object that becomes invisible is null, and returns', async () => {
  const {
    writer,
    rows: [row],
  } = await setUp(1);
  const book = follow(liveObject(django.connect().resource('shelved_books'), row.id));
  await converges(book, () => row);
  await converges(book, () => writer.patch(row.id, { shelf: -1 }).then(() => null));
  await converges(book, () => writer.patch(row.id, { shelf: 0 }));
});

test("an object that leaves its observer's filter is not taken for deleted", async () => {
  const {
    writer,
    shelf,
    rows: [row],
  } = await setUp(1);
  const book = follow(liveObject(django.connect().resource('books'), row.id, { ...WATCH, args: { shelf } }));
  await converges(book, () => row);
  await converges(book, () => writer.patch(row.id, { shelf: 0 }));
});

test('an object can be looked up by its slug', async () => {
  const articles = django.connect().resource('articles', { pkField: 'slug', lookupField: 'slug' });
  const article = await articles.create({ slug: 'live', title: 'First' });
  const live = follow(liveObject(articles, 'live'));
  await converges(live, () => article);
  await converges(live, () => articles.patch('live', { title: 'Second' }));
});

test('when one of 30 lists on an observer changes its params 10 times, the others are left alone', async () => {
  const client = django.connect();
  const books = client.resource('books', { live: WATCH });
  const open = (shelf) => ({ shelf, ...follow(liveList(books, { params: { shelf } })) });
  const lists = Array.from({ length: 30 }, () => open(django.newShelf()));
  const writer = django.connect().resource('books');
  const allAreLive = () => expect.poll(() => lists.every((list) => list.status() === 'live')).toBe(true);
  await allAreLive();
  // An unsubscribe silences its siblings only once an event has been delivered.
  await converges(lists[1], async () => [await writer.create({ title: 'First', shelf: lists[1].shelf })]);

  for (let change = 0; change < 10; change++) {
    lists[0].stop();
    lists[0] = open(django.newShelf());
    await allAreLive();
  }
  const count = (name) => client.actions().filter((action) => action === name).length;
  if (django.dcrf !== '1.2') expect(Math.max(count('watch_shelf'), count('list'))).toBeLessThan(45);
  for (const { shelf } of lists) await writer.create({ title: 'Added', shelf });
  for (const list of lists) await converges(list, () => writer.list({ shelf: list.shelf }));
});

test('with eachRow, a list follows its rows with no observer of its own, as they come and go', async () => {
  const { writer, shelf, rows } = await setUp(4);
  const client = django.connect();
  const books = client.resource('books');
  const list = follow(liveList(books, { params: { shelf }, watch: [{ eachRow: true }] }));
  const book = follow(liveObject(books, rows[1].id));
  const settle = () => converges(list, () => writer.list({ shelf }));
  await settle();
  let own;
  for (const write of [
    () => writer.patch(rows[0].id, { title: 'Edited' }),
    () => writer.delete(rows[0].id),
    () => writer.patch(rows[1].id, { shelf: 0 }),
    () => writer.patch(rows[2].id, { title: 'Still watched' }),
    async () => (own = await list.create({ title: 'Own', shelf })),
    () => writer.patch(own.id, { title: 'Own, and edited' }),
  ]) {
    await write();
    await settle();
  }
  await converges(book, () => writer.patch(rows[1].id, { title: 'Watched by the object alone' }));
});

describe('optimistic writes', () => {
  async function openList(count) {
    const { writer, shelf, rows } = await setUp(count);
    const { client, relay } = await django.connectByRelay();
    const list = follow(liveList(client.resource('books'), { ...WATCH, params: { shelf }, sort: byId }));
    const settle = () => converges(list, () => writer.list({ shelf }));
    await settle();
    list.history.length = 0;
    return { writer, shelf, rows, list, relay, settle };
  }

  test('overlapping patches never step back, and a refused one alone rolls back', async () => {
    const {
      list,
      rows: [{ id }],
      settle,
    } = await openList(1);
    const writes = [1, 2, 3, 4, 5].map((pages) => list.patch(id, { pages }));
    const refused = failure(list.patch(id, { title: '' }));
    expect(list.data()).toMatchObject([{ pages: 5, title: '' }]);
    await Promise.all(writes);
    expect((await refused).fieldErrors).toHaveProperty('title');
    await settle();
    expect(list.data()).toMatchObject([{ pages: 5, title: 'Book 0' }]);
    const shown = list.history.map(({ data }) => data[0].pages);
    expect(shown).toEqual([...shown].sort());
  });

  test('a created row never shows twice, and can be patched before it has its key', async () => {
    const { list, shelf, settle } = await openList(0);
    const created = list.create({ title: 'New', shelf });
    await Promise.all([created, list.patch(list.data()[0].id, { pages: 9 })]);
    await settle();
    expect(list.data()).toMatchObject([{ title: 'New', pages: 9 }]);
    expect(new Set(list.history.map(({ data }) => data.length))).toEqual(new Set([1]));
  });

  test('a row that is created outside the filter leaves again', async () => {
    const { list, settle } = await openList(1);
    await list.create({ title: 'Elsewhere', shelf: 0 });
    await settle();
  });

  test('a write whose outcome is unknown is settled by a refetch', async () => {
    const {
      list,
      writer,
      relay,
      rows: [{ id }],
      settle,
    } = await openList(1);
    relay.swallowReplies();
    const write = failure(list.patch(id, { title: 'Arrived' }));
    await expect.poll(() => writer.retrieve(id)).toMatchObject({ title: 'Arrived' });
    relay.cut();
    expect(await write).toMatchObject({ sent: true });
    await settle();
  });
});
