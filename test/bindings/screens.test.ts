// @vitest-environment happy-dom
import { describe, expect, test } from 'vitest';
import { useFakeTime } from '../support/fake-network.js';
import { forbidComplaints, FRAMEWORKS } from './frameworks.js';
import { library, WATCH } from './server.js';

useFakeTime();
forbidComplaints();

const list = (options) => () => ['useLiveList', 'books', { ...WATCH, ...options }];
const titlesIn = (view) => view.result.data.map((row) => row.title);

describe.each(FRAMEWORKS)('$name', ({ act, mount, settle }) => {
  test('components with and without a sort and filter share one subscription and every read', async () => {
    const { client, actions, save } = library();
    const sorted = await mount(client, list({ sort: (a, b) => b.id - a.id, filter: (row) => row.id > 1 }));
    const plain = await mount(client, list());
    await settle();
    expect(actions()).toEqual(['watch', 'list']);
    await settle(() => save('books', { title: 'New' }), 20_000);
    expect([sorted.text(), plain.text()]).toEqual([
      'live: New,Book 3,Book 2',
      'live: Book 1,Book 2,Book 3,New',
    ]);
    await sorted.unmount();
    await settle();
    expect(actions()).toEqual(['watch', 'list', 'list']);
  });

  test('new params cost one subscribe and one read', async () => {
    const { client, actions } = library();
    const view = await mount(client, list({ params: { shelf: 1 } }));
    await settle();
    await view.update(list({ params: { shelf: 0 } }));
    await settle(undefined, 20_000);
    expect(actions().slice(2).sort()).toEqual(['list', 'unwatch', 'watch']);
  });

  test('useLiveQuery follows events and its params, and waits for an unknown source', async () => {
    const { client, actions, rename } = library();
    const value = (source, pk) => () => [
      'useLiveQuery',
      source,
      { ...WATCH, args: {}, action: 'retrieve', params: { pk } },
    ];
    const view = await mount(client, value(null, 1));
    await settle();
    expect(actions()).toEqual([]);
    await view.update(value('books', 1));
    await settle();
    await settle(() => rename(1, 'One'));
    await view.update(value('books', 2));
    await settle();
    expect(view.texts).toEqual(['loading:', 'live: Book 1', 'live: One', 'loading:', 'live: Book 2']);
    await view.unmount();
    await settle();
    expect(actions().filter((action) => action !== 'retrieve')).toEqual(['watch', 'unwatch']);
  });

  test('useLiveQuery with no action shows an error that says so', async () => {
    const view = await mount(library().client, () => ['useLiveQuery', 'books', WATCH]);
    expect(view.result.error.message).toContain('needs the action option');
  });

  test('a window grows with loadMore, and starts small again for new params', async () => {
    const { client, holdNext } = library(5);
    const windowFor = (params) => list({ window: 2, params, keepPreviousData: true });
    const view = await mount(client, windowFor({}));
    const state = () => [view.result.data.length, view.result.hasMore];
    expect(state()).toEqual([0, false]);
    await settle();
    expect(state()).toEqual([2, true]);
    await settle(view.result.loadMore);
    expect(state()).toEqual([4, true]);
    await settle(view.result.loadMore);
    expect(state()).toEqual([5, false]);
    const release = holdNext('books', 'list');
    await view.update(windowFor({ shelf: 0 }));
    expect(state()).toEqual([5, false]);
    await settle(release);
    expect([titlesIn(view), view.result.hasMore]).toEqual([['Book 1', 'Book 3'], true]);
  });

  test("a window has the server's count, and follows it", async () => {
    const { client, save } = library(5);
    const view = await mount(client, list({ window: 2, params: { offset: 0 } }));
    await settle();
    expect(view.result.count).toBe(5);
    await settle(() => save('books', { title: 'Beyond the window' }), 2000);
    expect([view.text(), view.result.count]).toEqual(['live: Book 1,Book 2', 6]);
  });

  test('an optimistic change shows in each component at once, counts once, and is undone by a refusal', async () => {
    const { client, refuseNext } = library(1);
    const [view, other] = [await mount(client, list()), await mount(client, list())];
    await settle();
    const exclaim = () =>
      view.result.optimistic(
        (rows) => rows.map((row) => ({ ...row, title: `${row.title}!` })),
        client.request('books', { action: 'patch', pk: 1, data: { title: `${titlesIn(view)}!` } }),
      );
    await settle(exclaim, 2000);
    refuseNext('books', 'patch', 403);
    await settle(exclaim, 2000);
    expect(other.texts).toEqual([
      'loading:',
      'live: Book 1',
      'live: Book 1!',
      'live: Book 1!!',
      'live: Book 1!',
    ]);
  });

  test('keyOf gives a created row one key, before and after its reply', async () => {
    const { client, holdNext } = library(1);
    const view = await mount(client, list({ sort: (a, b) => a.title.localeCompare(b.title) }));
    await settle();
    const keys = () => view.result.data.map(view.result.keyOf);
    const release = holdNext('books', 'create');
    await act(() => view.result.create({ title: 'New' }));
    const before = keys();
    expect(new Set(before).size).toBe(2);
    await settle(release, 20_000);
    expect([keys(), view.result.data.map((row) => row.id)]).toEqual([before, [1, 2]]);
  });

  test('usePendingWrites counts the writes that are unanswered', async () => {
    const { client, holdNext } = library();
    const view = await mount(client, () => ['usePendingWrites']);
    const release = holdNext('books', 'create');
    await settle(() => [
      client.create('books', { title: 'New' }),
      client.patch('books', 1, { title: 'One' }),
    ]);
    expect(view.result.data).toBe(2);
    await settle(release);
    expect(view.result.data).toBe(0);
  });

  test('a resource whose blankRow has a getter loads once', async () => {
    const { client, actions } = library();
    let asked = 0;
    const blankRow = Object.defineProperty({}, 'created', { enumerable: true, get: () => ++asked });
    const books = client.resource('books', { live: WATCH, blankRow });
    const view = await mount(client, () => ['useLiveList', books]);
    for (let round = 0; round < 3; round++) await settle();
    expect([view.result.status, actions()]).toEqual(['live', ['watch', 'list']]);
  });

  describe('resources whose functions have the same text', () => {
    const firstRows = (client, count) =>
      client.resource('books', { live: WATCH, pagination: { items: (rows) => rows.slice(0, count) } });

    test('show each their own rows, and share only with themselves', async () => {
      const { client, actions } = library();
      const [one, two] = [firstRows(client, 1), firstRows(client, 2)];
      const views = [];
      for (const source of [one, two, two]) views.push(await mount(client, () => ['useLiveList', source]));
      await settle();
      expect(views.map((view) => view.result.data.length)).toEqual([1, 2, 2]);
      expect(actions()).toEqual(['watch', 'list', 'list']);
    });

    test.each([0, 400])('are told apart when a component swaps them after %d ms', async (delay) => {
      const { client } = library();
      const [one, two] = [firstRows(client, 1), firstRows(client, 2)];
      const view = await mount(client, () => ['useLiveList', one]);
      if (delay) await settle(undefined, delay);
      await view.update(() => ['useLiveList', two]);
      await settle();
      expect(view.text()).toBe('live: Book 1,Book 2');
    });

    test('load once when one is made anew in every render', async () => {
      const { client, actions } = library();
      const view = await mount(client, () => ['useLiveList', firstRows(client, 2)]);
      for (let round = 0; round < 3; round++) await settle();
      expect([view.text(), actions()]).toEqual(['live: Book 1,Book 2', ['watch', 'list']]);
    });
  });

  describe("useMutation's data", () => {
    test('is the result of the last call, until the next call or reset', async () => {
      const { client } = library();
      client.initialize();
      const view = await mount(client, () => ['useMutation', (title) => client.create('books', { title })]);
      expect(view.result.data).toBeUndefined();
      await settle(() => view.result.mutate('New'));
      expect(view.result).toMatchObject({ data: { id: 4, title: 'New' }, pending: false });
      await settle(() => view.result.mutate(''));
      expect(view.result).toMatchObject({ data: undefined, fieldErrors: { title: ['Required'] } });
      await settle(() => view.result.mutate('Again'));
      expect(view.result).toMatchObject({ data: { title: 'Again' }, error: undefined });
      await act(view.result.reset);
      expect(view.result.data).toBeUndefined();
    });

    test('is forgotten when the user changes, also if it comes afterwards', async () => {
      const { client } = library();
      const run = (delay) => new Promise((resolve) => setTimeout(resolve, delay, 'A secret'));
      const view = await mount(client, () => ['useMutation', run]);
      await settle(() => view.result.mutate(10));
      expect(view.result.data).toBe('A secret');
      await settle(() => client.reset(), 0);
      expect(view.result.data).toBeUndefined();

      await act(() => view.result.mutate(100));
      await settle(() => client.reset());
      expect(view.result).toMatchObject({ data: undefined, pending: false });
      await settle(() => view.result.mutate(10));
      expect(view.result.data).toBe('A secret');
    });

    test('is never that of an earlier call that ends later', async () => {
      const run = (delay) => new Promise((resolve) => setTimeout(resolve, delay, delay));
      const view = await mount(library().client, () => ['useMutation', run]);
      await settle(() => [200, 100].forEach((delay) => view.result.mutate(delay)), 150);
      expect(view.result).toMatchObject({ data: 100, pending: true });
      await settle();
      expect(view.result).toMatchObject({ data: 100, pending: false });
    });
  });
});
