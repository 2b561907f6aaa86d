import { ApiError, UsageError } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { failure, useDjango } from '../support/fixtures.js';

const django = useDjango();

describe.each([
  ['behind a multiplexer', {}, ''],
  ['with one consumer per URL', { multiplexed: false }, 'books/'],
])('%s', (_, options, path) => {
  test('the six verbs work, called before the socket is open', async () => {
    const client = django.connect(options, path);
    const book = await client.create('books', { title: 'Emma', pages: 10 });
    expect(book).toEqual({ id: expect.any(Number), title: 'Emma', author: '', shelf: 0, pages: 10 });
    expect(await client.list('books')).toContainEqual(book);
    expect(await client.retrieve('books', book.id)).toEqual(book);
    expect(await client.update('books', book.id, { title: 'Ulysses' })).toMatchObject({ title: 'Ulysses' });
    expect(await client.patch('books', String(book.id), { pages: 5 })).toMatchObject({
      title: 'Ulysses',
      pages: 5,
    });
    expect(await client.delete('books', book.id)).toBeNull();
    expect(await failure(client.retrieve('books', book.id))).toMatchObject({
      status: 404,
      errors: ['Not found'],
    });
    expect(client.logs).toEqual([]);
  });
});

test('rows can be keyed by pk, by a UUID, and looked up by a slug', async () => {
  const client = django.connect();
  const { pk } = await client.create('books_by_pk', { title: 'By pk' });
  expect(await client.retrieve('books_by_pk', pk)).toMatchObject({ pk, title: 'By pk' });
  const note = await client.create('notes', { text: 'By UUID' });
  expect(await client.retrieve('notes', note.id)).toEqual(note);
  const article = await client.create('articles', { slug: 'by-slug', title: 'By slug' });
  expect(await django.connect({ lookupField: 'slug' }).retrieve('articles', 'by-slug')).toEqual(article);
  expect(await client.resource('articles', { lookupField: 'slug' }).retrieve('by-slug')).toEqual(article);
});

test('a key beyond 2^53 keeps every digit, both ways', async () => {
  const books = django.connect().resource('books');
  const id = 2n ** 62n + 1n;
  expect(await books.action('create_with_id', { id, title: 'Big' })).toMatchObject({ id });
  expect(await books.retrieve(id)).toMatchObject({ id, title: 'Big' });
  await books.delete(String(id));
});

test("Python's NaN and Infinity are read as numbers", async () => {
  const numbers = await django.connect().request('tools', { action: 'odd_numbers' });
  expect(numbers).toEqual([NaN, Infinity, -Infinity, 2n ** 63n - 1n, 'NaN']);
});

test('a refusal is an ApiError with the fields of the reply', async () => {
  const error = await failure(django.connect().create('books', { pages: -1 }, 'my-id'));
  expect(error).toBeInstanceOf(ApiError);
  expect(error).toMatchObject({
    code: 'api',
    stream: 'books',
    action: 'create',
    status: 400,
    response_status: 400,
    request_id: 'my-id',
    data: null,
  });
  expect(error.errors).toEqual([error.fieldErrors]);
  expect(error.fieldErrors).toEqual({
    title: ['This field is required.'],
    pages: [expect.stringContaining('0')],
  });
  expect(error.message).toContain('books.create: 400 title: This field is required.');
});

test('a reply with errors is a refusal, even with the default status of 200', async () => {
  const replyWith = (fields) => django.connect().request('tools', { action: 'reply_with', ...fields });
  const error = await failure(replyWith({ errors: ['No such room'] }));
  expect(error).toBeInstanceOf(ApiError);
  expect(error).toMatchObject({ errors: ['No such room'], message: expect.stringContaining('No such room') });
  expect(await replyWith({ errors: [], data: 1 })).toBe(1);
});

test('JSON in binary frames is read in order with text frames, and a serializer gets bytes', async () => {
  const options = { multiplexed: false, timeout: 10_000 };
  const client = django.connect(options, 'binary/');
  const heard = [];
  await client.streamingRequest('tools', { action: 'count_to', end: 5 }, (error, number) =>
    heard.push(error?.status ?? number),
  );
  await expect.poll(() => heard).toEqual([1, 2, 3, 4, 5, 410]);
  expect(await client.request('tools', { action: 'echo', word: 'naïve' })).toEqual({ word: 'naïve' });
  expect(client.errors).toEqual([]);

  const deserialize = (bytes) => JSON.parse(new TextDecoder().decode(bytes));
  const decoding = django.connect(
    { ...options, serializer: { serialize: JSON.stringify, deserialize } },
    'binary/',
  );
  expect(await decoding.request('tools', { action: 'echo', word: 'naïve' })).toEqual({ word: 'naïve' });
});

test('errors of nested serializers have dotted paths', async () => {
  const data = { gift: {}, books: [{ title: 'Fine' }, {}] };
  const error = await failure(django.connect().request('tools', { action: 'check_order', data }));
  expect(Object.keys(error.fieldErrors)).toEqual(['gift.title', 'books.1.title']);
});

test('a forbidden action is 403 and an unknown one 405, with no field errors', async () => {
  const client = django.connect();
  expect(await failure(client.create('read_only_books', { title: 'No' }))).toMatchObject({
    status: 403,
    fieldErrors: {},
  });
  expect(await failure(client.request('books', { action: 'nope' }))).toMatchObject({
    status: 405,
    action: 'nope',
  });
});

test('a detached action is overtaken by a later call, and each gets its own reply', async () => {
  const client = django.connect();
  const slow = client.request('tools', { action: 'slow_detached', seconds: 1 });
  const quick = client.request('tools', { action: 'echo', n: 1 });
  expect(await Promise.race([slow, quick])).toEqual({ n: 1 });
  expect(await slow).toBe(1);
});

test('a Django view gets its query and parameters, and its complaints become field errors', async () => {
  const client = django.connect();
  const reply = await client.request('greeting', {
    action: 'retrieve',
    query: { q: 'x' },
    parameters: { name: 'you' },
  });
  expect(reply).toEqual({ name: 'you', query: { q: 'x' } });
  expect((await failure(client.create('greeting', {}))).fieldErrors).toEqual({
    title: ['This field is required.'],
  });
});

test('streamingRequest calls back for each reply until the first error', async () => {
  const calls = [];
  const handle = django
    .connect()
    .streamingRequest('tools', { action: 'count_to', end: 3 }, (error, data) =>
      calls.push(error?.status ?? data),
    );
  await handle;
  await expect.poll(() => calls).toEqual([1, 2, 3, 410]);
  expect(await handle.cancel()).toBe(false);
});

test('a cancelled streamingRequest hears nothing more, and its late replies are silent', async () => {
  const client = django.connect();
  const calls = [];
  const handle = client.streamingRequest('tools', { action: 'count_to', end: 5 }, (_, data) => {
    calls.push(data);
    handle.cancel();
  });
  await client.request('tools', { action: 'echo' });
  expect([calls, client.logs]).toEqual([[1], []]);
});

test('hooks reach the server', async () => {
  const client = django.connect({ preprocessPayload: (stream, payload) => ({ ...payload, from: stream }) });
  expect(await client.request('tools', { action: 'echo' })).toEqual({ from: 'tools' });
});

test('multiplexed: true against a bare consumer fails the call and names the option', async () => {
  const error = await failure(django.connect({ timeout: Infinity }, 'books/').list('books'));
  if (django.dcrf === '1.2') {
    // It raises on a frame with no request_id, where later versions refuse it.
    expect(error).toMatchObject({ code: 'server_crash', message: expect.stringContaining('multiplexed') });
    return;
  }
  expect(error).toBeInstanceOf(UsageError);
  expect(error.message).toBe('books.list: the server has no multiplexer: set multiplexed: false');
});

test('multiplexed: false against a multiplexer, which crashes it, names the option too', async () => {
  const error = await failure(django.connect({ multiplexed: false }).list('books'));
  expect(error).toMatchObject({ code: 'server_crash', message: expect.stringContaining('multiplexed') });
});

test('a frame that is not JSON is reported, and the call behind it is answered', async () => {
  const client = django.connect({ multiplexed: false }, 'tools/');
  await client.request('tools', { action: 'send_text', text: '<html>' });
  expect(client.errors).toMatchObject([{ code: 'bad_frame' }]);
});

test('the errors of many=True are under the index of their item, and under the bare field too', async () => {
  const data = [{ title: 'Fine' }, {}];
  const error = await failure(django.connect().resource('books').action('create_many', { data }));
  expect(error.fieldErrors).toEqual({
    '1.title': ['This field is required.'],
    title: ['This field is required.'],
  });
  expect(error.message).toBe('books.create_many: 400 1.title: This field is required.');
});
