// Reads of several pages that the test plays one by one, so that they overlap a change in a chosen place.
import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList } from './scripted-list.js';
import { ids } from './served-list.js';

useFakeTime();

/** A page is its ids and the count that it gives. */
async function openPaged(firstRead, options) {
  const scripted = await openList(null, { sort: undefined, ...options });
  async function answerPages(pages) {
    let offset = 0;
    for (const [pageIds, count] of pages) {
      const results = pageIds.map((id) => book(id));
      await scripted.answer('list', { count, offset, limit: pageIds.length, results });
      offset += pageIds.length;
    }
  }
  async function reread(...pages) {
    void scripted.list.refresh();
    await tick();
    await answerPages(pages);
  }
  await answerPages(firstRead);
  return { ...scripted, answerPages, reread };
}

const page = (count, ...pageIds) => [pageIds, count];

test('pages that always repeat a row are read twice, and then believed', async () => {
  const pages = [page(4, 1, 2), page(4, 2, 3)];
  const { list, answerPages, fetches } = await openPaged(pages);
  await tick(500);
  await answerPages(pages);
  await tick(60_000);
  expect([ids(list), list.status(), fetches()]).toEqual([[1, 2, 3], 'live', 4]);
});

test('a read that overlapped a change is not believed because it has the rows of the one before', async () => {
  const { list, reread, answerPages } = await openPaged([page(4, 1, 2), page(4, 3, 4)]);
  await reread(page(4, 1, 2), page(5, 2, 3), page(5, 4));
  await tick(500);
  await answerPages([page(5, 9, 1), page(5, 2, 3), page(5, 4)]);
  expect(ids(list)).toEqual([9, 1, 2, 3, 4]);
});

test('a row that is in doubt is looked up, and goes after a 404', async () => {
  const { list, reread, answer, network } = await openPaged([page(4, 1, 2), page(4, 3, 4)]);
  await reread(page(4, 1, 2), page(4, 4, 5));
  expect(ids(list)).toEqual([1, 2, 3, 4, 5]);
  expect(network.last('retrieve').payload.pk).toBe(3);
  await answer('retrieve', null, { response_status: 404 });
  expect(ids(list)).toEqual([1, 2, 4, 5]);
});

test('a new row that only one read has missed stays', async () => {
  const { list, reread, answer } = await openPaged([page(4, 1, 2), page(4, 3, 4)]);
  void list.create({ title: 'Book 5' });
  await answer('create', book(5));
  await reread(page(5, 1, 2), page(4, 3, 4));
  expect(ids(list)).toEqual([1, 2, 3, 4, 5]);
});

test('a list is stale while a row has been in doubt for over a second', async () => {
  const { list, reread } = await openPaged([page(4, 1, 2), page(4, 3, 4)]);
  await reread(page(4, 1, 2), page(4, 4, 5));
  await tick(1100);
  expect(list.status()).toBe('stale');
});

test('a list is stale while its first read may have skipped a row', async () => {
  const { list } = await openPaged([page(5, 1, 2), page(4, 4, 5)]);
  await tick(1100);
  expect(list.status()).toBe('stale');
});

test('an optimistic row outlasts a read that may have skipped it', async () => {
  const { list, answerPages } = await openPaged([page(4, 1, 2), page(4, 4, 5)]);
  list.optimistic((rows) => [...rows, book(-1, 'New')], Promise.resolve());
  await tick(500);
  await answerPages([page(5, 1, 2), page(4, 4, 5)]);
  expect(ids(list)).toContain(-1);
});

test("an optimistic row outlasts a read that skipped it and brought a peer's new row", async () => {
  const { list, resource, answer, reread } = await openPaged([page(4, 1, 2), page(4, 3, 4)]);
  void list.optimistic((rows) => [...rows, book(-1, 'New')], resource.create({ title: 'New' }));
  await answer('create', book(5, 'New'));
  await reread(page(6, 1, 2, 3), page(5, 4, 6));
  expect(ids(list)).toContain(-1);
});

test('with trustEvents, a first read is repeated if its pages hid a delete and a create', async () => {
  const { list, emit, answerPages } = await openPaged([page(4, 1, 2), page(4, 4, 5)], { trustEvents: true });
  await emit('delete', { pk: 1 });
  await emit('create', book(5));
  await tick(1100);
  expect(list.status()).toBe('stale');
  await answerPages([page(4, 2, 3), page(4, 4, 5)]);
  expect([ids(list), list.status()]).toEqual([[2, 3, 4, 5], 'live']);
});

test('with trustEvents, an own patch stays on a row that a read may have skipped', async () => {
  const { list, emit, answer, reread } = await openPaged([page(4, 1, 2), page(4, 3, 4)], {
    trustEvents: true,
  });
  await emit('update', book(3, 'Earlier'));
  void list.patch(3, { title: 'Mine' });
  await answer('patch', book(3, 'Mine'));
  await reread(page(4, 1, 2), page(3, 4));
  expect(list.data()).toContainEqual(book(3, 'Mine'));
});

test('a large list goes on retrieving new rows after a read has skipped a retrieved one', async () => {
  const all = books(400).map(({ id }) => id);
  const [head, tail] = [all.slice(0, 200), all.slice(200)];
  const { list, emit, answer, reread } = await openPaged([page(400, ...head), page(400, ...tail)]);
  await emit('update', { pk: 201 });
  await answer('retrieve', book(201));
  await tick(300);
  await reread(page(400, ...head), page(399, ...tail.slice(1)));
  await answer('retrieve', book(201));
  await tick(300);
  await emit('create', { pk: 401 });
  await answer('retrieve', book(401));
  expect(ids(list).at(-1)).toBe(401);
});

test('a look at the top of a large window waits for the page that is being read', async () => {
  const all = books(200).map(({ id }) => id);
  const { list, emit, answerPages, fetches } = await openPaged([page(900, ...all)], { window: 200 });
  void list.refresh();
  await emit('create', { pk: 901 });
  await tick(500);
  expect(fetches()).toBe(2);
  await answerPages([page(900, ...all)]);
  expect(fetches()).toBe(3);
});

describe('a window of several pages', () => {
  const openWindow = () => openPaged([page(9, 1, 2), page(9, 3, 4)], { window: 4 });

  test('lets its last row go at once when another comes on top', async () => {
    const { list, reread, count } = await openWindow();
    await reread(page(10, 20, 1), page(10, 2, 3));
    expect([ids(list), count('retrieve')]).toEqual([[20, 1, 2, 3], 0]);
  });

  test('keeps its last row after pages that disagree, and lets it go when the next ones lack it too', async () => {
    const { list, reread } = await openWindow();
    await reread(page(9, 1, 2), page(8, 3, 5));
    expect(ids(list)).toEqual([1, 2, 3, 4]);
    await reread(page(9, 20, 1), page(10, 2, 3));
    expect(ids(list)).toEqual([20, 1, 2, 3]);
  });

  test('starts loadMore() over if its pages disagree, and shows no gap', async () => {
    const { list, answerPages } = await openWindow();
    void list.loadMore();
    await tick();
    await answerPages([page(20, 1, 2, 3, 4), page(19, 6, 7, 8, 9)]);
    expect(ids(list)).toEqual([1, 2, 3, 4]);
    await answerPages([page(19, 2, 3, 4, 5), page(19, 6, 7, 8, 9)]);
    expect(ids(list).filter((id) => id > 1 && id < 9)).toEqual([2, 3, 4, 5, 6, 7, 8]);
  });

  test('keeps its last row while an earlier one is in doubt', async () => {
    const { list, reread } = await openWindow();
    await reread(page(10, 20, 1), page(9, 3, 4));
    expect(ids(list)).toEqual([20, 1, 2, 3, 4]);
  });

  test('keeps its last row while a trusted event has overtaken the read for one that has left', async () => {
    const { list, emit, answerPages } = await openPaged([page(9, 1, 2), page(9, 3, 4)], {
      window: 4,
      trustEvents: true,
    });
    void list.refresh();
    await emit('update', book(3, 'Moved away'));
    await answerPages([page(9, 20, 1), page(9, 2, 4)]);
    expect(ids(list)).toContain(4);
  });

  test('adds no row in place of one that is in doubt', async () => {
    const { list, reread } = await openWindow();
    await reread(page(9, 1, 2), page(8, 4, 5));
    expect(ids(list)).toEqual([1, 2, 3, 4]);
  });
});
