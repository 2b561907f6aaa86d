import { liveList } from 'dcrf-sdk';
import { channelsBinding, fetchForm } from 'dcrf-sdk/channels-binding';
import { expect, test, vi } from 'vitest';
import { failure, follow, recorder, useDjango } from '../support/fixtures.js';

const django = useDjango({ protocol: 'binding' }, { protocol: channelsBinding(), pkField: 'id' });
const open = (stream = 'library.Book') => django.connect().resource(stream);

test('two searches at once get their own rows, in the order asked for', async () => {
  const client = django.connect();
  const books = client.resource('library.Book');
  const [small, large] = [django.newShelf(), django.newShelf()];
  await books.action('fill_shelf', { shelf: small, count: 3 });
  await books.action('fill_shelf', { shelf: large, count: 30 });
  const [descending, ascending, all] = await Promise.all([
    books.list({ filters: { shelf: small }, order: 'title' }),
    books.list({ shelf: small, order: '-title' }),
    client.list('library.Book', { filters: { shelf: [large] } }),
  ]);
  expect(ascending.map((row) => row.title)).toEqual(['Book 0', 'Book 1', 'Book 2']);
  expect(descending).toEqual(ascending.reverse());
  expect(all).toHaveLength(30);
  expect(await books.page({ shelf: large, limit: 2 })).toMatchObject({ limit: 10, count: 30 });
  expect(await failure(books.page({ limit: 10, offset: 5 }))).toMatchObject({ code: 'usage' });
});

test('a patch keeps every kind of field that it does not name', async () => {
  const book = await open().create({ title: 'Lent' });
  const loans = open('library.Loan');
  const { id } = await loans.create({
    reader: 'first',
    state: 'back',
    renewed: true,
    due: '2030-01-02T03:04:05.678901Z',
    fee: '1.10',
    extra: '{"a":[1]}',
    book: book.id,
  });
  const before = await loans.retrieve(id);
  expect(before).toMatchObject({
    renewed: true,
    due: '2030-01-02T03:04:05.678901+00:00',
    fee: 1.1,
    extra: { a: [1] },
    book: book.id,
  });
  await loans.patch(id, { reader: 'second' });
  expect(await loans.retrieve(id)).toEqual({ ...before, reader: 'second' });
  await loans.patch(id, { renewed: false, book: null });
  expect(await loans.retrieve(id)).toEqual({ ...before, reader: 'second', renewed: false, book: null });
});

test('a row that is deleted between the two frames of a patch is not created again', async () => {
  const { client, relay } = await django.connectByRelay();
  const writer = open();
  const shelf = django.newShelf();
  const { id } = await writer.create({ title: 'Doomed', shelf });
  const stop = client.listen({ action: 'form' }, () => {
    stop();
    relay.goOffline();
    client.reconnect();
  });
  const patched = failure(client.patch('library.Book', id, { pages: 1 }));
  await expect.poll(() => client.status).toBe('reconnecting');
  expect(client.sent).toHaveLength(1);
  await writer.delete(id);
  relay.goOnline();
  expect((await patched).status).toBe(404);
  expect(await writer.list({ shelf })).toEqual([]);
});

test('delete works on a binding with no signals, though the server reports an error', async () => {
  const loans = open('library.Loan');
  const { id } = await loans.create({ reader: 'gone', state: 'out' });
  expect(await loans.delete(id)).toBeNull();
  expect((await failure(loans.retrieve(id))).status).toBe(404);
});

test("a delete that fails is not mistaken for done by other clients' deletes", async () => {
  const [books, other] = [open(), open()];
  const kept = await books.create({ title: 'Protected' });
  await open('library.Loan').create({ reader: 'holder', state: 'out', book: kept.id });
  for (let round = 0; round < 10; round++) {
    const { id } = await other.create({ title: 'Doomed' });
    const [, error] = await Promise.all([other.delete(id), failure(books.delete(kept.id))]);
    expect(error).toMatchObject({ status: 500, message: expect.stringContaining('ProtectedError') });
  }
});

test('a form describes its fields', async () => {
  const loans = open('library.Loan');
  const blank = await fetchForm(loans);
  expect(blank.id).toBeNull();
  expect(blank.fields).toContainEqual({
    name: 'state',
    label: 'State',
    type: 'TypedChoiceField',
    value: 'out',
    choices: [
      ['out', 'Out'],
      ['back', 'Back'],
    ],
  });
  expect(blank.fields).toContainEqual({
    name: 'book',
    label: 'Book',
    type: 'ModelChoiceField',
    value: null,
    stream: 'library.Book',
  });
  const { id } = await loans.create({ reader: 'named', state: 'out' });
  expect((await fetchForm(loans, id)).fields[0]).toMatchObject({ name: 'reader', value: 'named' });
  expect((await failure(fetchForm(loans, 999_999))).status).toBe(404);
});

test('a delete made outside the socket names its row', async () => {
  const books = open();
  const { id } = await books.create({ title: 'Doomed' });
  const callback = recorder();
  await open().subscribe(null, callback);
  await books.action('delete_in_thread', { id });
  await expect.poll(() => callback.events).toContainEqual(['delete', { id }]);
});

test('an unasked retrieve is a change', async () => {
  const writer = open('library.Loan');
  const { id } = await writer.create({ reader: 'before', state: 'out' });
  const loans = open('library.Loan');
  const callback = recorder();
  await loans.subscribe(id, callback);
  const list = follow(liveList(loans, { sort: (a, b) => b.id - a.id }));
  await expect.poll(list.status).toBe('live');
  await writer.patch(id, { reader: 'after' });
  await expect.poll(() => callback.events).toMatchObject([['update', { id, reader: 'after' }]]);
  await expect.poll(() => list.data()[0].reader).toBe('after');
});

test('replies to one custom event find their calls, in whatever order they come', async () => {
  const client = django.connect();
  const payloads = [0.2, 0.1, 0].map((seconds) => ({ seconds }));
  expect(
    await Promise.all(
      payloads.map((payload) => client.request('library.Book', { action: 'echo', ...payload })),
    ),
  ).toEqual(payloads);
});

test('a custom event can name its row, in the suffix or in the data', async () => {
  const books = open();
  const { id } = await books.create({ title: 'Named' });
  expect([await books.action('title', { pk: id }), await books.action('title', { id })]).toEqual([
    'Named',
    'Named',
  ]);
});

test('dispatched and broadcast events reach every listener', async () => {
  const [sender, receiver] = [django.connect(), django.connect()];
  const [first, second, news] = [vi.fn(), vi.fn(), vi.fn()];
  receiver.listen({ event: 'library.Book.tell_stream' }, first);
  receiver.listen({ stream: 'library.Book', action: 'tell_stream' }, second);
  receiver.listen({ event: 'news' }, news);
  await receiver.subscribe('library.Book', null, recorder());
  expect(await sender.request('library.Book', { action: 'tell_stream', n: 1 })).toEqual({ n: 1 });
  sender.send({ event: 'library.Book.tell_everyone', data: { n: 2 } });
  await expect
    .poll(() => [first, second, news].map((listener) => listener.mock.calls.map(([{ data }]) => data.n)))
    .toEqual([[1], [1], [2]]);
});

test.each([
  ['crash', 500, 'ValueError: A bug in a binding'],
  ['forbidden', 403, 'No permision for library.Book.forbidden'],
  ['unbound', 405, 'No binding found for library.Book.unbound'],
])('%s is an ApiError with a short message', async (action, status, text) => {
  const error = await failure(open().action(action));
  expect(error).toMatchObject({
    name: 'ApiError',
    status,
    message: `library.Book.${action}: ${status} ${text}`,
  });
});

test('the action option reads a list from a custom event', async () => {
  const [books, shelf] = [open(), django.newShelf()];
  expect(await books.list({ shelf }, { action: 'on_shelf' })).toEqual([]);
  await books.action('fill_shelf', { shelf, count: 2 });
  expect(await books.page({ shelf }, { action: 'on_shelf' })).toMatchObject({
    items: [{ title: 'Book 0' }, { title: 'Book 1' }],
    count: 2,
    isLast: true,
  });
  expect(await failure(books.list({}, { action: 'forbidden' }))).toMatchObject({
    status: 403,
    action: 'forbidden',
  });
});

test('with expectReply: false, a silent event resolves, and a refusal is not lost though the probe overtakes it', async () => {
  const client = django.connect();
  const books = client.resource('library.Book');
  expect(await books.action('say_nothing', {}, { expectReply: false })).toBeNull();
  await books.action('forbidden', {}, { expectReply: false }).catch((error) => client.errors.push(error));
  await expect.poll(() => client.errors).toMatchObject([{ status: 403 }]);
});
