import { expect, test } from 'vitest';
import { failure, openClient, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

test.each([
  ['ignores the offset', {}, () => ({ count: 9, offset: 0, limit: 1, results: [1] }), 'does not advance'],
  [
    'has a limit of zero',
    {},
    ({ offset = 0 }) => ({ count: 9, offset, limit: 0, results: [] }),
    'does not advance',
  ],
  [
    'is unknown, with more rows',
    {},
    () => ({ count: 9, next: 'http://more', results: [1] }),
    'pagination.next',
  ],
  ['gives a total', {}, () => ({ total: 5, results: [1, 2] }), 'pagination.next'],
  ['says has_more', {}, () => ({ has_more: true, results: [1] }), 'pagination.next'],
  ['gives a cursor', {}, () => ({ next_cursor: 'b', results: [1] }), 'pagination.next'],
  ['counts pages', {}, () => ({ page: 1, num_pages: 3, results: [1] }), 'pagination.next'],
  ['nests its links', {}, () => ({ links: { next: 'http://more' }, results: [1] }), 'pagination.next'],
  [
    'streams its first page again and again',
    { streamed: true },
    () => ({ count: 9, page: 1, results: [1] }),
    'StreamedPaginatedListMixin',
  ],
  [
    'goes in circles',
    { next: ({ cursor }) => ({ cursor }) },
    ({ cursor = 0 }) => ({ cursor: (cursor + 1) % 5, results: [] }),
    'does not advance',
  ],
  ['gives no list', {}, () => ({ rows: [] }), 'no list'],
  ['gives nothing', {}, () => null, 'no list'],
])('a paginator that %s is an error', async (_, pagination, answer, message) => {
  const { client, network } = await openClient();
  network.onMessage = (request) => network.reply(request, answer(request.payload));
  const error = await failure(client.resource('books', { pagination }).list());
  expect(error).toMatchObject({
    code: 'bad_list',
    stream: 'books',
    message: expect.stringContaining(message),
  });
});

test.each([false, true])('the timeout runs per page (streamed: %s)', async (streamed) => {
  const { client, network } = await openClient({ timeout: 1000 });
  const offsets = [];
  const error = failure(
    client
      .resource('books', { pagination: { streamed } })
      .list({}, { onPage: (page) => offsets.push(page.offset) }),
  );
  for (const offset of [0, 1, 2]) {
    await tick(900);
    network.reply('list', { count: 9, offset, limit: 1, results: [offset] });
  }
  await tick(1100);
  expect([offsets, (await error).code]).toEqual([[0, 1, 2], 'timeout']);
});

test('onPage is awaited before the next page is asked for', async () => {
  const { client, network } = await openClient();
  network.onMessage = (request) =>
    network.reply(request, { count: 2, offset: request.payload.offset ?? 0, limit: 1, results: ['row'] });
  const listed = client
    .resource('books')
    .list({}, { onPage: () => new Promise((resolve) => setTimeout(resolve, 100)) });
  await tick(99);
  expect(client.sent).toHaveLength(1);
  await tick(200);
  expect(await listed).toEqual(['row', 'row']);
});

test('a last page is not taken for one with more behind it', async () => {
  const { client, network } = await openClient();
  const reply = { results: [1], has_next: false, has_previous: true, page: 3, pages: 3, next_update: 'noon' };
  network.onMessage = (request) => network.reply(request, reply);
  expect(await client.resource('books').list({ page: 3 })).toEqual([1]);
});

test.each([{ total: 2 }, { total: 12.5 }, { total: 5, offset: 3 }])(
  'a reply with %o is the end of a list',
  async (fields) => {
    const { client, network } = await openClient();
    network.onMessage = (request) => network.reply(request, { ...fields, results: [1, 2] });
    expect(await client.resource('books').list()).toEqual([1, 2]);
  },
);
