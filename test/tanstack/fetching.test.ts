import { dehydrate, hydrate, QueryCache } from '@tanstack/query-core';
import { keepLive, liveListOptions, liveObjectOptions } from 'dcrf-sdk/tanstack';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { failure, tick, useFakeTime } from '../support/fake-network.js';
import { cachedBooks, settle, titles, WAYS } from './cache.js';

useFakeTime();
const ALL = 'Book 1,Book 2,Book 3';
const OLD = [{ id: 1, title: 'Old' }];
const DAY = 86_400_000;

/** Lets time pass while the promise is awaited. */
const within = async (time, promise) => (await Promise.all([promise, tick(time)]))[0];
const retrying = (retry) => ({ defaultOptions: { queries: { retry } } });

describe.each(WAYS)('with %s', (_, liveMixin) => {
  const setUp = (options) => cachedBooks(liveMixin, options);

  function dayOldState() {
    const { books, queryClient } = setUp({ isLive: false });
    queryClient.setQueryData(liveListOptions(books).queryKey, OLD, { updatedAt: Date.now() - DAY });
    return dehydrate(queryClient);
  }

  describe('only a query that is being followed is fresh', () => {
    test.each([
      ['hydrated', ({ queryClient }) => hydrate(queryClient, dayOldState())],
      [
        'set by hand',
        ({ queryClient, books }) => queryClient.setQueryData(liveListOptions(books).queryKey, OLD),
      ],
      [
        'hydrated over older ones',
        ({ queryClient, books }) => {
          queryClient.setQueryData(liveListOptions(books).queryKey, [], { updatedAt: 1 });
          hydrate(queryClient, dayOldState());
        },
      ],
      [
        'initial data',
        ({ observe, books }) => observe({ ...liveListOptions(books), initialData: OLD, enabled: false }),
      ],
      [
        'mounted, but not yet read',
        ({ queryClient, observe, books }) => (
          hydrate(queryClient, dayOldState()),
          observe(liveListOptions(books))
        ),
      ],
    ])('fetchQuery reads over rows that are %s', async (_, seed) => {
      for (const isLive of [true, false]) {
        const scene = setUp({ isLive });
        seed(scene);
        onTestFinished(keepLive(scene.queryClient));
        expect(titles(await within(1000, scene.queryClient.fetchQuery(liveListOptions(scene.books))))).toBe(
          ALL,
        );
      }
    });

    test('fetchQuery does not read while the query is followed', async () => {
      const { books, observe, queryClient, reads } = setUp();
      observe(liveListOptions(books));
      await tick(60_000);
      expect([titles(await queryClient.fetchQuery(liveListOptions(books))), reads()]).toEqual([ALL, 1]);
    });

    test('hydrated rows mount with no fetch, as on the server, and rows that were left mount with one', async () => {
      const { books, observe, queryClient, reads } = setUp();
      hydrate(queryClient, dayOldState());
      for (const isFetching of [false, true]) {
        const list = observe(liveListOptions(books));
        expect(list.result().isFetching).toBe(isFetching);
        await settle();
        expect(list.titles()).toBe(ALL);
        list.leave();
        await settle();
      }
      expect(reads()).toBe(2);
    });

    test('a query function that wraps ours reads for each mount, unless it has a staleTime', async () => {
      const { books, client, observe, queryClient, reads } = setUp();
      client.initialize();
      hydrate(queryClient, dayOldState());
      const { queryKey, queryFn } = liveListOptions(books);
      const counts = [];
      for (const own of [{}, {}, { staleTime: 60_000 }, { staleTime: 60_000 }]) {
        const list = observe({ queryKey, queryFn: (context) => queryFn(context), ...own });
        await settle();
        list.leave();
        counts.push(reads());
      }
      expect(counts).toEqual([1, 2, 3, 3]);
    });
  });

  describe('a fetch ends as a call does', () => {
    const clientOptions = { timeout: 2000 };

    test.each([true, false])('with a timeout while the server is down (keepLive: %s)', async (isLive) => {
      const { books, queryClient, offline } = setUp({ clientOptions, isLive });
      offline();
      const failed = vi.fn();
      queryClient.fetchQuery(liveListOptions(books)).catch(failed);
      await tick(1900);
      expect(failed).not.toHaveBeenCalled();
      await tick(200);
      expect(failed.mock.calls).toMatchObject([[{ name: 'TimeoutError', code: 'timeout', sent: false }]]);
    });

    test.each(['before', 'during'])(
      'a refetch times out if the link drops %s it, and recovers',
      async (when) => {
        const { books, observe, offline, online, holdNext } = setUp({ clientOptions });
        const list = observe(liveListOptions(books));
        await settle();
        if (when === 'before') offline();
        else holdNext('books', 'list');
        const refetched = list.observer.refetch();
        await settle();
        offline();
        expect(await within(2100, refetched)).toMatchObject({ status: 'error', error: { code: 'timeout' } });
        await tick(5000);
        expect([list.result().status, list.titles()]).toEqual(['error', ALL]);
        online();
        await tick(2000);
        expect(list.result()).toMatchObject({ status: 'success', error: null });
      },
    );

    test('a refetch waits out a short outage, and gives what was written meanwhile', async () => {
      const { books, observe, offline, online, remove } = setUp({ clientOptions });
      const list = observe(liveListOptions(books));
      await settle();
      offline();
      const refetched = list.observer.refetch();
      await tick(1000);
      remove('books', 3);
      online();
      expect(titles((await within(1500, refetched)).data)).toBe('Book 1,Book 2');
    });

    test.each(['before', 'during'])('with a closed error if the client closes %s it', async (when) => {
      const { books, client, observe, holdNext } = setUp();
      const list = observe(liveListOptions(books));
      await settle();
      if (when === 'before') await client.close();
      holdNext('books', 'list');
      const refetched = list.observer.refetch();
      await settle();
      void client.close();
      await within(400, refetched);
      expect([list.result().error?.code, list.titles()]).toEqual(['closed', ALL]);
    });

    test.each([true, false])(
      'cancelQueries stops a list in the middle of its pages (keepLive: %s)',
      async (isLive) => {
        const reply = (rows, { offset = 0 }) => {
          if (offset === 3) void queryClient.cancelQueries();
          return { count: rows.length, offset, limit: 1, results: [rows[offset]] };
        };
        const list = (params, { rows }) =>
          new Promise((resolve) => setTimeout(resolve, 10, reply(rows(), params)));
        const { books, queryClient, reads } = setUp({ count: 40, isLive, stream: { actions: { list } } });
        await within(5000, failure(queryClient.fetchQuery(liveListOptions(books))));
        expect(reads()).toBeGreaterThanOrEqual(4);
        expect(reads()).toBeLessThanOrEqual(5);
      },
    );
  });

  describe('a failure that may pass', () => {
    test.each([
      ["the query's retry", undefined, { retry: 3 }],
      ["the QueryClient's retry", retrying(3), {}],
      ["the QueryClient's retry function", retrying((failures) => failures < 2), {}],
      ['Suspense', undefined, { suspense: true }],
    ])('is tried again under %s', async (_, config, own) => {
      const { books, queryClient, refuseNext } = setUp({ config });
      refuseNext('books', 'list', 503);
      const fetched = queryClient.fetchQuery({ ...liveListOptions(books), ...own });
      expect(titles(await within(5000, fetched))).toBe(ALL);
    });

    test('is no error while retries are left, and is reported once after the last', async () => {
      const onError = vi.fn();
      const { books, observe } = setUp({
        config: { ...retrying(2), queryCache: new QueryCache({ onError }) },
        stream: { actions: { list: (_, { refuse }) => refuse(503) } },
      });
      const list = observe(liveListOptions(books));
      await tick(2500);
      expect(list.result()).toMatchObject({ status: 'pending', failureCount: 2 });
      await tick(60_000);
      expect([list.result().error.status, onError.mock.calls.length]).toEqual([503, 1]);
    });

    test.each([
      [403, retrying(3)],
      [503, retrying(false)],
    ])('but a %i is not, under %j', async (status, config) => {
      const { books, queryClient, refuseNext } = setUp({ config });
      refuseNext('books', 'list', status);
      const failed = failure(queryClient.fetchQuery({ ...liveListOptions(books), suspense: true }));
      expect((await within(400, failed)).status).toBe(status);
    });
  });

  test.each([401, 403])(
    "a %i on a later read reaches the cache's onError, once each time",
    async (status) => {
      const [onError, onSettled] = [vi.fn(), vi.fn()];
      let isLocked = false;
      const { books, observe, save } = setUp({
        config: { queryCache: new QueryCache({ onError, onSettled }) },
        stream: { actions: { list: (_, { rows, refuse }) => (isLocked ? refuse(status) : rows()) } },
      });
      const options = liveListOptions(books);
      const list = observe(options);
      await settle();
      const counts = [];
      for (isLocked of [true, true, false, true]) {
        save('books', { id: 1 });
        await tick(2000);
        counts.push(onError.mock.calls.length);
      }
      expect([counts, list.titles()]).toEqual([[1, 1, 1, 2], ALL]);
      expect(onError.mock.calls[0]).toMatchObject([{ status }, { queryKey: options.queryKey }]);
      expect(onSettled.mock.lastCall[1]).toBe(list.result().error);
    },
  );

  test.each([
    ['the first load', () => {}],
    ['a load after a failed one', (scene) => scene.refuseNext('books', 'retrieve', 403)],
  ])('an invalidation during %s is followed by a read', async (name, prepare) => {
    let [title, release] = ['Before', () => {}];
    const retrieve = () => new Promise((resolve) => (release = resolve.bind(null, { id: 1, title })));
    const scene = setUp({ stream: { actions: { retrieve } } });
    const { books, observe, queryClient } = scene;
    prepare(scene);
    const book = observe(liveObjectOptions(books, 1));
    await settle();
    if (name !== 'the first load') void book.observer.refetch();
    await settle();

    title = 'After';
    const invalidated = queryClient.invalidateQueries().then(() => book.result().data.title);
    for (let read = 0; read < 2; read++) await within(1000, release());
    expect(await invalidated).toBe('After');
  });

  test.each(['before', 'after'])(
    'setQueryDefaults %s keepLive overrides only what it names',
    async (when) => {
      const { books, observe, queryClient, reads, refuseNext } = setUp({ isLive: when === 'after' });
      queryClient.setQueryDefaults(['dcrf'], { gcTime: 5 });
      queryClient.setQueryDefaults(['dcrf', 'books', 'object'], { retry: 1 });
      onTestFinished(keepLive(queryClient));
      refuseNext('books', 'retrieve', 403);
      const [list, book] = [liveListOptions(books), liveObjectOptions(books, 1)].map(observe);
      await tick(2000);
      observe(liveListOptions(books));
      await settle();
      expect([list.observer.options.gcTime, reads(), book.result().data.id]).toEqual([5, 1, 1]);
    },
  );
});
