import dcrf, { connect, createClient, DCRFClient, FifoDispatcher, UsageError } from 'dcrf-sdk';
import { getEventListeners } from 'node:events';
import { describe, expect, test, vi } from 'vitest';
import { reactive } from 'vue';
import { failure, fakeClient, openClient, recorder, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

test('the default export has connect and createClient', () => {
  expect(dcrf).toEqual({ connect, createClient });
  expect(createClient('ws://fake/')).toBeInstanceOf(DCRFClient);
});

test.each([
  ['list', [], { data: {} }],
  ['list', [{ a: 1 }], { data: { a: 1 } }],
  ['create', [{ a: 1 }], { data: { a: 1 } }],
  ['retrieve', [0], { pk: 0, data: {} }],
  ['update', ['x', { a: 1 }], { pk: 'x', data: { a: 1 } }],
  ['patch', [5n, { a: 1 }], { pk: 5, data: { a: 1 } }],
  ['delete', [5], { pk: 5, data: {} }],
])('%s writes its payload', async (action, args, fields) => {
  const { client, network } = await openClient({ generateRequestId: () => 'id' });
  const result = client[action]('books', ...args);
  expect(network.socket.received).toEqual([
    { stream: 'books', payload: { action, request_id: 'id', ...fields } },
  ]);
  network.reply(action, 'data');
  expect(await result).toBe('data');
});

test('a call that waits is not changed by changing its data', async () => {
  const { client, network } = fakeClient();
  const data = {
    tags: ['a'],
    when: new Date(0),
    author: new (class {
      name = 'n';
    })(),
  };
  failure(client.create('books', data));
  data.tags.push('b');
  data.when.setTime(1);
  await tick();
  expect(network.payloads[0].data).toEqual({
    tags: ['a'],
    when: '1970-01-01T00:00:00.000Z',
    author: { name: 'n' },
  });
});

describe('bad input is refused before sending', () => {
  const cycle = { inner: {} };
  cycle.inner.back = cycle;

  test.each([
    ['key is missing', (client) => client.retrieve('books')],
    ['key is missing', (client) => client.delete('books', NaN)],
    ['key is missing', (client) => client.patch('books', { title: 'x' })],
    ['2^53', (client) => client.retrieve('books', 2 ** 53)],
    ['2^53', (client) => client.subscribe('books', 2 ** 53, () => {})],
    ['needs a key', (client) => client.subscribe('books', undefined, () => {})],
    ['needs a key', (client) => client.subscribe('books', { pk: undefined }, () => {})],
    ['data is missing', (client) => client.create('books')],
    ['data is missing', (client) => client.request('books')],
    ['stream must be a string', (client) => client.list()],
    ['"cover" is of type File', (client) => client.create('books', { cover: new File([], 'a') })],
    ['is of type FormData', (client) => client.create('books', new FormData())],
    ['"cover" is of type Uint8Array', (client) => client.create('books', { cover: Buffer.from('a') })],
    ['"tags" is of type Set', (client) => client.create('books', { tags: new Set() })],
    ['"pages" is NaN', (client) => client.create('books', { pages: NaN })],
    ['"due" is an invalid Date', (client) => client.create('books', { due: new Date('x') })],
    ['"back" is a cycle', (client) => client.request('books', cycle)],
    ['timeout must be', (client) => client.list('books', {}, { timeout: NaN })],
    ['maxMessageBytes', (client) => client.create('books', { text: '€'.repeat(400_000) })],
  ])('%s (case %#)', async (message, call) => {
    const { client } = await openClient();
    const error = await failure(call(client));
    expect(error).toBeInstanceOf(UsageError);
    expect([error.message, client.sent]).toEqual([expect.stringContaining(message), []]);
  });

  test('a request id that is in flight, and only then', async () => {
    const { client, network } = await openClient();
    const first = client.list('books', {}, 'id');
    failure(client.subscribe('books', 1, recorder(), 'watch'));
    for (const call of [
      client.list('books', {}, 'id'),
      client.list('books', {}, 'watch'),
      client.subscribe('books', 2, recorder(), 'id'),
    ]) {
      expect((await failure(call)).message).toContain('already in flight');
    }
    network.reply('list', 1);
    const second = client.list('books', {}, 'id');
    network.reply('list', 2);
    expect([await first, await second]).toEqual([1, 2]);
  });

  test.each([{ queue: {} }, { timeout: -1 }, { maxQueued: '5' }, { heartbeat: { interval: 0 } }])(
    'the option %o',
    (options) => {
      expect(() => createClient('ws://fake/', options)).toThrow(Object.keys(options.heartbeat ?? options)[0]);
    },
  );
});

test('many calls share one listener on a signal, which aborts them all', async () => {
  const { client } = await openClient();
  const controller = new AbortController();
  const { signal } = controller;
  const errors = Array.from({ length: 20 }, (_, pk) =>
    [client.retrieve('books', pk, {}, { signal }), client.subscribe('books', pk, recorder(), { signal })].map(
      failure,
    ),
  ).flat();
  expect(getEventListeners(signal, 'abort')).toHaveLength(1);
  controller.abort('reason');
  expect([new Set(await Promise.all(errors)), getEventListeners(signal, 'abort')]).toEqual([
    new Set(['reason']),
    [],
  ]);
});

test('the same object twice is no cycle', async () => {
  const { client, network } = await openClient();
  const shared = {};
  failure(client.create('books', { a: shared, b: shared }));
  expect(network.payloads[0].data).toEqual({ a: {}, b: {} });
});

test('each call times out at its own deadline, 30 s by default, and its late reply is silent', async () => {
  const { client, network } = await openClient();
  const start = performance.now();
  const times = [undefined, 100, 2 ** 32, Infinity].map((timeout) =>
    failure(client.list('books', {}, { timeout })).then((error) => [
      error.code,
      error.sent,
      performance.now() - start,
    ]),
  );
  await tick(31_000);
  network.reply(network.socket.received[0], []);
  client.close();
  expect(await Promise.all(times)).toEqual([
    ['timeout', true, 30_000],
    ['timeout', true, 100],
    ['closed', true, 31_000],
    ['closed', true, 31_000],
  ]);
  expect(client.logs).toEqual([]);
});

test("a streamingRequest's timeout covers only the first reply", async () => {
  const { client, network } = await openClient({ heartbeat: false });
  const [answered, ignored] = [vi.fn(), vi.fn()];
  client.streamingRequest('books', { action: 'a' }, answered);
  client.streamingRequest('books', { action: 'b' }, ignored);
  network.reply('a', 1);
  await tick(100_000);
  network.reply('a', 2);
  expect([answered.mock.calls, ignored.mock.calls]).toMatchObject([
    [
      [null, 1],
      [null, 2],
    ],
    [[{ code: 'timeout' }, null]],
  ]);
});

describe('the preprocess hooks', () => {
  test('run when a frame is written, each time from the original, and never touch the data of the caller', async () => {
    let token = 0;
    const { client, network } = fakeClient({
      preprocessPayload: (stream, payload, id) => void payload.data.seen.push([stream, id, token]),
      preprocessMessage: (message) => ({ ...message, token }),
    });
    const data = { seen: [] };
    failure(client.list('books', data, 'id'));
    token = 1;
    await tick();
    token = 2;
    network.drop();
    await tick(300);
    expect(client.sent).toMatchObject(
      [1, 2].map((n) => ({ token: n, payload: { data: { seen: [['books', 'id', n]] } } })),
    );
    expect(data).toEqual({ seen: [] });
  });

  test('run for probes, unsubscribes and raw messages too', async () => {
    const { client, network } = await openClient({
      preprocessPayload: (_, payload) => (payload.token = 't'),
    });
    const handle = client.subscribe('books', 1, recorder());
    await tick(200);
    network.reply('dcrf_sdk_probe', null, { response_status: 405 });
    await handle;
    handle.cancel();
    client.send(client.buildMultiplexedMessage('books', { action: 'raw' }));
    expect(network.payloads.map(({ token }) => token)).toEqual(['t', 't', 't', 't']);
  });

  test.each([
    ['throws', () => JSON.parse('{'), SyntaxError],
    ['is async', async () => {}, UsageError],
  ])('one that %s fails its call alone', async (_, hook, type) => {
    const { client } = fakeClient({ preprocessMessage: vi.fn().mockImplementationOnce(hook) });
    const first = failure(client.create('books', {}));
    failure(client.list('books'));
    await tick();
    expect([await first, client.actions()]).toEqual([expect.any(type), ['list']]);
  });
});

test('send waits its turn, and sendNow goes ahead once the socket is open', async () => {
  const { client, network } = fakeClient({
    authenticate: () => new Promise((resolve) => setTimeout(resolve, 100)),
  });
  const results = [client.send({ n: 1 }), client.sendNow({ n: 2 })];
  await tick();
  results.push(client.sendNow({ n: 3 }));
  await tick(100);
  results.push(client.send({ n: 4 }));
  expect([network.payloads.map(({ n }) => n), results]).toEqual([
    [3, 1, 2, 4],
    [-1, -1, 1, 1],
  ]);
});

test('a dispatcher and a serializer of your own are used', async () => {
  const dispatcher = new FifoDispatcher();
  const serializer = {
    serialize: (message) => JSON.stringify({ ...message, v: 1 }),
    deserialize: (text) => JSON.parse(text.slice(1)),
  };
  const { client, network } = await openClient({ dispatcher, serializer, multiplexed: false });
  const seen = vi.fn();
  dispatcher.listen({}, seen);
  const listed = client.list('books', {}, 'id');
  network.pushRaw('!{"request_id":"id","data":5}');
  expect([await listed, seen.mock.calls.length, network.payloads[0].v]).toEqual([5, 1, 1]);
});

test("a client works from inside Vue's reactive state", async () => {
  const { client, network } = await openClient();
  const state = reactive({ client, books: client.resource('books') });
  const calls = [state.client.list('books'), state.books.retrieve(1)];
  network.reply('list', []);
  network.reply('retrieve', {});
  expect([await Promise.all(calls), state.client.transport.isConnected()]).toEqual([[[], {}], true]);
});

test('the errors of many=True, as a list like older Django REST Framework sends, are numbered', async () => {
  const { client, network } = await openClient();
  const error = failure(client.create('books', [{}, {}, {}]));
  network.reply('create', null, {
    response_status: 400,
    errors: [{}, { title: ['Required.'] }, { title: ['Long.'] }],
  });
  expect((await error).fieldErrors).toEqual({
    '1.title': ['Required.'],
    '2.title': ['Long.'],
    title: ['Required.', 'Long.'],
  });
});

test('pendingWrites counts the writes that wait or are unanswered, and no reads', async () => {
  const { client, network } = await openClient();
  const counts = [];
  client.on('pendingWrites', (count) => counts.push(count));
  [client.list('books'), client.resource('books').action('totals', {}, { retry: true })].forEach(failure);
  const created = client.create('books', {});
  const lent = failure(client.request('books', { action: 'lend' }));
  network.reply('create');
  expect(await created.then(() => client.pendingWrites)).toBe(1);
  network.drop();
  await lent;
  failure(client.delete('books', 1));
  expect(counts).toEqual([1, 2, 1, 0, 1]);
});

test('the params option adds keyword arguments, and replaces none', async () => {
  const { client, network } = await openClient();
  const params = { shelf: 3, pk: 9, action: 'delete' };
  failure(client.patch('books', 1, { title: 'a' }, { params }));
  client.streamingRequest('books', { action: 'import' }, () => {}, { params });
  expect(network.payloads).toMatchObject([
    { action: 'patch', pk: 1, shelf: 3, data: { title: 'a' } },
    { action: 'import', shelf: 3 },
  ]);
});

test.each([
  [{ errors: ['No such room'] }, null, 'api'],
  [{ errors: { room: ['Unknown'] } }, null, 'api'],
  [{ errors: [] }, null, null],
  [{ errors: ['Row 2 was skipped'] }, 'imported', 'imported'],
])('a reply of status 200 with %o and data %o gives %o', async (fields, data, outcome) => {
  const { client, network } = await openClient();
  const call = client.request('rooms', { action: 'join' }).catch((error) => error.code);
  network.reply('join', data, fields);
  expect(await call).toBe(outcome);
});

test('a protocol that is none is refused', () => {
  expect(() => fakeClient({ protocol: { name: 'x' } })).toThrow(UsageError);
});

test("errors are instances of another copy's classes, and of no others", async () => {
  vi.resetModules();
  const copy = await import('dcrf-sdk');
  class Mine extends copy.UsageError {}
  const { client } = await openClient();
  const error = await failure(client.retrieve('books', ''));
  const types = [copy.DCRFError, copy.UsageError, copy.ApiError, Mine];
  expect(copy.UsageError).not.toBe(UsageError);
  expect(types.map((type) => error instanceof type)).toEqual([true, true, false, false]);
  expect([new Mine('') instanceof Mine, null instanceof copy.DCRFError]).toEqual([true, false]);
});

test.each([false, true])('a binary frame is read (own serializer: %s)', async (isOwn) => {
  const deserialize = (bytes) => JSON.parse(Buffer.from(bytes).toString());
  const { client, network } = await openClient(
    isOwn ? { serializer: { serialize: JSON.stringify, deserialize } } : {},
  );
  const listed = client.list('books', {}, 'id');
  const text = JSON.stringify({ stream: 'books', payload: { request_id: 'id', data: 'é' } });
  network.pushRaw(new TextEncoder().encode(text).buffer);
  expect([await listed, network.socket.binaryType]).toEqual(['é', 'arraybuffer']);
});
