// What live queries promise holds through the cache too.
import { liveList } from 'dcrf-sdk';
import { liveListOptions, liveObjectOptions, livePageOptions } from 'dcrf-sdk/tanstack';
import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { follow } from '../support/watched-client.js';
import { cachedBooks, settle, titles, WAYS } from './cache.js';

useFakeTime();

test("an event's fields never show, unless the query trusts them", async () => {
  const eventData = (book) => ({ ...book, title: 'From the event' });
  const { books, observe, save } = cachedBooks(false, { count: 1, stream: { eventData } });
  const lists = [{}, { trustEvents: true, keyPrefix: 'trusting' }].map((more) =>
    observe(liveListOptions(books, more)),
  );
  await settle();
  const seen = new Set();
  lists[0].observer.subscribe(({ data }) => seen.add(titles(data)));
  save('books', { id: 1, title: 'Saved' });
  await tick(2000);
  expect([seen.has('From the event'), ...lists.map((list) => list.titles())]).toEqual([
    false,
    'Saved',
    'From the event',
  ]);
});

test('minReadInterval paces the reads, through setQueryData too', async () => {
  const { books, observe, queryClient, reads, save } = cachedBooks(false, { count: 1 });
  const options = liveListOptions(books, { minReadInterval: 10_000 });
  const list = observe(options);
  await settle();
  for (let second = 1; second <= 25; second++) {
    save('books', { id: 1, title: `Edit ${second}` });
    if (second % 3 === 0) queryClient.setQueryData(options.queryKey, [{ id: 1, title: 'Hopeful' }]);
    await tick(1000);
  }
  await tick(10_000);
  expect([list.titles(), reads()]).toEqual(['Edit 25', 4]);
});

test('eachRow follows the rows of a list, and leaves them with its last observer', async () => {
  const { client, observe, requests, save } = cachedBooks(false);
  const list = observe(liveListOptions(client.resource('books'), { watch: [{ eachRow: true }] }));
  await tick(2000);
  save('books', { id: 2, title: 'Two' });
  await tick(2000);
  expect(list.titles()).toBe('Book 1,Two,Book 3');
  list.leave();
  await tick(60_000);
  expect(
    ['subscribe_instance', 'unsubscribe_instance'].map((action) => requests('books', action).length),
  ).toEqual([3, 3]);
});

test('a bad option is the error of its query', async () => {
  const { books, observe } = cachedBooks(false);
  const list = observe(liveListOptions(books, { minReadInterval: -1 }));
  await settle();
  expect(list.result().error).toMatchObject({
    name: 'UsageError',
    message: expect.stringContaining('minReadInterval'),
  });
});

describe.each(WAYS)('with %s', (_, liveMixin) => {
  test('a list, a window, a page and an object show an own write together, and it never steps back', async () => {
    const { books, observe, queryClient } = cachedBooks(liveMixin, { stream: { pagination: { limit: 2 } } });
    const queries = [
      { ...liveListOptions(books), select: (rows) => rows[0].title },
      { ...liveListOptions(books, { window: 2 }), select: (rows) => rows[0].title },
      { ...livePageOptions(books), select: (page) => page.items[0].title },
      { ...liveObjectOptions(books, 1), select: (row) => row.title },
    ].map(observe);
    const shown = () => queries.map((query) => query.result().data).join();
    await settle();
    await books.patch(1, { title: 'Mine' });
    await tick(1);
    const seen = new Set([shown()]);
    queryClient.getQueryCache().subscribe(() => seen.add(shown()));
    await tick(5000);
    expect([...seen]).toEqual(['Mine,Mine,Mine,Mine']);
  });

  test("another query's pending patch shows in the cache, and goes if it is refused", async () => {
    const { books, observe, holdNext, refuseNext } = cachedBooks(liveMixin, { count: 1 });
    const [cached, plain] = [observe(liveListOptions(books)), follow(liveList(books))];
    await settle();
    const release = holdNext('books', 'patch');
    refuseNext('books', 'patch', 403);
    plain.patch(1, { title: 'Mine' }).catch(() => {});
    await settle();
    expect(cached.titles()).toBe('Mine');
    release();
    await settle();
    expect(cached.titles()).toBe('Book 1');
  });

  test('reset() empties the cache, and the query reads again', async () => {
    const { books, client, observe, reads } = cachedBooks(liveMixin, { count: 1 });
    const list = observe(liveListOptions(books));
    await settle();
    client.reset();
    expect(list.titles()).toBeUndefined();
    await settle();
    expect([list.titles(), list.result().isFetching, reads()]).toEqual(['Book 1', false, 2]);
  });
});
