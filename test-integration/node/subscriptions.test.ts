import { describe, expect, test, vi } from 'vitest';
import { failure, recorder, useDjango } from '../support/fixtures.js';

const django = useDjango();

async function setUp(options = {}) {
  const { client, relay } = await django.connectByRelay({ pkField: 'id', ...options });
  const writer = django.connect();
  const book = await writer.create('books', { title: 'First', shelf: django.newShelf() });
  const rename = (title, row = book) => writer.patch('books', row.id, { title });
  return { client, relay, writer, book, rename };
}

const titles = (callback) => callback.events.map(([action, data]) => data.title ?? action);

test.each([
  ['behind a multiplexer', {}, ''],
  ['with one consumer per URL', { multiplexed: false }, 'books/'],
])('a subscriber %s hears of an update and a delete', async (_, options, path) => {
  const { writer, book, rename } = await setUp();
  const callback = recorder();
  await django.connect({ pkField: 'id', ...options }, path).subscribe('books', book.id, callback);
  const renamed = await rename('Second');
  await expect.poll(() => callback.events).toEqual([['update', renamed]]);
  await writer.delete('books', book.id);
  await expect.poll(() => callback.events[1]).toEqual(['delete', { id: book.id }]);
});

test('cancelling one of two subscriptions to a row, after an event, leaves the other', async () => {
  const { client, book, rename } = await setUp();
  const [first, second] = [recorder(), recorder()];
  const handles = [
    client.subscribe('books', book.id, first),
    client.subscribe('books', String(book.id), second),
  ];
  await Promise.all(handles);
  await rename('Second');
  await expect.poll(() => titles(second)).toEqual(['Second']);
  expect(await handles[0].cancel()).toBe(true);
  await rename('Third');
  await expect.poll(() => titles(second)).toEqual(['Second', 'Third']);
  expect(titles(first)).toEqual(['Second']);
  await handles[1].cancel();
  expect(client.actions().filter((action) => action.endsWith('instance'))).toEqual([
    'subscribe_instance',
    'unsubscribe_instance',
  ]);
});

test('cancelling after the row is deleted resolves', async () => {
  const { client, writer, book } = await setUp();
  const handle = client.subscribe('books', book.id, recorder());
  await handle;
  await writer.delete('books', book.id);
  expect([await handle.cancel(), await handle.cancel(), client.errors]).toEqual([true, false, []]);
});

test('subscribing again straight after a cancel works', async () => {
  const { client, book, rename } = await setUp();
  const callback = recorder();
  const first = client.subscribe('books', book.id, callback, 'same-id');
  await first;
  first.cancel();
  await client.subscribe('books', book.id, callback, 'same-id');
  await rename('Second');
  await expect.poll(() => titles(callback)).toEqual(['Second']);
});

test('unsubscribeAll ends every subscription, and none returns on reconnect', async () => {
  const { client, relay, book } = await setUp();
  await client.subscribe('books', book.id, recorder());
  await client.subscribe('books', book.id, recorder());
  await client.subscribe('books', { shelf: 1 }, recorder(), { subscribeAction: 'watch_shelf' });
  client.subscribe('books_by_pk', book.id, recorder());
  expect(await client.unsubscribeAll()).toBe(4);
  client.sent.length = 0;
  relay.cut();
  await expect.poll(() => client.statuses.at(-2)).toBe('reconnecting');
  await client.list('books');
  expect(client.actions()).toEqual(['list']);
});

test('one options object passed to two subscriptions keeps their events apart', async () => {
  const { client, writer, book, rename } = await setUp();
  const other = await writer.create('books', { title: 'Other' });
  const options = Object.freeze({ includeCreateEvents: true });
  const [first, second] = [recorder(), recorder()];
  await Promise.all([
    client.subscribe('books', book.id, first, options),
    client.subscribe('books', other.id, second, options),
  ]);
  await rename('A');
  await rename('B', other);
  await expect.poll(() => [titles(first), titles(second)]).toEqual([['A'], ['B']]);
});

test('a subscription comes back after a cut, through the hooks', async () => {
  let token = 'old';
  const { client, relay, book, rename } = await setUp({
    preprocessPayload: (_, payload) => void (payload.token = token),
  });
  const [callback, onResubscribe] = [recorder(), vi.fn()];
  await client.subscribe('books', book.id, callback, { onResubscribe });
  token = 'new';
  relay.cut();
  await expect.poll(() => onResubscribe).toHaveBeenCalledOnce();
  expect(
    client.sent
      .filter(({ payload }) => payload.action === 'subscribe_instance')
      .map(({ payload }) => payload.token),
  ).toEqual(['old', 'new']);
  await rename('Second');
  await expect.poll(() => titles(callback)).toEqual(['Second']);
});

test('subscribing to a row that does not exist rejects', async () => {
  const client = django.connect();
  const handle = client.subscribe('books', 999_999, recorder());
  expect(await failure(handle)).toMatchObject({ status: 404, action: 'subscribe_instance' });
  expect(await handle.cancel()).toBe(false);
});

test('an event for a row that has become invisible goes to onError', async () => {
  const { client, writer, book } = await setUp();
  const [callback, onError] = [recorder(), vi.fn()];
  await client.subscribe('shelved_books', book.id, callback, { onError });
  await writer.patch('books', book.id, { shelf: -1 });
  await expect
    .poll(() => onError)
    .toHaveBeenCalledWith(expect.objectContaining({ status: 404, action: 'update' }));
  expect(callback.events).toEqual([]);
});

test('a delete event carries the key that updates carry: a UUID, or a slug', async () => {
  const client = django.connect();
  const notes = client.resource('notes', { pkField: 'id' });
  const articles = client.resource('articles', { pkField: 'slug', lookupField: 'slug' });
  const note = await notes.create({ text: 'Note' });
  await Promise.all(['kept', 'old'].map((slug) => articles.create({ slug, title: 'Article' })));
  const callback = recorder();
  await Promise.all([
    notes.subscribe(note.id, callback),
    articles.subscribe('kept', callback),
    articles.subscribe('old', callback),
  ]);
  await articles.patch('old', { slug: 'new' });
  await expect.poll(() => callback.events.splice(0)).toEqual([['update', { slug: 'new', title: 'Article' }]]);
  await Promise.all([articles.delete('kept'), articles.delete('new')]);
  await expect.poll(() => callback.events).toHaveLength(2);
  // DCRF 1.2 crashes on a UUID in a delete event, and the client learns of it by subscribing again. So it goes last.
  await notes.delete(note.id);
  await expect.poll(() => callback.events).toHaveLength(3);
  expect(callback.events.map(([, data]) => data)).toEqual(
    expect.arrayContaining([{ id: note.id }, { slug: 'kept' }, { slug: 'new' }]),
  );
});

test.each(['watch_shelf', 'watch_shelf_silently'])(
  '%s reports rows that enter and leave the filter',
  async (subscribeAction) => {
    const { client, writer, book } = await setUp();
    const shelf = django.newShelf();
    const callback = recorder();
    const options = { subscribeAction, unsubscribeAction: 'unwatch_shelf', includeCreateEvents: true };
    const handle = client.subscribe('books', { shelf }, callback, options);
    await handle;
    const inside = await writer.patch('books', book.id, { shelf });
    const outside = await writer.patch('books', book.id, { shelf: book.shelf });
    await expect
      .poll(() => callback.events)
      .toEqual([
        ['create', inside],
        ['delete', outside],
      ]);
    await handle.cancel();
    expect(client.sent.at(-1).payload).toMatchObject({ action: 'unwatch_shelf', shelf });
  },
);

test.each(['watch_shelf', 'watch_shelf_silently'])(
  'a create event that %s was not asked for is explained',
  async (subscribeAction) => {
    const { client, writer, book } = await setUp();
    await client.subscribe('books', { shelf: book.shelf }, recorder(), { subscribeAction });
    await writer.create('books', { title: 'New', shelf: book.shelf });
    await expect.poll(() => client.logs).toEqual([expect.stringContaining('includeCreateEvents')]);
  },
);

describe('hand-written observers', () => {
  test.each([
    ['full', {}, 'update'],
    ['null_id', { match: { action: 'update' } }, 'update'],
    ['data_and_pk', { match: (payload) => 'pk' in payload }, 'update'],
    ['no_status', {}, 'update'],
    ['body', {}, 'update'],
    ['message', { toEvent: (payload) => ({ action: 'changed', data: payload.message }) }, 'changed'],
    ['bare', { match: {} }, 'update'],
    ['own_name', {}, 'watch'],
  ])('the %s shape is delivered, though subscribing gets no reply', async (shape, options, action) => {
    const { client, rename } = await setUp();
    const callback = recorder();
    await client.subscribe('shapes', { shape }, callback, { subscribeAction: 'watch', ...options });
    const renamed = await rename('Second');
    await expect.poll(() => callback.events).toEqual([[action, renamed]]);
    expect(client.logs).toEqual([]);
  });

  test('events without a request id do not vanish: the cause is logged once, or they fire unhandled', async () => {
    const { client, rename } = await setUp();
    await client.subscribe('shapes', { shape: 'null_id' }, recorder(), { subscribeAction: 'watch' });
    let frames = 0;
    client.transport.on('message', () => frames++);
    await rename('Second');
    await rename('Third');
    await expect.poll(() => frames).toBe(2);
    expect(client.logs).toEqual([expect.stringMatching(/no request_id.*match/)]);
    const unhandled = new Promise((resolve) => client.on('unhandled', resolve));
    await rename('Fourth');
    expect(await unhandled).toMatchObject({ stream: 'shapes', payload: { data: { title: 'Fourth' } } });
  });

  test('a consumer that subscribes on connect needs only match', async () => {
    const { rename } = await setUp();
    const callback = recorder();
    await django.connect({ multiplexed: false }, 'eager/').subscribe('eager', null, callback, { match: {} });
    await rename('Second');
    await expect.poll(() => titles(callback)).toEqual(['Second']);
  });
});

test('subscribing again and again with no unsubscribe action does not multiply the events', async () => {
  const { client, book, rename } = await setUp();
  const callback = recorder();
  const subscribe = () =>
    client.subscribe('books', { shelf: book.shelf }, callback, { subscribeAction: 'watch_shelf' });
  for (let round = 0; round < 3; round++) {
    const handle = subscribe();
    await handle;
    await handle.cancel();
  }
  await subscribe();
  let frames = 0;
  client.transport.on('message', () => frames++);
  await rename('Second');
  await rename('Third');
  await expect.poll(() => titles(callback)).toEqual(['Second', 'Third']);
  expect(frames).toBe(2);
});

test('a bare row with a field called body is delivered whole', async () => {
  const [client, callback] = [django.connect(), recorder()];
  const options = { subscribeAction: 'watch', match: { body: 'hello' } };
  await client.subscribe('shapes', { shape: 'bare_with_body' }, callback, options);
  const { id } = await client.create('books', { title: 'hello' });
  await expect.poll(() => callback.events).toEqual([['update', { id, body: 'hello' }]]);
});
