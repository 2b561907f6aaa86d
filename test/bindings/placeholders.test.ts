// @vitest-environment happy-dom
import { describe, expect, test } from 'vitest';
import { useFakeTime } from '../support/fake-network.js';
import { forbidComplaints, FRAMEWORKS } from './frameworks.js';
import { library, WATCH } from './server.js';

useFakeTime();
forbidComplaints();

const given = (title = 'Given') => [{ id: 9, title }];
const shelf = (number, options) => () => [
  'useLiveList',
  'books',
  { ...WATCH, params: { shelf: number }, ...options },
];
const book = (key, options) => () => ['useLiveObject', 'books', key, options];
const KEEP = { keepPreviousData: true };

describe.each(FRAMEWORKS)('$name', ({ act, mount, renderOnServer, settle }) => {
  describe('initialData', () => {
    test.each([
      ['a list', (rows) => shelf(1, { initialData: rows }), 'Book 2'],
      ['an object', ([row]) => book(2, { initialData: row }), 'Book 2'],
      ['a page', (items) => () => ['usePage', 'books', { offset: 2 }, { initialData: { items } }], 'Book 3'],
      [
        'a value',
        ([row]) =>
          () => [
            'useLiveQuery',
            'books',
            { ...WATCH, action: 'retrieve', params: { pk: 1 }, initialData: row },
          ],
        'Book 1',
      ],
    ])(
      'of %s is rendered on the server, hydrates, and stays until the first read',
      async (_, callWith, read) => {
        const [onServer, { client }] = [library().client, library()];
        const html = await renderOnServer(onServer, callWith(given()));
        await settle();
        expect([html, onServer.status]).toEqual(['<p>stale: Given</p>', 'idle']);
        const view = await mount(client, callWith(given()), html);
        await settle();
        expect(view.texts).toEqual(['stale: Given', `live: ${read}`]);
      },
    );

    test.each([[[]], [null], [0], [false]])('may be %j', async (initialData) => {
      const call = () => ['useLiveQuery', 'books', { ...WATCH, action: 'list', initialData }];
      const view = await mount(library().client, call);
      expect(view.result).toMatchObject({ status: 'stale', data: initialData });
    });

    test('is sorted and filtered, costs no read, and is not seen by other components', async () => {
      const { client, actions } = library();
      const initialData = ['a', 'b', 'c'].map((title, id) => ({ id, title }));
      const view = await mount(
        client,
        shelf(1, { initialData, sort: (a, b) => b.id - a.id, filter: (row) => row.id }),
      );
      const other = await mount(client, shelf(1));
      expect([view.text(), other.text()]).toEqual(['stale: c,b', 'loading:']);
      await settle();
      expect(actions()).toEqual(['watch', 'list']);
    });

    test('never shows for another key, or again after its own has been read', async () => {
      const view = await mount(library().client, shelf(1, { initialData: given() }));
      for (const number of [0, 1]) await view.update(shelf(number, { initialData: given() }));
      expect(view.texts).toEqual(['stale: Given', 'loading:', 'stale: Given']);
      await settle();
      for (const number of [0, 1]) {
        await view.update(shelf(number, { initialData: given() }));
        await settle();
      }
      expect(view.texts.slice(3)).toEqual([
        'live: Book 2',
        'loading:',
        'live: Book 1,Book 3',
        'loading:',
        'live: Book 2',
      ]);
    });

    test('that comes with a new key shows for that key, and never in place of live data', async () => {
      const { client, holdNext } = library();
      const view = await mount(client, shelf(1, { initialData: given() }));
      await settle();
      holdNext('books', 'list');
      await view.update(shelf(1, { initialData: given('Late') }));
      await view.update(shelf(0, { initialData: given('Next') }));
      expect(view.texts).toEqual(['stale: Given', 'live: Book 2', 'stale: Next']);
    });

    test('stays beside the error of a failed first read', async () => {
      const { client, refuseNext } = library();
      refuseNext('books', 'list', 403);
      const view = await mount(client, shelf(1, { initialData: given() }));
      await settle();
      expect([view.text(), view.result.error.status]).toEqual(['error: Given', 403]);
      await settle(view.result.refresh);
      expect(view.text()).toBe('live: Book 2');
    });

    test('gives way to a row that does not exist', async () => {
      const view = await mount(library().client, book(9, { initialData: given()[0] }));
      await settle();
      expect(view.text()).toBe('live: null');
    });

    test('gives way to an empty list, even if the subscription is refused', async () => {
      const { client, refuseNext } = library();
      refuseNext('books', 'watch', 403);
      const view = await mount(client, shelf(7, { initialData: given() }));
      await settle();
      expect(view.text()).toBe('error:');
    });

    test('goes at once on reset(), and stays gone in later renders', async () => {
      const { client, offline } = library();
      offline();
      const view = await mount(client, shelf(1, { initialData: given() }));
      await settle();
      await act(() => client.reset());
      expect(view.text()).toBe('loading:');
      await view.update(shelf(1, { initialData: given() }));
      expect(view.texts).toEqual(['stale: Given', 'loading:']);
    });

    test.each([
      ['as it is', (rows) => shelf(1, { initialData: rows })],
      ['filtered', (rows) => shelf(1, { initialData: rows.filter((row) => row.id) })],
      ['as one row', ([row]) => book(9, { initialData: row })],
      ['as a page', (items) => () => ['usePage', 'books', {}, { initialData: { items } }]],
    ])('from before a reset is not revived by a later mount: %s', async (_, callWith) => {
      const { client } = library();
      const rows = given();
      await (await mount(client, shelf(1, { initialData: rows }))).unmount();
      client.reset();
      expect((await mount(client, callWith(rows))).texts).toEqual(['loading:']);
      expect((await mount(client, callWith(given("The next user's")))).texts).toEqual([
        "stale: The next user's",
      ]);
    });

    test("is not held back by another client's reset", async () => {
      const [one, other] = [library().client, library().client];
      const call = shelf(1, { initialData: given() });
      one.reset();
      await mount(one, call);
      expect((await mount(other, call)).texts).toEqual(['stale: Given']);
    });
  });

  describe('keepPreviousData', () => {
    async function loaded(call) {
      const server = library();
      const view = await mount(server.client, call);
      await settle();
      view.texts.splice(0, view.texts.length - 1);
      return { ...server, view };
    }

    test('shows the last rows as stale while a new key loads, and on the way back', async () => {
      const { view } = await loaded(shelf(1, KEEP));
      for (const number of [0, 1]) {
        await view.update(shelf(number, KEEP));
        await settle();
      }
      expect(view.texts).toEqual([
        'live: Book 2',
        'stale: Book 2',
        'live: Book 1,Book 3',
        'stale: Book 1,Book 3',
        'live: Book 2',
      ]);
    });

    test('keeps a page with its count through several quick changes', async () => {
      const page = (offset) => () => ['usePage', 'books', { offset }, KEEP];
      const { view, holdNext } = await loaded(page(0));
      const release = holdNext('books', 'list');
      for (const offset of [1, 2]) await view.update(page(offset));
      expect(view.result.data.count).toBe(3);
      await settle(release);
      expect(view.texts).toEqual(['live: Book 1,Book 2', 'stale: Book 1,Book 2', 'live: Book 3']);
    });

    test("shows no old rows beside a new key's error", async () => {
      const { view } = await loaded(shelf(1, KEEP));
      await view.update(shelf(0, { ...KEEP, action: 'misspelt' }));
      await settle();
      expect(view.texts).toEqual(['live: Book 2', 'stale: Book 2', 'error:']);
    });

    test('keeps nothing through a key that is not known', async () => {
      const { view, holdNext } = await loaded(book(1, KEEP));
      holdNext('books', 'retrieve');
      for (const key of [null, 2]) await view.update(book(key, KEEP));
      expect(view.texts).toEqual(['live: Book 1', 'loading:']);
    });

    test('keeps initialData too, and gives way to that of the new key', async () => {
      const view = await mount(library().client, shelf(1, { ...KEEP, initialData: given() }));
      await view.update(shelf(0, { ...KEEP, initialData: given() }));
      await view.update(shelf(2, { ...KEEP, initialData: given('Next') }));
      expect(view.texts).toEqual(['stale: Given', 'stale: Next']);
    });

    test.each([
      ['the same key', 1],
      ['a key that is loading', 0],
    ])('keeps nothing through reset(), for %s', async (_, number) => {
      const { view, client, offline } = await loaded(shelf(1, KEEP));
      await settle(offline);
      await view.update(shelf(number, KEEP));
      await act(() => client.reset());
      expect(view.text()).toBe('loading:');
      await view.update(shelf(2, KEEP));
      expect(view.texts).toEqual(['live: Book 2', 'stale: Book 2', 'loading:']);
    });
  });
});
