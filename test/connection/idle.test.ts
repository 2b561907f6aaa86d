import { connect, createClient, liveList } from 'dcrf-sdk';
import { expect, test, vi } from 'vitest';
import { failure, fakeClient, recorder, tick, useFakeTime } from '../support/fake-network.js';
import { ownTransportClient } from '../support/own-transport.js';

useFakeTime();

const idleTimeout = 60_000;

async function listOnce({ client, network }) {
  const listed = client.list('books');
  await tick();
  network.reply('list', []);
  await listed;
}

test.each([connect, createClient])(
  'the socket opens for a call, and closes when unused (%o)',
  async (make) => {
    const fake = fakeClient({ idleTimeout }, { make });
    const { client, network } = fake;
    network.onMessage = (message) => message.payload.action !== 'list' && network.reply(message);
    await tick(1000);
    expect(network.sockets).toEqual([]);
    for (const round of [1, 2]) {
      await listOnce(fake);
      await tick(idleTimeout - 10); // Heartbeats are no use of it.
      expect(client.status).toBe('open');
      await tick(20);
      expect([network.sockets.length, network.socket.readyState, vi.getTimerCount()]).toEqual([round, 3, 0]);
    }
    expect(client.statuses).toEqual(['idle', 'connecting', 'open', 'idle', 'connecting', 'open', 'idle']);
    expect([client.errors, client.logs]).toEqual([[], []]);
  },
);

test('a subscription keeps it open until it is cancelled', async () => {
  const { client, network } = fakeClient({ idleTimeout });
  network.onMessage = (message) => network.reply(message);
  const subscription = client.subscribe('books', 1, recorder());
  await tick(3 * idleTimeout);
  expect(client.status).toBe('open');
  await subscription.cancel();
  await tick(idleTimeout);
  expect(client.status).toBe('idle');
});

test('live queries that only poll open it, and keep it open until the last has stopped', async () => {
  const { client, network } = fakeClient({ idleTimeout });
  network.onMessage = (message) => network.reply(message, []);
  const poll = () =>
    liveList(client.resource('books'), { refreshInterval: 10 * idleTimeout }).subscribe(() => {});
  const [first, second] = [poll(), poll()];
  first();
  first();
  await tick(2 * idleTimeout);
  expect(client.status).toBe('open');
  second();
  await tick(idleTimeout);
  expect(client.status).toBe('idle');
});

test('it stops trying to reach a server that is down once no call waits', async () => {
  const { client, network } = fakeClient({ idleTimeout });
  network.mode = 'refuse';
  const error = failure(client.list('books'));
  await tick(30_000 + idleTimeout + 10);
  expect([(await error).code, client.status, vi.getTimerCount()]).toEqual(['timeout', 'idle', 0]);
});

test('a call from the listener that hears of idle opens it again', async () => {
  const fake = fakeClient({ idleTimeout, heartbeat: false });
  const { client, network } = fake;
  await listOnce(fake);
  let created;
  client.on('status', (status) => status === 'idle' && (created = client.create('books', {})));
  await tick(idleTimeout + 10);
  network.reply('create', 'made');
  expect(await created).toBe('made');
});

test('reset() leaves it idle, and after close() a call does not open it', async () => {
  const { client, network } = fakeClient({ idleTimeout });
  client.reset();
  await tick();
  client.close();
  expect([(await failure(client.list('books'))).code, network.sockets]).toEqual(['closed', []]);
});

test('a URL that is none rejects the first call', async () => {
  const { client } = fakeClient({ idleTimeout }, { url: 'localhost:8000' });
  expect((await failure(client.list('books'))).message).toContain('The URL must start with');
});

test('a custom transport is connected and disconnected in the same way', async () => {
  const { client, transport } = ownTransportClient({ idleTimeout });
  client.send({ stream: 'books', payload: { action: 'hello' } });
  transport.open();
  await tick(idleTimeout);
  expect([client.status, transport.calls]).toEqual(['idle', ['connect', 'disconnect']]);
  expect(transport.sockets).toEqual([[{ action: 'hello' }]]);
});

test.each([0, -1, '5'])('an idleTimeout of %o is refused', (value) => {
  expect(() => connect('ws://fake/', { idleTimeout: value })).toThrow('idleTimeout');
});
