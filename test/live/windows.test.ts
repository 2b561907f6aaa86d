import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList } from './scripted-list.js';
import { ids, serve } from './served-list.js';

useFakeTime();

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

test('loadMore() on a cursor reads only the added rows', async () => {
  const page = (rows, { after = 0 }) => ({ results: rows.slice(after, after + 2), next: after + 2 });
  const { server, open } = serve(
    { rows: books(20), pagination: { reply: page } },
    { pagination: { items: (reply) => reply.results, next: (reply) => ({ after: reply.next }) } },
  );
  const list = open({ window: 2 });
  await tick(100);
  for (let round = 0; round < 3; round++) await Promise.all([list.loadMore(), tick(100)]);
  expect([list.data(), server.requests('books', 'list').length]).toEqual([books(8), 4]);
});

test('the rows that loadMore() adds are not taken for changes that no event announced', async () => {
  const { list, network, answer } = await openList(books(6), { window: 2 });
  void list.loadMore();
  await tick();
  await answer('list', books(6));
  await tick(10_000);
  expect([list.data(), network.sockets.length]).toEqual([books(4), 1]);
});
