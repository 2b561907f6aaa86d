import { dehydrate, hydrate, keepPreviousData, QueryClient } from '@tanstack/query-core';
import {
  keepLive,
  liveListOptions,
  liveObjectOptions,
  livePageOptions,
  liveQueryOptions,
} from 'dcrf-sdk/tanstack';
import { describe, expect, onTestFinished, test } from 'vitest';
import { WATCH } from '../bindings/server.js';
import { failure, tick, useFakeTime } from '../support/fake-network.js';
import { cachedLibrary, settle, titles } from './cache.js';

useFakeTime();
const ALL = 'Book 1,Book 2,Book 3';
const shelf = (books, number) => liveListOptions(books, { params: { shelf: number } });

/** What a server would send with its page, through JSON. It is another library's, so its first title differs. */
async function prefetched(optionsOf = liveListOptions) {
  const { books, queryClient, rename } = cachedLibrary({ isLive: false });
  rename(1, 'Prefetched');
  await Promise.all([queryClient.prefetchQuery(optionsOf(books)), settle()]);
  return JSON.parse(JSON.stringify(dehydrate(queryClient)));
}

describe('keys', () => {
  test('are JSON, and the same for every client, source of events and type of row key', () => {
    const [one, other] = [cachedLibrary().books, cachedLibrary().client.resource('books')];
    const { queryKey } = liveObjectOptions(one, 2n ** 60n, { params: { owner: 2n ** 61n, no: undefined } });
    expect(queryKey).toStrictEqual([
      'dcrf',
      'books',
      'object',
      { key: '1152921504606846976', params: { owner: '2305843009213693952' } },
    ]);
    expect(liveListOptions(one, WATCH).queryKey).toEqual(liveListOptions(other).queryKey);
    expect(liveObjectOptions(one, 7).queryKey).toEqual(liveObjectOptions(other, '7').queryKey);
  });

  test('differ for everything that changes the data', () => {
    const { books, client } = cachedLibrary();
    const keys = [
      ...[{}, { params: { shelf: 1 } }, { action: 'liked' }, { window: 2 }, { keyPrefix: 'b' }].map(
        (options) => liveListOptions(books, options),
      ),
      liveListOptions(client.resource('authors')),
      liveObjectOptions(books, 1),
      liveObjectOptions(books, 2),
      livePageOptions(books),
      livePageOptions(books, { offset: 2 }),
      liveQueryOptions(books, { action: 'liked' }),
    ].map(({ queryKey }) => JSON.stringify(queryKey));
    expect(new Set(keys).size).toBe(keys.length);
  });

  test('a query reads with the params of its key, even if their object changes later', async () => {
    const { books, observe } = cachedLibrary();
    const params = { shelf: 1 };
    const options = liveListOptions(books, { params });
    params.shelf = 0;
    const list = observe(options);
    await settle();
    expect(list.titles()).toBe('Book 2');
  });

  test('keyPrefix keeps two servers apart, through a reset too', async () => {
    const [{ books, observe, client }, other] = [cachedLibrary(), cachedLibrary({ isLive: false })];
    const lists = [liveListOptions(books), liveListOptions(other.books, { keyPrefix: 'other' })].map(observe);
    await settle();
    other.rename(1, 'Other');
    await settle();
    expect(lists.map((list) => list.titles())).toEqual([ALL, 'Other,Book 2,Book 3']);
    client.reset();
    expect(lists.map((list) => list.titles())).toEqual([undefined, 'Other,Book 2,Book 3']);
  });
});

describe('without keepLive', () => {
  test('a query reads once, subscribes to nothing, and needs no source of events', async () => {
    const { client, observe, actions, rename } = cachedLibrary({ isLive: false });
    const list = observe(liveListOptions(client.resource('books')));
    const book = observe(liveObjectOptions(client.resource('books'), 99));
    await settle();
    rename(1, 'One');
    await tick(600_000);
    expect([list.titles(), book.result().data, actions()]).toEqual([ALL, null, ['list', 'retrieve']]);
  });

  test('a query function that wraps ours is plain even under keepLive, and keeps its own result', async () => {
    const { books, client, observe, actions } = cachedLibrary();
    client.initialize();
    const { queryKey, queryFn } = liveListOptions(books);
    const count = observe({ queryKey, queryFn: async (context) => (await queryFn(context)).length });
    await settle();
    expect([count.result().data, actions()]).toEqual([3, ['list']]);
  });

  test('a cache beside a live one stays plain', async () => {
    const { books, client, actions } = cachedLibrary();
    client.initialize();
    const [rows] = await Promise.all([new QueryClient().fetchQuery(liveListOptions(books)), settle()]);
    expect([titles(rows), actions()]).toEqual([ALL, ['list']]);
  });
});

describe('a live query', () => {
  test('is shared by its observers, and ends with the last', async () => {
    const { books, observe, actions } = cachedLibrary();
    const first = observe(liveListOptions(books));
    await settle();
    const second = observe(liveListOptions(books));
    first.leave();
    await tick(5000);
    expect([second.titles(), actions()]).toEqual([ALL, ['watch', 'list']]);
    second.leave();
    await settle();
    expect(actions()).toEqual(['watch', 'list', 'unwatch']);
  });

  test('costs one subscribe and one read for a new key', async () => {
    const { books, observe, actions } = cachedLibrary();
    const list = observe(shelf(books, 1));
    await settle();
    list.observer.setOptions(shelf(books, 0));
    await tick(20_000);
    expect(actions()).toEqual(['watch', 'list', 'unwatch', 'watch', 'list']);
  });

  test('keeps its subscription when only the page changes', async () => {
    const { books, observe, actions } = cachedLibrary();
    const page = (offset) => livePageOptions(books, { offset }, { args: {} });
    const query = observe(page(0));
    await settle();
    query.observer.setOptions(page(2));
    await tick(20_000);
    expect(actions()).toEqual(['watch', 'list', 'list']);
  });

  test('ends when its observer leaves before the first read is back', async () => {
    const { books, observe, actions, holdNext } = cachedLibrary();
    const release = holdNext('books', 'list');
    const list = observe(liveListOptions(books));
    await settle();
    list.leave();
    await settle();
    release();
    await settle();
    expect(actions()).toEqual(['watch', 'list', 'unwatch']);
  });

  test('sends nothing while disabled, and follows `enabled`', async () => {
    const { books, observe, actions } = cachedLibrary();
    const list = observe({ ...liveListOptions(books), enabled: false });
    observe({ ...liveObjectOptions(books, undefined), enabled: false });
    await settle();
    expect(actions()).toEqual([]);
    for (const enabled of [true, false]) {
      list.observer.setOptions({ ...liveListOptions(books), enabled });
      await settle();
    }
    expect([list.titles(), actions()]).toEqual([ALL, ['watch', 'list', 'unwatch']]);
  });

  test('that nothing observes is not taken for fresh by fetchQuery, and does not stay subscribed', async () => {
    const { books, queryClient, actions, rename } = cachedLibrary();
    const fetch = () => Promise.all([queryClient.fetchQuery(liveListOptions(books)), tick(3000)]);
    await fetch();
    expect(actions()).toEqual(['watch', 'list', 'unwatch']);
    rename(1, 'One');
    expect(titles((await fetch())[0])).toBe('One,Book 2,Book 3');
  });

  test('reads again for an invalidation that comes during its first read', async () => {
    const { books, observe, queryClient, actions, holdNext } = cachedLibrary();
    hydrate(queryClient, await prefetched());
    const release = holdNext('books', 'list');
    observe(liveListOptions(books));
    await settle();
    const invalidated = queryClient.invalidateQueries();
    release();
    await Promise.all([invalidated, settle()]);
    expect(actions()).toEqual(['watch', 'list', 'list']);
  });

  test('is not set back by a later hydration', async () => {
    const { books, observe, queryClient } = cachedLibrary();
    const list = observe(liveListOptions(books));
    await settle();
    hydrate(queryClient, await prefetched());
    expect(list.titles()).toBe(ALL);
  });

  test('keeps what setQueryData put there through an outage, until an invalidation', async () => {
    const { books, observe, queryClient, offline, online } = cachedLibrary();
    const list = observe(liveListOptions(books));
    await settle();
    queryClient.setQueryData(liveListOptions(books).queryKey, [{ title: 'Hopeful' }]);
    offline();
    await settle();
    expect(list.titles()).toBe('Hopeful');
    online();
    await Promise.all([queryClient.invalidateQueries(), settle()]);
    expect(list.titles()).toBe(ALL);
  });

  test('moves to a new client, or a new source of events, under the same key', async () => {
    const { books, observe, requests } = cachedLibrary();
    const other = cachedLibrary({ isLive: false });
    const list = observe(liveListOptions(books));
    await settle();
    list.observer.setOptions(liveListOptions(books, { args: { shelf: 1 } }));
    await settle();
    expect(requests('books', 'watch').map(({ params }) => params)).toEqual([{}, { shelf: 1 }]);
    list.observer.setOptions(liveListOptions(other.books));
    await settle();
    other.rename(1, 'Other');
    await settle();
    expect([list.titles(), requests('books', 'unwatch').length]).toEqual(['Other,Book 2,Book 3', 2]);
  });

  test('shows a refused subscription as an error beside its rows, until a refetch mends it', async () => {
    const { books, observe, refuseNext } = cachedLibrary();
    refuseNext('books', 'watch', 403);
    const list = observe(liveListOptions(books));
    await settle();
    expect([list.titles(), list.result().error.status, list.result().isFetching]).toEqual([ALL, 403, false]);
    await Promise.all([list.observer.refetch(), settle()]);
    expect(list.result()).toMatchObject({ status: 'success', error: null });
  });

  test('recovers by itself from a failure that passes', async () => {
    const { books, observe, refuseNext } = cachedLibrary();
    refuseNext('books', 'list', 503);
    const list = observe(liveListOptions(books));
    await settle();
    expect(list.result()).toMatchObject({ status: 'error', error: { status: 503 }, errorUpdateCount: 1 });
    await tick(2000);
    expect([list.result().status, list.titles()]).toEqual(['success', ALL]);
  });
});

describe('keepLive', () => {
  test('takes up queries that are mounted already, hydrated ones too', async () => {
    const { books, observe, queryClient, rename } = cachedLibrary({ isLive: false });
    hydrate(queryClient, await prefetched());
    const lists = [{ ...liveListOptions(books), staleTime: Infinity }, shelf(books, 1)].map(observe);
    onTestFinished(keepLive(queryClient));
    await settle();
    rename(2, 'Two');
    await settle();
    expect(lists.map((list) => list.titles())).toEqual(['Book 1,Two,Book 3', 'Two']);
  });

  test('lasts until each of its calls is disposed of, and leaves plain queries', async () => {
    const { books, observe, queryClient, stop, actions } = cachedLibrary();
    const stopSecond = keepLive(queryClient);
    observe(liveListOptions(books));
    stop();
    stop();
    await settle();
    expect(actions()).toEqual(['watch', 'list']);
    stopSecond();
    await Promise.all([queryClient.invalidateQueries(), settle()]);
    expect(actions().slice(2).sort()).toEqual(['list', 'unwatch']);
    expect(queryClient.getQueryDefaults(['dcrf'])).toEqual({});
  });

  test('lets a fetch that is under way finish after its disposal', async () => {
    const { books, observe, stop } = cachedLibrary();
    const list = observe(liveListOptions(books));
    stop();
    await settle();
    expect(list.titles()).toBe(ALL);
  });
});

describe('reset()', () => {
  test("clears observed, disabled, inactive and hydrated queries, and none of the application's own", async () => {
    const { books, client, observe, queryClient, actions } = cachedLibrary();
    hydrate(queryClient, await prefetched((resource) => liveObjectOptions(resource, 1)));
    queryClient.setQueryData(['weather'], 'Fine');
    const [list, disabled, inactive] = [liveListOptions(books), shelf(books, 0), shelf(books, 1)].map(
      observe,
    );
    await settle();
    disabled.observer.setOptions({ ...shelf(books, 0), enabled: false });
    inactive.leave();
    await settle();
    const sentBefore = actions().length;

    client.reset();
    const cached = queryClient.getQueriesData({}).map(([, data]) => data);
    expect([cached.filter(Boolean), list.result().status]).toEqual([['Fine'], 'pending']);
    await Promise.resolve();
    expect(list.result().isLoading).toBe(true);
    await settle();
    expect([list.titles(), disabled.titles()]).toEqual([ALL, undefined]);
    expect(actions().slice(sentBefore)).toEqual(['watch', 'list']);
  });

  test('before the first query is made still keeps hydrated rows from showing', async () => {
    const { books, client, observe, queryClient } = cachedLibrary();
    hydrate(queryClient, await prefetched());
    client.reset();
    expect(observe(liveListOptions(books)).titles()).toBeUndefined();
  });

  test('after queryClient.clear() still empties what is on screen, which ends with its observer', async () => {
    const { books, client, observe, queryClient, actions } = cachedLibrary();
    const list = observe(liveListOptions(books));
    await settle();
    queryClient.clear();
    client.reset();
    expect(list.titles()).toBeUndefined();
    await settle();
    expect(list.titles()).toBe(ALL);
    list.leave();
    await settle();
    expect(actions()).toEqual(['watch', 'list', 'watch', 'list', 'unwatch']);
  });

  test('is not undone when a refetch from before it is cancelled', async () => {
    const { books, client, observe, queryClient, offline } = cachedLibrary();
    const list = observe(liveListOptions(books));
    await settle();
    offline();
    void list.observer.refetch();
    client.reset();
    await settle();
    list.leave();
    await settle();
    expect(queryClient.getQueryData(liveListOptions(books).queryKey)).toBeUndefined();
  });

  test("drops the rows that TanStack's keepPreviousData is showing", async () => {
    const { books, client, observe, offline } = cachedLibrary();
    const options = (number) => ({ ...shelf(books, number), placeholderData: keepPreviousData });
    const list = observe(options(1));
    await settle();
    offline();
    list.observer.setOptions(options(0));
    expect(list.titles()).toBe('Book 2');
    client.reset();
    expect(list.result()).toMatchObject({ data: undefined, status: 'pending', error: null });
  });

  test.each([true, false])('rejects a fetchQuery that is under way (keepLive: %s)', async (isLive) => {
    const { books, client, queryClient, holdNext } = cachedLibrary({ isLive });
    holdNext('books', 'list');
    const failed = failure(queryClient.fetchQuery(liveListOptions(books)));
    await settle();
    client.reset();
    await settle();
    expect(await failed).toMatchObject(isLive ? { silent: true } : { code: 'closed' });
  });
});

describe('wrong options', () => {
  test('that are a mistake in the code throw at once', () => {
    const { books } = cachedLibrary();
    expect(() => keepLive({})).toThrow('needs a QueryClient');
    expect(() => liveListOptions('books')).toThrow('needs a resource');
    expect(() => liveListOptions(books, { sort: () => 0 })).toThrow('select');
    expect(() => liveListOptions(books, { filter: () => true })).toThrow('select');
  });

  test.each([
    ['subscribeAction', ({ client }) => liveListOptions(client.resource('books'))],
    ['window', ({ books }) => liveListOptions(books, { window: 0 })],
    ['action', ({ books }) => liveQueryOptions(books)],
    ['key', ({ books }) => liveObjectOptions(books, undefined)],
    ['NaN', ({ books }) => shelf(books, NaN)],
  ])("are the query's error, which names the %s, with cached data too", async (word, optionsOf) => {
    for (const cached of [undefined, []]) {
      const library = cachedLibrary();
      library.queryClient.setQueryData(optionsOf(library).queryKey, cached);
      const query = library.observe(optionsOf(library));
      await settle();
      expect(query.result()).toMatchObject({
        isFetching: false,
        error: { name: 'UsageError', message: expect.stringContaining(word) },
      });
      expect(library.actions()).toEqual([]);
    }
  });
});
