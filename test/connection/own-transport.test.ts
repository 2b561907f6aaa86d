import { expect, test, vi } from 'vitest';
import { failure, tick, useFakeTime } from '../support/fake-network.js';
import { ownTransportClient } from '../support/own-transport.js';
import { watchedClient } from '../support/watched-client.js';

useFakeTime();

test.each([
  [{ code: 1011, reason: '' }, 'server_crash'],
  [undefined, 'dropped'],
])('a close event of %o is a drop, from which it reconnects by itself', async (event, code) => {
  const { client, transport } = ownTransportClient();
  transport.open();
  const error = failure(client.create('books', {}));
  transport.emit('close', event);
  expect([await error, client.status]).toMatchObject([{ code, sent: true }, 'reconnecting']);
  await tick(60_000);
  transport.open();
  expect([client.status, transport.calls]).toEqual(['open', ['connect']]);
});

test('shouldReconnect hears of its close events, but not of one that the client caused', async () => {
  const shouldReconnect = vi.fn(() => false);
  const { client, transport } = ownTransportClient({ shouldReconnect });
  transport.open();
  client.reconnect();
  transport.emit('close', { code: 1000, reason: '' });
  transport.open();
  transport.emit('close', { code: 4401, reason: 'Expired' });
  expect([shouldReconnect.mock.calls, client.status]).toEqual([
    [[{ code: 4401, reason: 'Expired' }]],
    'closed',
  ]);
});

test('one that dies without a word is found by the heartbeat, and connected again', async () => {
  const { client, transport } = ownTransportClient();
  transport.open();
  transport.isConnected = () => false;
  await tick(36_000);
  expect([client.status, transport.calls]).toEqual(['reconnecting', ['connect', 'disconnect', 'connect']]);
});

test('one that knows only the four required events, and is connected already, works', () => {
  const handlers = { open: [], connect: [], reconnect: [], message: [] };
  const transport = {
    on: (name, handler) => handlers[name].push(handler),
    connect() {},
    disconnect() {},
    send() {},
    isConnected: () => true,
  };
  const client = watchedClient('unused', { transport });
  failure(client.create('books', {}));
  handlers.connect.forEach((handler) => handler());
  expect([client.status, client.statuses, client.actions()]).toEqual(['open', ['open'], ['create']]);
});

test('one that opens after close() is not heard', () => {
  const { client, transport } = ownTransportClient();
  const listener = vi.fn();
  client.listen({}, listener);
  client.close();
  transport.open();
  transport.push({ action: 'update' });
  expect([client.status, listener.mock.calls]).toEqual(['closed', []]);
});
