import { beforeAll, describe, expect, inject, test } from 'vitest';
import { connect } from 'dcrf-sdk';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { failure, useDjango } from '../support/fixtures.js';

const django = useDjango();
/** The test of the client's memory has nothing to learn from an older server. */
const isRerun = !!inject('dcrf');
const SIZES = [0, 7, 30, 35, 2500, 25_000, ...(isRerun ? [] : [100_000])];

// Each shelf holds as many books as its number.
beforeAll(async () => {
  const client = connect(django.url, { timeout: Infinity });
  for (const count of SIZES) await client.request('books', { action: 'fill_shelf', shelf: count, count });
  client.close();
});

const titlesOf = (rows) => rows.map((row) => row.title);
const allTitles = (count) => Array.from({ length: count }, (_, n) => `Book ${n}`);

const KINDS = {
  plain: ['books'],
  paged: ['paged_books'],
  streamed: ['streamed_books', { pagination: { streamed: true } }],
  numbered: [
    'numbered_books',
    {
      pagination: {
        items: (reply) => reply.books,
        next: ({ page, pages }) => page < pages && { page: page + 1 },
      },
    },
  ],
  cursor: ['cursor_books', { pagination: { next: ({ cursor }) => cursor && { after: cursor } } }],
};

describe.each(Object.keys(KINDS))('a %s list', (kind) => {
  test.each([0, 7, 30, 35])('of %i rows is read whole', async (shelf) => {
    const client = django.connect();
    const pages = [];
    const rows = await client
      .resource(...KINDS[kind])
      .list({ shelf }, { onPage: (page) => pages.push(page) });
    expect(titlesOf(rows)).toEqual(allTitles(shelf));
    expect(pages).toHaveLength(kind === 'plain' ? 1 : Math.max(1, Math.ceil(shelf / 10)));
    expect(pages.map((page) => page.isLast)).toEqual(pages.map((page) => page === pages.at(-1)));
    expect(pages.at(-1).loaded).toBe(shelf);
    expect(client.logs).toEqual([]);
  });
});

describe.each(['paged', 'streamed'])('a %s list', (kind) => {
  test('reports what a progress bar needs', async () => {
    const progress = [];
    for await (const { count, offset, limit, loaded } of django
      .connect()
      .resource(...KINDS[kind])
      .pages({ shelf: 35, limit: 15 })) {
      progress.push([offset, limit, loaded, count]);
    }
    expect(progress).toEqual([
      [0, 15, 15, 35],
      [15, 15, 30, 35],
      [30, 15, 35, 35],
    ]);
  });

  test('loses no rows when the server shrinks the limit', async () => {
    const limits = [];
    const rows = await django
      .connect()
      .resource(...KINDS[kind])
      .list({ shelf: 2500, limit: 5000 }, { onPage: (page) => limits.push(page.limit) });
    expect([titlesOf(rows), limits]).toEqual([allTitles(2500), [1000, 1000, 1000]]);
  });

  test('gives one page from an offset', async () => {
    const client = django.connect();
    const books = client.resource(...KINDS[kind]);
    const page = await books.page({ shelf: 35, offset: 10 });
    expect(page).toMatchObject({ offset: 10, count: 35, isLast: false, raw: { limit: 10 } });
    expect(titlesOf(page.items)).toEqual(allTitles(20).slice(10));
    expect(await books.page({ shelf: 35, offset: 100 })).toMatchObject({ items: [], isLast: true });
    expect(client.logs).toEqual([]);
  });

  test('is unharmed by another that is abandoned', async () => {
    const client = django.connect();
    const books = client.resource(...KINDS[kind]);
    const [stopped, whole] = await Promise.all([
      books.list({ shelf: 35 }, { onPage: () => false }),
      books.list({ shelf: 30 }),
    ]);
    expect([titlesOf(stopped), titlesOf(whole), client.logs]).toEqual([allTitles(10), allTitles(30), []]);
  });

  test('stops at its signal', async () => {
    const controller = new AbortController();
    const seen = [];
    const onPage = (page) => (seen.push(page.offset), controller.abort());
    const error = await failure(
      django
        .connect()
        .resource(...KINDS[kind])
        .list({ shelf: 35 }, { onPage, signal: controller.signal }),
    );
    expect([error.name, seen]).toEqual(['AbortError', [0]]);
  });

  test('gives the pages before an error, and then the error', async () => {
    const seen = [];
    const list = django
      .connect()
      .resource(...KINDS[kind])
      .list({ shelf: 35, refuse_from: 20 }, { onPage: (page) => seen.push(page.offset) });
    expect([(await failure(list)).status, seen]).toEqual([403, [0, 10]]);
  });

  test('fails, and does not loop, when a later page crashes the server', async () => {
    const error = await failure(
      django
        .connect()
        .resource(...KINDS[kind])
        .list({ shelf: 35, crash_from: 20 }),
    );
    expect(error.code).toBe('server_crash');
  });

  test('resumes at its next page after a drop', async () => {
    const { client, relay } = await django.connectByRelay();
    relay.cutWhen = (text) => text.includes('Book 25') && !(relay.cutWhen = undefined);
    const rows = await client.resource(...KINDS[kind]).list({ shelf: 35, pause: 0.05 });
    expect(titlesOf(rows)).toEqual(allTitles(35));
    expect(relay.connections).toBe(2);
    expect(client.sent.at(-1).payload.offset).toBeGreaterThan(0);
  });
});

test('a paged list is fetched as it is read', async () => {
  const client = django.connect();
  for await (const page of client.resource('paged_books').pages({ shelf: 35 })) {
    await client.request('paged_books', { action: 'retrieve', pk: page.items[0].id });
    if (page.offset) break;
  }
  expect(client.actions()).toEqual(['list', 'retrieve', 'list', 'retrieve']);
});

test.skipIf(isRerun)('reading 100,000 paged rows takes memory for a page, not for the list', async () => {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  const heap = () => (collect(), process.memoryUsage().heapUsed);
  const heaps = [];
  for await (const { loaded } of django
    .connect()
    .resource('paged_books')
    .pages({ shelf: 100_000, limit: 1000 })) {
    if (loaded === 2000 || loaded === 100_000) heaps.push(heap());
  }
  // The rows, if kept, would take 10 MB.
  expect(heaps[1] - heaps[0]).toBeLessThan(2_000_000);
});

test('a streamed list that nobody reads is dropped at its bound, and the rest is asked for again', async () => {
  const client = django.connect();
  const titles = [];
  for await (const page of client.resource(...KINDS.streamed).pages({ shelf: 25_000, limit: 1000 })) {
    // The consumer answers this only after it has streamed the whole list.
    if (!page.offset) await client.retrieve('streamed_books', page.items[0].id);
    titles.push(...titlesOf(page.items));
  }
  expect(titles).toEqual(allTitles(25_000));
  expect(client.sent[2].payload).toMatchObject({ action: 'list', offset: 11_000 });
});

test('params cannot replace the action or the request id', async () => {
  const rows = await django
    .connect()
    .resource('books')
    .list({ shelf: 7, action: 'delete', request_id: null });
  expect(rows).toHaveLength(7);
});

test('a streamed list that is read as a paged one is still right, and the cause is logged', async () => {
  const client = django.connect();
  expect(titlesOf(await client.resource('streamed_books').list({ shelf: 35 }))).toEqual(allTitles(35));
  expect(client.logs).toEqual([expect.stringContaining('streamed: true')]);
});

test('an unknown paginator is an error that names the option', async () => {
  const error = await failure(django.connect().resource('numbered_books').list({ shelf: 35 }));
  expect(error).toMatchObject({ code: 'bad_list', message: expect.stringContaining('pagination.items') });
});

async function shelfOf(count) {
  const [client, shelf] = [django.connect(), -django.newShelf() - 100];
  await client.resource('books').action('fill_shelf', { shelf, count });
  return { client, shelf };
}

test('a reply whose total is more than its rows gives an error, and not the first rows', async () => {
  const tools = django.connect().resource('tools');
  const results = [{ id: 1 }, { id: 2 }];
  const listOf = (total) => tools.list({ data: { results, total } }, { action: 'reply_with' });
  expect(await failure(listOf(5))).toMatchObject({
    code: 'bad_list',
    message: expect.stringContaining('pagination'),
  });
  expect(await listOf(2)).toEqual(results);
});

test('a paginator that says has_next gives an error, and all rows once pagination.next is set', async () => {
  const { client, shelf } = await shelfOf(45);
  const error = await failure(client.resource('has_next_books').list({ shelf }));
  expect(error).toMatchObject({ code: 'bad_list', message: expect.stringContaining('pagination.next') });
  const next = (reply, { page = 1 }) => reply.has_next && { page: page + 1 };
  expect(await client.resource('has_next_books', { pagination: { next } }).list({ shelf })).toHaveLength(45);
});

test('a streamed list with a page-number paginator, which stops after each page, gives all rows', async () => {
  const { client, shelf } = await shelfOf(25);
  const next = ({ page, pages }) => page < pages && { page: page + 1 };
  const pagination = { streamed: true, items: (reply) => reply.books, next };
  const rows = await client.resource('numbered_streamed_books', { pagination }).list({ shelf });
  expect(rows.map((row) => row.title)).toEqual(Array.from({ length: 25 }, (_, n) => `Book ${n}`));
});

test('the action option reads every page of a custom action, again after a drop, and errors name it', async () => {
  const { shelf } = await shelfOf(25);
  const { client, relay } = await django.connectByRelay();
  const books = client.resource('paged_books');
  relay.cutWhen = (text) => relay.connections === 1 && text.includes('"offset": 10');
  const rows = await books.list({ shelf }, { action: 'longest' });
  expect([rows.length, rows[0].title, relay.connections]).toEqual([25, 'Book 24', 2]);
  expect(await books.page({ shelf, offset: 20 }, { action: 'longest' })).toMatchObject({
    count: 25,
    isLast: true,
  });
  const error = await failure(client.resource('tools').list({}, { action: 'echo' }));
  expect(error).toMatchObject({ code: 'bad_list', action: 'echo' });
});

test('an action inside params is ignored, with one warning', async () => {
  const { client, shelf } = await shelfOf(15);
  const rows = await client.resource('paged_books').list({ shelf, action: 'longest' });
  expect([rows[0].title, client.logs]).toEqual(['Book 0', [expect.stringContaining('action option')]]);
});
