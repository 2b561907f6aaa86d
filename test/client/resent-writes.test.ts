import { createClient } from 'dcrf-sdk';
import { channelsBinding } from 'dcrf-sdk/channels-binding';
import { describe, expect, test, vi } from 'vitest';
import { failure, openClient, recorder, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

const REPEAT = 'dcrf_sdk.write';
const UNKNOWN = { name: 'ConnectionError', code: 'dropped', sent: true };

async function withMixin(options = {}) {
  const { client, network } = await openClient({ liveMixin: true, ...options });
  return {
    client,
    network,
    books: client.resource('books'),
    cut: (code = 1006) => (network.drop(code), tick(1000)),
    answer: (to, data = null, mixin = {}, fields = {}) =>
      network.reply(to, data, { dcrf_sdk: { v: 1, user: 'ann', ...mixin }, ...fields }),
  };
}

test('every kind of write is sent again in order, under its key, and resolves with the reply', async () => {
  const { client, network, books, cut, answer } = await withMixin();
  const writes = [
    books.create({ n: 0 }),
    books.update(1, { n: 1 }),
    client.patch('books', 1, { n: 2 }, { params: { shelf: 3 } }),
    books.delete(1),
    books.action('lend', { to: 'Bo' }),
    client.request('books', { action: 'like' }),
  ];
  const first = network.payloads;
  network.drop();
  writes.push(books.create({ n: 6 }));
  await cut();
  expect(first.map(({ dcrf_sdk }) => dcrf_sdk)).toEqual(first.map(() => ({ v: 1, key: expect.any(String) })));
  expect(new Set(first.map(({ dcrf_sdk }) => dcrf_sdk.key)).size).toBe(6);
  expect(network.payloads).toEqual([
    ...first.map(({ action, dcrf_sdk, ...rest }) => ({
      ...rest,
      action: REPEAT,
      dcrf_sdk: { ...dcrf_sdk, action, age: expect.any(Number) },
    })),
    expect.objectContaining({ action: 'create', data: { n: 6 } }),
  ]);
  network.socket.received.forEach((message, n) => answer(message, n));
  expect(await Promise.all(writes)).toEqual([0, 1, 2, 3, 4, 5, 6]);
});

test('reads, subscriptions, authenticate, streams and calls that set retry get no key', async () => {
  const authenticate = ({ request }) => void failure(request('auth', { action: 'sign_in' }));
  const { client, books } = await withMixin({ authenticate });
  const calls = [
    books.list(),
    books.retrieve(1),
    books.subscribe(1, recorder()),
    books.action('totals', {}, { retry: true }),
    books.create({}, { retry: false }),
    client.resource('plain', { liveMixin: false }).create({}),
  ];
  calls.forEach(failure);
  client.streamingRequest('books', { action: 'import' }, () => {});
  expect(client.sent.map(({ payload }) => payload.dcrf_sdk)).toEqual(Array(8).fill(undefined));
});

test("a resource's option is enough", async () => {
  const { client, network } = await openClient();
  const books = client.resource('books', { liveMixin: true });
  [books.create({}), books.patch(1, {}), books.action('lend'), client.create('books', {})].forEach(failure);
  expect(network.payloads.map((payload) => 'dcrf_sdk' in payload)).toEqual([true, true, true, false]);
});

test('preprocessPayload sees the same action each time, and cannot lose the key', async () => {
  const { network, books, cut } = await withMixin({
    preprocessPayload: (_, { action }) => ({ action, saw: action }),
  });
  failure(books.create({}));
  await cut();
  expect(network.payloads).toMatchObject([{ action: REPEAT, saw: 'create', dcrf_sdk: { action: 'create' } }]);
});

test.each([
  ['the device has slept', 7_200_000, 7_201_000],
  ['the clock was set back', -7_200_000, 1000],
])('a repeat tells its true age when %s', async (_, jump, age) => {
  const { network, books, cut } = await withMixin();
  failure(books.create({}));
  await tick(900);
  vi.setSystemTime(Date.now() + jump);
  await cut();
  expect(network.payloads[0].dcrf_sdk.age).toBeCloseTo(age, -3);
});

test('a repeat names the user whom the first sending was for, and nobody from before a reset', async () => {
  const { client, network, books, cut, answer } = await withMixin();
  books.create({});
  answer('create');
  failure(books.create({}));
  network.push({ stream: 'books', payload: { dcrf_sdk: { v: 1, user: 'bo' } } });
  await cut();
  expect(network.payloads).toMatchObject([{ dcrf_sdk: { user: 'ann' } }]);
  client.reset();
  await tick();
  failure(books.create({}));
  await cut();
  expect(network.payloads.map(({ dcrf_sdk }) => 'user' in dcrf_sdk)).toEqual([false]);
});

describe('a repeat', () => {
  async function repeated(options = {}, clientOptions = {}) {
    const fake = await withMixin(clientOptions);
    const error = failure(fake.books.create({}, options));
    await fake.cut();
    return { ...fake, error };
  }

  test("rejects with the first run's refusal", async () => {
    const { answer, error } = await repeated();
    answer(REPEAT, null, {}, { response_status: 400, errors: [{ title: ['Required'] }] });
    expect(await error).toMatchObject({
      status: 400,
      action: 'create',
      fieldErrors: { title: ['Required'] },
    });
  });

  test('whose outcome the server cannot tell rejects with sent: true, and says why', async () => {
    const { answer, error } = await repeated();
    answer(REPEAT, null, { unknown: true }, { response_status: 409, errors: ['Its worker died'] });
    expect(await error).toMatchObject({ ...UNKNOWN, message: expect.stringContaining('Its worker died') });
  });

  test('to a consumer without the mixin rejects with sent: true', async () => {
    const { network, error } = await repeated();
    network.reply(REPEAT, null, { response_status: 405 });
    expect(await error).toMatchObject({ ...UNKNOWN, message: expect.stringContaining('lacks LiveMixin') });
  });

  test('that a hook refuses rejects with sent: true', async () => {
    const preprocessMessage = ({ payload }) => payload.action === REPEAT && JSON.parse('{');
    expect(await (await repeated({}, { preprocessMessage })).error).toMatchObject(UNKNOWN);
  });
});

test.each([
  ['a timeout', () => tick(5000), { code: 'timeout', sent: true }],
  ['a signal', (_, controller) => controller.abort(), { name: 'AbortError' }],
  ['reset()', (client) => client.reset(), { code: 'closed', sent: true }],
  ['close()', (client) => client.close(), { code: 'closed', sent: true }],
])('%s ends the waiting, and nothing is sent after it', async (_, end, expected) => {
  const { client, network, books, cut } = await withMixin({ timeout: 5000 });
  const controller = new AbortController();
  const error = failure(books.create({}, { signal: controller.signal }));
  network.mode = 'refuse';
  await cut();
  await end(client, controller);
  network.mode = 'accept';
  client.reconnect();
  await tick();
  expect([await error, client.actions(), client.pendingWrites]).toMatchObject([expected, ['create'], 0]);
});

test('a graceful reconnect waits for the reply, and so sends nothing twice', async () => {
  const { client, network, books, answer } = await withMixin();
  const created = books.create({});
  client.reconnect({ graceful: true });
  await tick(1000);
  answer('create', 'made');
  await tick();
  expect([await created, client.actions(), network.sockets.length]).toEqual(['made', ['create'], 2]);
});

describe('a silent action', () => {
  const post = (books, options = {}) => books.action('post', {}, { expectReply: false, ...options });

  test('is confirmed by a probe as ever, so a long detached one does not time out', async () => {
    const { network, books } = await withMixin();
    const posted = post(books);
    await tick();
    network.reply('dcrf_sdk_probe');
    expect(await posted).toBeNull();
  });

  test.each([
    ['is sent again', {}, {}],
    ['has an idempotencyKey', { idempotencyKey: 'a' }, {}],
    ['gets no probe', {}, { probeAction: false }],
  ])("that %s waits for the mixin's reply", async (_, options, clientOptions) => {
    const { network, books, cut, answer } = await withMixin(clientOptions);
    const error = failure(post(books, options));
    if (!options.idempotencyKey) await cut();
    await tick(5000);
    expect(network.payloads).toMatchObject([{ action: REPEAT }]);
    answer(REPEAT, null, {}, { response_status: 403 });
    expect((await error).status).toBe(403);
  });
});

describe('beside crashes and cuts', () => {
  test('writes keep their order while a read is searched for', async () => {
    const { client, network, answer } = await withMixin();
    const ran = [];
    network.onMessage = (message) => {
      const { socket } = network;
      socket.isDoomed ||= message.payload.action === 'list';
      if (socket.isDoomed) return void setTimeout(() => socket.end(1011), 100);
      if (message.stream !== 'boks') ran.push(message.payload.data.n);
      setTimeout(answer, 5, message);
    };
    const error = failure(client.list('boks'));
    const numbers = Array.from({ length: 20 }, (_, n) => n);
    const writes = numbers.map((n) => client.create(n < 10 ? 'books' : 'notes', { n }));
    await tick(20_000);
    await Promise.all(writes);
    expect([ran, (await error).code]).toEqual([numbers, 'server_crash']);
  });

  test.each([
    [4, 'alone', false],
    [9, 'alone', false],
    [9, 'behind a read', true],
  ])('%i cuts in a row cost writes %s neither their outcome nor their order', async (cuts, _, hasRead) => {
    const { client, network, books, answer } = await withMixin({ timeout: Infinity });
    client.list('books');
    network.reply('list');
    const ran = [];
    network.onMessage = (message) => {
      if (network.sockets.length <= cuts) return queueMicrotask(network.drop);
      ran.push(message.payload.data.n);
      setTimeout(answer, 5, message);
    };
    if (hasRead) failure(client.list('books'));
    const writes = [books.create({ n: 0 }), books.patch(1, { n: 1 }), books.create({ n: 2 })];
    await Promise.all([...writes, tick(90_000)]);
    expect(ran.filter((n) => n !== undefined)).toEqual([0, 1, 2]);
  });

  test.each([1011, 1006])('a write to a misspelt stream that ends in %i is given up', async (code) => {
    const { client, network } = await withMixin();
    network.onMessage = () => queueMicrotask(() => network.drop(code));
    const error = failure(client.create('boks', {}));
    await tick(15_000);
    expect([await error, client.status]).toMatchObject([{ code: 'server_crash', sent: true }, 'open']);
  });
});

describe('idempotencyKey', () => {
  test('goes in a frame that only the mixin runs', async () => {
    const { network, books } = await withMixin();
    const idempotencyKey = '😀'.repeat(255);
    const error = failure(books.action('pay', {}, { idempotencyKey, retry: true }));
    expect(network.payloads[0].dcrf_sdk).toEqual({ v: 1, action: 'pay', key: idempotencyKey, chosen: true });
    network.reply(REPEAT, null, { response_status: 405 });
    expect(await error).toMatchObject({ code: 'usage', message: expect.stringContaining('LiveMixin') });
  });

  test('with retry: false is not sent again', async () => {
    const { books, cut } = await withMixin();
    const error = failure(books.create({}, { idempotencyKey: 'a', retry: false }));
    await cut();
    expect(await error).toMatchObject(UNKNOWN);
  });

  test.each(['', 'a'.repeat(256), 7, null, ['a']])('of %o is refused', async (idempotencyKey) => {
    const { client, books } = await withMixin();
    const error = await failure(books.create({}, { idempotencyKey }));
    expect([error.code, error.message, client.sent]).toEqual([
      'usage',
      expect.stringContaining('1 to 255'),
      [],
    ]);
  });

  test('is refused where it could not hold', async () => {
    const { client } = await openClient();
    const options = { idempotencyKey: 'a' };
    expect((await failure(client.create('books', {}, options))).message).toContain(
      'needs the liveMixin option',
    );
    expect((await failure(client.streamingRequest('books', {}, () => {}, options))).code).toBe('usage');
    expect(client.sent).toEqual([]);
  });
});

test('liveMixin on channels-binding is refused', () => {
  const protocol = channelsBinding();
  expect(() => createClient('ws://fake/', { protocol, liveMixin: true })).toThrow('liveMixin');
  expect(() => createClient('ws://fake/', { protocol }).resource('a.B', { liveMixin: true })).toThrow(
    'liveMixin',
  );
});
