import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList } from './scripted-list.js';
import { ids, serve } from './served-list.js';

useFakeTime();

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

  test('goes on top where a new row has come on top, though keys say nothing of the order', async () => {
    const { list, emit, answerNextRead } = await openList([book('b'), book('c')], { sort: undefined });
    await emit('create', { pk: 'a' });
    await answerNextRead([book('a'), book('b'), book('c')]);
    list.create({ title: 'New' }).catch(() => {});
    await tick(20);
    expect(ids(list)).toEqual(['pending-1', 'a', 'b', 'c']);
  });

  test('keeps an optimistic change when it gets its real key', async () => {
    const { list, answer } = await openList([book(1)]);
    void list.create({ title: 'New' });
    const rename = (rows) => rows.map((row) => (row.id < 0 ? { ...row, title: 'Renamed' } : row));
    void list.optimistic(rename, new Promise(() => {}));
    await answer('create', book(2, 'New'));
    expect(list.data()).toEqual([book(1), book(2, 'Renamed')]);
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
