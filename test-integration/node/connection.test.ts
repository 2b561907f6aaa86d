import { describe, expect, test, vi } from 'vitest';
import { failure, recorder, useDjango } from '../support/fixtures.js';

const django = useDjango();
const slow = (client, seconds) => client.request('tools', { action: 'slow', seconds });

test('close() resolves when the socket is gone', async () => {
  const client = django.connect();
  await slow(client, 0);
  const closed = client.close();
  expect(client.transport.socket.readyState).toBe(2);
  expect([await closed, client.transport.socket.readyState]).toEqual([undefined, 3]);
  expect(await client.close()).toBeUndefined();
});

test('close() resolves during a handshake that stalls, and on a silent link', async () => {
  const [stalled, silent] = [await django.connectByRelay(), await django.connectByRelay()];
  await Promise.all([slow(silent.client, 0), slow(stalled.client, 0)]);
  silent.relay.silence();
  stalled.relay.mode = 'stall';
  stalled.client.reconnect();
  await expect.poll(() => stalled.relay.connections).toBe(2);
  expect(await Promise.all([stalled.client.close(), silent.client.close()])).toEqual([undefined, undefined]);
});

describe('a graceful reconnect', () => {
  test('lets sent calls finish, and sends new ones on the new connection', async () => {
    const { client, relay } = await django.connectByRelay();
    const [onResubscribe, shelf] = [vi.fn(), django.newShelf()];
    await client.subscribe('books', { shelf }, recorder(), { subscribeAction: 'watch_shelf', onResubscribe });
    const sent = [slow(client, 0.5), client.request('tools', { action: 'no_reply' }, { expectReply: false })];
    client.reconnect({ graceful: true });
    const later = client.create('books', { title: 'Later', shelf }).then(() => relay.connections);
    expect(await Promise.all([...sent, later])).toEqual([0.5, null, 2]);
    expect([onResubscribe.mock.calls.length, client.errors]).toEqual([1, []]);
  });

  test('loses none of the writes of a client that is never quiet', async () => {
    const { client, relay } = await django.connectByRelay();
    const shelf = django.newShelf();
    const writer = async (loop) => {
      for (let n = 0; n < 10; n++) {
        await client.create('books', { title: `${loop}-${n}`, shelf });
        if (!loop && n % 4 === 0) client.reconnect({ graceful: true });
      }
    };
    await Promise.all([0, 1, 2].map(writer));
    expect([(await client.resource('books').list({ shelf })).length, relay.connections]).toEqual([30, 4]);
  });
});

test('reset() rejects a write in flight, and brings subscriptions back', async () => {
  const [client, shelf, callback] = [django.connect(), django.newShelf(), recorder()];
  await client.subscribe('books', { shelf }, callback, {
    subscribeAction: 'watch_shelf',
    includeCreateEvents: true,
  });
  const error = failure(slow(client, 0.2));
  client.reset();
  expect(await error).toMatchObject({
    code: 'closed',
    sent: true,
    message: expect.stringContaining('reset'),
  });
  await client.create('books', { title: 'Heard', shelf });
  await expect.poll(() => callback.events).toHaveLength(1);
});

test('under idleTimeout, each burst of calls gets a connection', async () => {
  const { client, relay } = await django.connectByRelay({ idleTimeout: 100 });
  for (const connections of [1, 2]) {
    expect([await slow(client, 0.2), relay.connections]).toEqual([0.2, connections]);
    await expect.poll(() => client.status).toBe('idle');
  }
});

test('one request id may be in flight on two streams', async () => {
  const client = django.connect();
  const calls = [client.request('tools', { action: 'echo', n: 1 }, 'same'), client.list('notes', {}, 'same')];
  expect(await Promise.all(calls)).toEqual([{ n: 1 }, []]);
});

test('a protocol that is only a name is a UsageError that names the option', () => {
  expect(() => django.connect({ protocol: { name: 'x' } })).toThrow(
    expect.objectContaining({ name: 'UsageError', message: expect.stringContaining('protocol') }),
  );
});
