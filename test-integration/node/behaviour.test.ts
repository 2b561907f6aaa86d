// What an application sees, whichever protocol is under it.
import { ApiError, liveList, liveObject } from 'dcrf-sdk';
import { channelsBinding } from 'dcrf-sdk/channels-binding';
import { useLiveList, usePage } from 'dcrf-sdk/vue';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { effectScope } from 'vue';
import { seeded } from '../../test/support/random.js';
import { failure, follow, QUICK, recorder, useDjango } from '../support/fixtures.js';
import { SocketWithoutPing } from '../faults/socket-without-ping.js';

describe.each([
  { name: 'dcrf', stream: 'paged_books', options: {}, watch: { subscribeAction: 'watch_shelf' } },
  { name: 'binding', stream: 'library.Book', options: { protocol: channelsBinding() }, watch: {} },
])('$name', ({ name, stream, options, watch }) => {
  const django = useDjango({ protocol: name }, { pkField: 'id', ...options });
  const open = () => django.connect().resource(stream);
  const sort = (a, b) => a.id - b.id;

  async function setUp(count, clientOptions) {
    const { client, relay } = await django.connectByRelay(clientOptions);
    const writer = open();
    const shelf = django.newShelf();
    await writer.action('fill_shelf', { shelf, count });
    const truth = () => writer.list({ shelf, limit: 100 });
    const converges = async (list) =>
      expect.poll(list.getSnapshot).toMatchObject({ status: 'live', data: await truth() });
    return {
      client,
      relay,
      books: client.resource(stream),
      writer,
      shelf,
      truth,
      converges,
      rows: await truth(),
    };
  }

  test('rows are created, read, replaced, patched and deleted', async () => {
    const books = open();
    const { id, ...fields } = await books.create({ title: 'Emma', author: 'Austen', pages: 3 });
    expect(fields).toEqual({ title: 'Emma', author: 'Austen', shelf: 0, pages: 3 });
    expect(await books.patch(id, { pages: 4 })).toEqual({ id, ...fields, pages: 4 });
    const replacement = { title: 'Ulysses', author: 'Joyce', shelf: 0, pages: 5 };
    expect(await books.update(id, replacement)).toEqual({ id, ...replacement });
    expect(await books.retrieve(id)).toEqual({ id, ...replacement });
    expect(await books.delete(id)).toBeNull();
    expect(await failure(books.retrieve(id))).toMatchObject({ status: 404 });
  });

  test('invalid input gives field errors', async () => {
    const error = await failure(open().create({ pages: -1 }));
    expect(error).toBeInstanceOf(ApiError);
    expect(error).toMatchObject({
      status: 400,
      stream,
      action: 'create',
      fieldErrors: { title: ['This field is required.'], pages: [expect.any(String)] },
    });
  });

  test.each(['update', 'patch', 'delete'])(
    '%s of a row that does not exist is 404, and creates nothing',
    async (verb) => {
      const { books, shelf, truth } = await setUp(0);
      expect(await failure(books[verb](999_999, { title: 'Ghost', shelf }))).toMatchObject({ status: 404 });
      expect(await truth()).toEqual([]);
    },
  );

  test('a list is read in pages, with a filter', async () => {
    const { books, shelf, rows } = await setUp(25);
    const progress = [];
    const onPage = ({ offset, loaded, count, isLast }) => progress.push([offset, loaded, count, isLast]);
    expect(await books.list({ shelf, limit: 10 }, { onPage })).toEqual(rows);
    expect(progress).toEqual([
      [0, 10, 25, false],
      [10, 20, 25, false],
      [20, 25, 25, true],
    ]);
    expect((await books.page({ shelf, limit: 10, offset: 20 })).items).toEqual(rows.slice(20));
    expect(await books.page({ shelf, limit: 10, offset: 50 })).toMatchObject({ items: [], isLast: true });
  });

  test('200 mixed calls at once each get their own answer', async () => {
    const { books, shelf, rows, truth } = await setUp(40);
    const [kept, doomed] = [rows.slice(0, 10), rows.slice(10)];
    const calls = Array.from({ length: 200 }, async (_, n) => {
      const { id, title } = kept[n % 10];
      const kinds = [
        async () => expect(await books.retrieve(id)).toMatchObject({ id, title }),
        async () => expect(await books.patch(id, { pages: n })).toMatchObject({ id, title, pages: n }),
        async () => expect(await books.create({ title: `New ${n}` })).toMatchObject({ title: `New ${n}` }),
        async () =>
          expect(await books.page({ shelf, limit: 10 + (n % 90) })).toMatchObject({ limit: 10 + (n % 90) }),
        async () => expect((await failure(books.create({ pages: n }))).fieldErrors).toHaveProperty('title'),
        async () => expect(await failure(books.retrieve(500_000 + n))).toMatchObject({ status: 404 }),
        async () => expect(await books.delete(doomed.pop().id)).toBeNull(),
      ];
      await kinds[n % 7]();
    });
    await Promise.all(calls);
    expect((await truth()).map((row) => row.id)).toEqual([...kept, ...doomed].map((row) => row.id));
  });

  test('patches of different fields, made at once, all hold', async () => {
    const {
      books,
      rows: [{ id }],
    } = await setUp(1);
    await Promise.all([
      books.patch(id, { title: 'T' }),
      books.patch(id, { author: 'A' }),
      books.patch(id, { pages: 1 }),
      books.patch(id, { pages: 2 }),
    ]);
    expect(await books.retrieve(id)).toMatchObject({ title: 'T', author: 'A', pages: 2 });
  });

  test('a subscriber hears of its own row only, through a cut, until it is deleted', async () => {
    const {
      client,
      books,
      relay,
      writer,
      rows: [row, other],
    } = await setUp(2);
    const [callback, onResubscribe] = [recorder(), vi.fn()];
    await books.subscribe(row.id, callback, { onResubscribe });
    relay.cut();
    await expect.poll(() => onResubscribe).toHaveBeenCalled();
    await writer.patch(other.id, { title: 'Other' });
    await writer.delete(other.id);
    const changed = await writer.patch(row.id, { title: 'Changed' });
    await expect.poll(() => callback.events).toEqual([['update', changed]]);
    await writer.delete(row.id);
    await expect.poll(() => callback.events.slice(1)).toEqual([['delete', { id: row.id }]]);
    expect([client.logs, client.errors]).toEqual([[], []]);
  });

  test('a drop sends a read again, and fails a write that has run once', async () => {
    const {
      books,
      relay,
      shelf,
      truth,
      rows: [row],
    } = await setUp(1);
    await books.retrieve(row.id);
    relay.swallowReplies();
    const [read, write] = [books.retrieve(row.id), failure(books.create({ title: 'Once', shelf }))];
    await expect.poll(truth).toHaveLength(2);
    relay.cut();
    expect([await read, await write]).toMatchObject([row, { code: 'dropped', sent: true, action: 'create' }]);
    expect(await truth()).toHaveLength(2);
  });

  test('writes that time out, are aborted or are closed on while offline are never sent', async () => {
    const { client, books, relay, truth, rows } = await setUp(1);
    const [{ id }] = rows;
    relay.goOffline();
    await expect.poll(() => client.status).not.toBe('open');
    const waiting = [failure(books.patch(id, { pages: 1 })), failure(books.delete(id))];
    expect(await failure(books.patch(id, { pages: 2 }, { timeout: 50 }))).toMatchObject({
      code: 'timeout',
      sent: false,
    });
    expect(await failure(books.delete(id, {}, { signal: AbortSignal.timeout(10) }))).toMatchObject({
      name: 'TimeoutError',
    });
    client.close();
    expect(await Promise.all(waiting)).toMatchObject([
      { code: 'closed', sent: false },
      { code: 'closed', sent: false },
    ]);
    expect(await truth()).toEqual(rows);
  });

  test('the heartbeat is answered on a live link, and replaces a silent one', async () => {
    const {
      client,
      books,
      relay,
      rows: [row],
    } = await setUp(1, {
      heartbeat: { interval: 50, timeout: 1500 },
      websocket: { ...QUICK, WebSocket: SocketWithoutPing },
    });
    await books.retrieve(row.id);
    await expect.poll(() => client.sent.length).toBeGreaterThan(2);
    expect(relay.connections).toBe(1);
    relay.silence();
    await expect.poll(() => relay.connections).toBe(2);
  });

  test('a live object follows its row, with an optimistic patch', async () => {
    const {
      books,
      writer,
      rows: [row],
    } = await setUp(1);
    const book = follow(liveObject(books, row.id));
    await expect.poll(book.data).toEqual(row);
    await expect.poll(book.data).toEqual(await writer.patch(row.id, { title: 'Theirs' }));
    const patched = book.patch({ pages: 8 });
    expect(book.data()).toMatchObject({ title: 'Theirs', pages: 8 });
    await patched;
    await writer.delete(row.id);
    await expect.poll(book.data).toBeNull();
  });

  test.each([1, 2, 3])(
    'a live list converges through cuts and writes from both sides, with seed %i',
    async (seed) => {
      const random = seeded(seed);
      const { books, relay, writer, shelf, rows, converges } = await setUp(25);
      const ids = rows.map((row) => row.id);
      const list = follow(liveList(books, { ...watch, params: { shelf, limit: 10 }, sort }));
      const unlessCut = (write) => write.catch((error) => expect(error.code).toBe('dropped'));
      for (let step = 0; step < 40; step++) {
        const index = random(ids.length);
        await [
          () => writer.create({ title: 'Theirs', shelf: random(2) && shelf }),
          () => writer.patch(ids[index], { shelf: random(2) && shelf }),
          () => writer.delete(ids.splice(index, 1)[0]),
          () => unlessCut(list.create({ title: 'Ours', shelf })),
          () => unlessCut(list.patch(ids[index], { pages: step })),
          () => relay.cut(),
        ][random(6)]();
      }
      await converges(list);
    },
  );

  test('the hooks follow a list and a page', async () => {
    const { books, writer, shelf, rows, truth } = await setUp(12);
    const scope = effectScope();
    onTestFinished(() => scope.stop());
    const [list, page] = scope.run(() => [
      useLiveList(books, { ...watch, params: { shelf }, sort }),
      usePage(books, { shelf, limit: 10, offset: 10 }, watch),
    ]);
    const shown = () => [list.data.value, page.data.value?.items];
    await expect.poll(shown).toEqual([rows, rows.slice(10)]);
    await writer.delete(rows[0].id);
    await list.patch(rows[11].id, { title: 'Changed' });
    const now = await truth();
    await expect.poll(shown).toEqual([now, now.slice(10)]);
  });

  test('a live list catches up after a burst that overflows the channel layer', async () => {
    const { books, shelf, converges } = await setUp(300);
    const list = follow(
      liveList(books, {
        ...watch,
        params: { shelf, limit: 100 },
        sort,
        filter: (row) => row.shelf === shelf,
      }),
    );
    await converges(list);
    await books.action('save_shelf', { shelf, pages: 7 });
    await converges(list);
  });
});
