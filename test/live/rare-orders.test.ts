import { liveList } from 'dcrf-sdk';
import { fakeServer } from 'dcrf-sdk/testing';
import { describe, expect, test } from 'vitest';
import { follow, tick, useFakeTime } from '../support/fake-network.js';
import { watchedClient } from '../support/watched-client.js';
import { book, books, openList } from './scripted-list.js';

useFakeTime();

const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };
const KEYS_ONLY = { eventData: (row) => ({ pk: row.id }) };
const ids = (list) => list.data().map((row) => row.id);

function serve(stream, resourceOptions = {}) {
  const server = fakeServer({ books: { ...WATCH, ...stream } });
  const client = watchedClient('', { heartbeat: false }, (_, options) => server.connect(options));
  const resource = client.resource('books', resourceOptions);
  const open = (options = {}) => follow(liveList(resource, { ...WATCH, ...options }));
  return { server, client, resource, open };
}

describe('an unanswered create', () => {
  test('does not hide the rows of the first read', async () => {
    const { list, answer } = await openList(null);
    list.create({ title: 'New' }).catch(() => {});
    await answer('list', books(3));
    expect(ids(list)).toEqual([1, 2, 3, -1]);
  });

  test('does not show twice if the first read has its row', async () => {
    const { list, answer } = await openList(null);
    list.create({ title: 'New' }).catch(() => {});
    await answer('list', [book(1), book(2, 'New')]);
    expect(ids(list)).toEqual([1, -1]);
  });

  test('does not hide the rows that loadMore() adds', async () => {
    const { list, answer } = await openList(books(6).reverse(), { window: 2, sort: undefined });
    list.create({ title: 'New' }).catch(() => {});
    const loading = list.loadMore();
    await tick(20);
    await answer('list', books(6).reverse());
    await loading;
    expect(ids(list)).toEqual(expect.arrayContaining([6, 5, 4]));
  });

  test('keeps its place among bigint keys when its reply comes', async () => {
    const key = 2n ** 60n;
    const { open } = serve({
      rows: [book(key)],
      actions: { create: ({ data }) => ({ id: key + 1n, ...data }) },
    });
    const list = open({ sort: (a, b) => (a.id < b.id ? -1 : 1) });
    await tick(100);
    const titles = () => list.data().map((row) => row.title);
    const creating = list.create({ title: 'New' });
    const before = titles();
    await creating;
    expect(before).toEqual(titles());
  });
});

test('a patch that waits for a create is not sent as the next user', async () => {
  const { client, network, list } = await openList();
  list.create({ title: 'New' }).catch(() => {});
  list.patch(list.data().at(-1).id, { title: 'Private' }).catch(() => {});
  await tick();
  network.reply('create', book(3, 'New'));
  client.reset();
  await tick(1000);
  expect(network.sockets).toHaveLength(2);
  expect(network.last('patch')).toBeUndefined();
});

describe('a window', () => {
  test('keeps polling after its refreshInterval fell due during loadMore()', async () => {
    const page = (rows, { after = 'id-0', limit }) => {
      const results = rows.filter((row) => row.id > Number(after.slice(3))).slice(0, limit);
      return { results, next: `id-${results.at(-1).id}` };
    };
    const { server, open } = serve(
      { rows: books(20), pagination: { reply: page } },
      { pagination: { items: (reply) => reply.results, next: (reply) => ({ after: reply.next }) } },
    );
    const list = open({
      window: 2,
      refreshInterval: 1000,
      subscribeAction: undefined,
      unsubscribeAction: undefined,
    });
    await tick(900);
    const release = server.holdNext('books', 'list');
    void list.loadMore();
    await tick(200);
    release();
    await tick(10);
    expect(ids(list)).toEqual([1, 2, 3, 4]);
    server.save('books', book(1, 'Changed'));
    await tick(60_000);
    expect(list.data()[0].title).toBe('Changed');
  });

  test('does not say that it has no more while an optimistic change holds its added rows back', async () => {
    const { open } = serve({ rows: books(4) });
    const list = open({ window: 2 });
    await tick(100);
    list.optimistic((rows) => rows, new Promise(() => {}));
    void list.loadMore();
    await tick(1000);
    expect(list.getSnapshot().hasMore).toBe(list.data().length < 4);
  });
});

describe('a large list', () => {
  test('is live again after a retrieve that a read overtook has failed', async () => {
    const { list, network, emit, answer, answerNextRead } = await openList(books(200));
    await emit('update', { pk: 1 });
    await tick(150);
    await answerNextRead(books(200));
    await tick(200);
    network.reply('retrieve', null, { response_status: 503, errors: ['Busy'] });
    await answerNextRead(books(200));
    await tick(60_000);
    await answer('list', books(200));
    expect(list.status()).toBe('live');
  });

  test('from a custom action keeps a row that retrieve does not know', async () => {
    const { server, open } = serve({
      ...KEYS_ONLY,
      rows: books(2000),
      actions: { archived: (_, { rows }) => rows(), retrieve: (_, { refuse }) => refuse(404) },
    });
    const list = open({ action: 'archived' });
    await tick(100);
    server.save('books', book(1, 'Changed'));
    await tick(5000);
    expect(list.data()).toHaveLength(2000);
  });

  test('from a custom action drops a row that has left it, while others keep changing', async () => {
    const { server, open } = serve({
      ...KEYS_ONLY,
      rows: books(2000).map((row) => ({ ...row, liked: true })),
      actions: { liked: (_, { rows }) => rows().filter((row) => row.liked) },
    });
    const list = open({ action: 'liked' });
    await tick(100);
    server.save('books', { id: 1, liked: false });
    for (let second = 0; second < 13; second++) {
      await tick(1000);
      server.save('books', book(2, `Title ${second}`));
    }
    expect(list.data()).toHaveLength(1999);
  });

  test('shows an answered patch that gives a JSON field another shape', async () => {
    const { open } = serve({ rows: books(2000).map((row) => ({ ...row, value: 'none' })) });
    const list = open({ subscribeAction: undefined, unsubscribeAction: undefined, refreshInterval: 60_000 });
    await tick(100);
    await list.patch(1, { value: { size: 3 } });
    await tick(5000);
    expect(list.data()[0].value).toEqual({ size: 3 });
  });

  test('shows a second write to a row whose slug it has just changed', async () => {
    const rows = books(2000).map(({ id, title }) => ({ slug: `book-${id}`, title }));
    const { list, answer } = await openList(
      rows,
      { sort: undefined },
      { pkField: 'slug', lookupField: 'slug' },
    );
    void list.patch('book-1', { slug: 'emma' });
    await tick();
    await answer('patch', { slug: 'emma', title: 'Book 1' });
    void list.patch('emma', { title: 'Emma' });
    await tick();
    expect(list.data()[0].title).toBe('Emma');
    await answer('patch', { slug: 'emma', title: 'Emma' });
    expect(list.data()[0].title).toBe('Emma');
  });
});

test.each([
  ['changes its shape', { value: 'none' }, { value: { size: 3 } }],
  ['is new to the row', {}, { value: 3 }],
])('with trustEvents, a field that %s shows', async (_, before, after) => {
  const { server, open } = serve({ rows: [{ ...book(1), ...before }] });
  const list = open({ trustEvents: true });
  await tick(100);
  server.save('books', { id: 1, ...after });
  await tick(60_000);
  expect(list.data()).toEqual(server.rows('books'));
});

test.each([429, 503])('a subscription that is refused with a %i is tried again', async (status) => {
  const { server, open } = serve({ rows: books(2) });
  server.refuseNext('books', 'watch', status);
  const list = open();
  await tick(600_000);
  expect(list.status()).toBe('live');
});

test("a run of optimistic changes does not hold others' changes back while live", async () => {
  const { server, open } = serve({ rows: books(2) });
  const list = open();
  await tick(100);
  for (let click = 0; click < 100; click++) {
    list.optimistic((rows) => rows, new Promise((resolve) => setTimeout(resolve, 250)));
    if (click === 1) server.save('books', book(2, 'Changed'));
    await tick(200);
  }
  expect([list.data()[1].title, list.status()]).toEqual(['Book 2', 'stale']);
  await tick(1000);
  expect([list.data()[1].title, list.status()]).toEqual(['Changed', 'live']);
});
