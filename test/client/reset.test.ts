import { createClient } from 'dcrf-sdk';
import { channelsBinding } from 'dcrf-sdk/channels-binding';
import { describe, expect, test, vi } from 'vitest';
import { failure, fakeClient, openClient, recorder, tick, useFakeTime } from '../support/fake-network.js';
import { ownTransportClient } from '../support/own-transport.js';

useFakeTime();

const RESET = { name: 'ConnectionError', code: 'closed', message: expect.stringContaining('reset') };

test.each(['open', 'reconnecting'])(
  'while %s, every kind of call rejects and none is sent again',
  async (status) => {
    const { client, network } = await openClient();
    if (status === 'reconnecting') network.drop();
    const streamed = vi.fn();
    const calls = [client.list('books'), client.create('books', {}), client.resource('books').list()].map(
      failure,
    );
    client.streamingRequest('books', { action: 'import' }, streamed, { retry: true });
    client.send({ stream: 'books', payload: { action: 'raw' } });
    client.reset();
    const error = { ...RESET, sent: status === 'open' };
    expect(await Promise.all(calls)).toMatchObject([error, error, error]);
    await tick(1000);
    expect(streamed.mock.calls).toMatchObject([[error, null]]);
    expect(client.errors).toMatchObject(status === 'open' ? [] : [error]);
    expect([client.status, network.sockets.length, network.payloads]).toEqual(['open', 2, []]);
  },
);

test.each([
  ['idle', () => {}],
  ['closed', (client) => client.close()],
])('from %s, it connects', async (_, prepare) => {
  const { client } = fakeClient({}, { make: createClient });
  prepare(client);
  client.reset();
  await tick();
  expect(client.status).toBe('open');
});

test.each([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20])(
  'while connecting (step %i), the old credentials are not used',
  async (step) => {
    let token = 'old';
    const { client, network } = fakeClient({}, { url: () => `ws://fake/?${token}` });
    vi.advanceTimersByTime(1);
    for (let turn = 0; turn < step; turn++) await Promise.resolve();
    token = 'new';
    client.reset();
    await tick(10);
    const open = network.sockets.filter((socket) => socket.readyState === 1);
    expect([client.status, open.map((socket) => socket.args[0])]).toEqual(['open', ['ws://fake/?new']]);
  },
);

test('during authenticate, its request rejects and it runs again', async () => {
  const outcomes = [];
  const { client, network } = await openClient({
    authenticate: ({ request }) =>
      request('auth', { action: 'sign_in' }).catch((error) => outcomes.push(error)),
  });
  client.reset();
  await tick();
  network.reply('sign_in');
  await tick();
  expect([outcomes, client.status, client.errors]).toMatchObject([[RESET], 'open', []]);
});

test('subscriptions come back, also one that had no answer yet', async () => {
  const { client, network } = await openClient();
  const onResubscribe = vi.fn();
  client.subscribe('books', 1, recorder(), { onResubscribe });
  network.reply('subscribe_instance');
  const pending = client.subscribe('books', 2, recorder());
  client.reset();
  await tick();
  network.socket.received.forEach((message) => network.reply(message, 'ok'));
  expect([await pending, onResubscribe.mock.calls.length]).toEqual(['ok', 1]);
});

test('inside a callback, the frame at hand reaches nobody else', async () => {
  const { client, network } = await openClient();
  const [second, listener] = [recorder(), vi.fn()];
  client.subscribe('books', 1, () => client.reset());
  client.subscribe('books', 1, second);
  network.reply('subscribe_instance');
  client.listen({}, listener);
  client.on('unhandled', listener);
  network.reply('subscribe_instance', { id: 1 }, { action: 'update' });
  network.reply('subscribe_instance', { id: 1 }, { action: 'update' });
  expect([second.events, listener.mock.calls]).toEqual([[], []]);
});

test('what a listener sends on hearing of it goes out on the new connection', async () => {
  const { client, network } = await openClient();
  client.on('status', (status) => status === 'reconnecting' && failure(client.create('books', {})));
  client.reset();
  await tick();
  expect(network.sockets.map((socket) => socket.received.length)).toEqual([0, 1]);
});

test('on a custom transport, the old socket is neither heard nor written to', async () => {
  const { client, transport } = ownTransportClient();
  const listener = vi.fn();
  client.listen({}, listener);
  transport.open();
  const read = failure(client.list('books'));
  client.reset();
  transport.push({ action: 'update' });
  client.sendNow({ stream: 'books', payload: { action: 'next' } });
  transport.open();
  expect([await read, listener.mock.calls]).toMatchObject([RESET, []]);
  expect(transport.sockets).toMatchObject([[{ action: 'list' }], [{ action: 'next' }]]);
  expect(transport.calls).toEqual(['connect', 'disconnect', 'connect']);
});

describe('a list', () => {
  const page = (offset) => ({ count: 9, offset, limit: 1, results: [offset] });

  test.each([false, true])('rejects between pages (streamed: %s)', async (streamed) => {
    const { client, network } = await openClient();
    const onPage = vi.fn(() => client.reset());
    const error = failure(client.resource('books', { pagination: { streamed } }).list({}, { onPage }));
    network.reply('list', page(0));
    if (streamed) network.reply('list', page(1));
    await tick();
    expect([await error, onPage.mock.calls.length, network.payloads]).toMatchObject([RESET, 1, []]);
  });

  test('rejects when it was about to resume after a drop', async () => {
    const { client, network } = await openClient();
    const error = failure(client.resource('books', { pagination: { streamed: true } }).list());
    network.reply('list', page(0));
    await tick();
    network.drop();
    client.reset();
    await tick();
    expect([await error, network.payloads]).toMatchObject([RESET, []]);
  });
});

describe('on channels-binding', () => {
  const answer = (network, data) => network.push({ event: network.socket.received.at(-1).event, data });
  const open = () => openClient({ protocol: channelsBinding() });

  test('a patch between its frames rejects, and so do the verbs that wait their turn', async () => {
    const { client, network } = await open();
    const calls = [client.patch('app.Book', 1, {}), client.create('app.Book', {})].map(failure);
    answer(network, { id: 1, fields: [], object: {} });
    client.reset();
    await tick();
    const error = { ...RESET, sent: false };
    expect([await Promise.all(calls), network.socket.received]).toMatchObject([[error, error], []]);
  });

  test('a delete that waits for its sign rejects', async () => {
    const { client, network } = await open();
    const error = failure(client.delete('app.Book', 1));
    network.push({ event: 'app.Book.deleted#None', data: true });
    await tick();
    answer(network, { id: 1 });
    await tick();
    client.reset();
    expect(await error).toMatchObject({ ...RESET, sent: true });
  });

  test('a list between its pages rejects', async () => {
    const { client, network } = await open();
    const error = failure(client.list('app.Book'));
    answer(network, { page: 1, limit: 10, count: 20, rows: [] });
    client.reset();
    await tick();
    expect([await error, network.socket.received]).toMatchObject([RESET, []]);
  });

  test("a row that was fetched for the last user's event is not delivered", async () => {
    const { client, network } = await open();
    const callback = recorder();
    client.subscribe('app.Book', 1, callback);
    answer(network, { id: 1 });
    network.push({ event: 'app.Book.updated#1', data: true });
    answer(network, { id: 1, secret: true });
    client.reset();
    await tick();
    expect(callback.events).toEqual([]);
  });
});
