import { dehydrate, hydrate, MutationObserver } from '@tanstack/query-core';
import { liveListOptions, livePageOptions } from 'dcrf-sdk/tanstack';
import { describe, expect, test, vi } from 'vitest';
import { WATCH } from '../bindings/server.js';
import { tick, useFakeTime } from '../support/fake-network.js';
import { cachedBooks, settle, WAYS } from './cache.js';

useFakeTime();
const ALL = 'Book 1,Book 2,Book 3';
const HOPEFUL = [{ id: 1, title: 'Hopeful' }];

describe.each(WAYS)('with %s', (_, liveMixin) => {
  const setUp = (options) => cachedBooks(liveMixin, options);

  describe('setQueryData', () => {
    test("restoring an old copy does not lose a peer's row", async () => {
      const { books, observe, queryClient, save } = setUp();
      const { queryKey } = liveListOptions(books);
      const list = observe(liveListOptions(books));
      await settle();
      const copy = queryClient.getQueryData(queryKey);
      queryClient.setQueryData(queryKey, HOPEFUL);
      save('books', { title: 'Peer' });
      await tick(2000);
      queryClient.setQueryData(queryKey, copy);
      expect(list.titles()).toBe(ALL);
      await tick(2000);
      expect(list.titles()).toBe(`${ALL},Peer`);
    });

    test.each(['a mutation', 'an outage'])(
      'holds for as long as %s lasts, and then costs one read',
      async (what) => {
        const { books, observe, queryClient, reads, offline, online } = setUp();
        const list = observe(liveListOptions(books));
        await settle();
        let end = online;
        const mutationFn = () => new Promise((resolve) => (end = resolve));
        if (what === 'an outage') offline();
        else void new MutationObserver(queryClient, { mutationFn }).mutate();
        queryClient.setQueryData(liveListOptions(books).queryKey, HOPEFUL);
        await tick(10_000);
        expect([list.titles(), reads()]).toEqual(['Hopeful', 1]);
        end();
        await tick(10_000);
        expect([list.titles(), reads()]).toEqual([ALL, what === 'an outage' ? 3 : 2]);
      },
    );

    test('leaves no timer once the client is closed', async () => {
      const { books, client, observe, queryClient } = setUp();
      observe(liveListOptions(books));
      await settle();
      queryClient.setQueryData(liveListOptions(books).queryKey, HOPEFUL);
      void client.close();
      await tick(10_000);
      expect(vi.getTimerCount()).toBe(0);
    });

    test('costs no read once the query has been left', async () => {
      const { books, observe, queryClient, reads } = setUp();
      const list = observe(liveListOptions(books));
      await settle();
      queryClient.setQueryData(liveListOptions(books).queryKey, HOPEFUL);
      list.leave();
      await tick(10_000);
      expect(reads()).toBe(1);
    });
  });

  describe.each(['read', 'hydrated'])('rows that were %s keep their identity', (origin) => {
    test.each([
      ['a list', 1000, liveListOptions, (rows) => rows],
      ['a page', 20, livePageOptions, (page) => page.items],
      [
        'a list that select sorts',
        20,
        (books) => ({ ...liveListOptions(books), select: (rows) => [...rows].sort((a, b) => a.id - b.id) }),
        (rows) => rows,
      ],
    ])('in %s', async (_, count, optionsOf, rowsIn) => {
      const { books, observe, queryClient, remove, save } = setUp({ count });
      if (origin === 'hydrated') {
        const server = setUp({ count, isLive: false });
        await Promise.all([server.queryClient.prefetchQuery(optionsOf(server.books)), settle()]);
        hydrate(queryClient, JSON.parse(JSON.stringify(dehydrate(server.queryClient))));
      }
      const query = observe(optionsOf(books));
      const hydrated = query.result().data;
      await settle();
      const before = query.result().data;
      if (hydrated) expect(rowsIn(before)).toBe(rowsIn(hydrated));
      const known = new Set(rowsIn(before));

      remove('books', 1);
      await tick(2000);
      save('books', { id: 5, title: 'Changed' });
      await tick(2000);
      const rows = rowsIn(query.result().data);
      expect([rows.length, rows.filter((row) => !known.has(row))]).toEqual([
        count - 1,
        [{ id: 5, title: 'Changed' }],
      ]);
    });
  });

  test('a select that reverses the cached rows in place does not mix them up', async () => {
    const { books, observe, remove } = setUp();
    const list = observe({ ...liveListOptions(books), select: (rows) => rows.reverse() });
    for (const id of [1, 2]) {
      await tick(2000);
      remove('books', id);
    }
    await tick(2000);
    expect(list.titles()).toBe('Book 3');
  });

  test('what select makes stays the same object while it is equal', async () => {
    const { books, observe, save } = setUp();
    const list = observe({
      ...liveListOptions(books),
      select: (rows) => ({ ids: rows.map(({ id }) => id) }),
    });
    await settle();
    const before = list.result().data;
    save('books', { id: 1, title: 'Changed' });
    await tick(2000);
    expect(list.result().data).toBe(before);
  });
});

describe('functions in options', () => {
  const finding = (client, name) =>
    client.resource('books', { live: WATCH, pagination: { items: (reply) => reply[name] } });
  const stream = { pagination: { reply: ([first, ...rest]) => ({ first: [first], rest }) } };

  test('two resources that find different rows in one reply are told to take a keyPrefix', async () => {
    const { client, observe } = cachedBooks(false, { stream });
    const [first, rest] = [finding(client, 'first'), finding(client, 'rest')];
    const lists = [liveListOptions(first), liveListOptions(rest, { keyPrefix: 'rest' })].map(observe);
    await settle();
    liveListOptions(first);
    expect([lists.map((list) => list.titles()), client.logs]).toEqual([['Book 1', 'Book 2,Book 3'], []]);
    liveListOptions(rest);
    expect(client.logs).toEqual([expect.stringMatching(/books: .*pagination\.items.*keyPrefix/)]);
  });

  test('a key does not depend on a function, whose text a bundler changes', () => {
    const minified = cachedBooks(false).client.resource('books', { pagination: { items: (r) => r.first } });
    expect(liveListOptions(finding(cachedBooks(false).client, 'first')).queryKey).toEqual(
      liveListOptions(minified).queryKey,
    );
  });

  test('a blankRow whose getter gives the time does not restart the query at each render', async () => {
    const { client, observe, reads } = cachedBooks(false);
    const blankRow = {
      get created() {
        return new Date().toISOString();
      },
    };
    const books = client.resource('books', { live: WATCH, blankRow });
    const list = observe(liveListOptions(books));
    await settle();
    list.observer.setOptions(liveListOptions(books));
    await settle();
    expect(reads()).toBe(1);
  });

  test('the match of the latest render picks the events, with no new subscription', async () => {
    const { books, observe, save, requests } = cachedBooks(false);
    const asked = [];
    const options = (render) => liveListOptions(books, { match: () => asked.push(render) > 0 });
    const list = observe(options(1));
    await settle();
    list.observer.setOptions(options(2));
    asked.length = 0;
    save('books', { id: 1 });
    await settle();
    expect([new Set(asked), requests('books', 'watch').length]).toEqual([new Set([2]), 1]);
  });
});
