import { ConnectionError, TimeoutError } from 'dcrf-sdk';
import { describe, expect, test, vi } from 'vitest';
import { seeded } from '../../test/support/random.js';
import { failure, QUICK, recorder, useDjango } from '../support/fixtures.js';
import { SocketWithoutPing } from './socket-without-ping.js';

const django = useDjango();
const echo = (client, options) => client.request('tools', { action: 'echo' }, options);
const titlesOn = async (shelf) =>
  (await django.connect().resource('books').list({ shelf })).map((row) => row.title);

async function offline(options) {
  const { client, relay } = await django.connectByRelay(options);
  await echo(client);
  relay.goOffline();
  await expect.poll(() => client.status).toBe('reconnecting');
  return { client, relay, shelf: django.newShelf() };
}

describe('while the socket is not open', () => {
  test('calls wait in order, up to maxQueued', async () => {
    const { client, relay, shelf } = await offline({ maxQueued: 3 });
    const calls = ['a', 'b', 'c', 'd'].map((title) => client.create('books', { title, shelf }));
    expect(await failure(calls.pop())).toMatchObject({ code: 'queue_full', sent: false });
    relay.goOnline();
    await Promise.all(calls);
    expect(await titlesOn(shelf)).toEqual(['a', 'b', 'c']);
  });

  test('a call that times out or is aborted is never sent, and the error says why the link is down', async () => {
    const { client, relay, shelf } = await offline();
    const controller = new AbortController();
    const aborted = failure(
      client.create('books', { title: 'aborted', shelf }, { signal: controller.signal }),
    );
    controller.abort();
    const error = await failure(client.create('books', { title: 'late', shelf }, { timeout: 100 }));
    expect(error).toBeInstanceOf(TimeoutError);
    expect(error).toMatchObject({ sent: false, cause: { message: expect.stringContaining('1006') } });
    expect((await aborted).name).toBe('AbortError');
    relay.goOnline();
    await client.create('books', { title: 'kept', shelf });
    expect(await titlesOn(shelf)).toEqual(['kept']);
  });

  test('a subscription outlasts the timeout', async () => {
    const { client, relay, shelf } = await offline({ timeout: 3000 });
    const subscribed = client.subscribe('books', { shelf }, recorder(), { subscribeAction: 'watch_shelf' });
    expect(await failure(echo(client))).toBeInstanceOf(TimeoutError);
    relay.goOnline();
    expect(await subscribed).toBeNull();
    expect(await subscribed.cancel()).toBe(true);
  });
});

test('a drop sends reads again and fails writes, which have run once', async () => {
  const { client, relay } = await django.connectByRelay();
  const shelf = django.newShelf();
  await echo(client);
  relay.swallowReplies();
  const write = failure(client.create('books', { title: 'once', shelf }));
  const custom = failure(echo(client));
  const reads = [client.request('books', { action: 'list', shelf }), echo(client, { retry: true })];
  await expect.poll(() => titlesOn(shelf)).toEqual(['once']);
  relay.cut();
  expect(await write).toBeInstanceOf(ConnectionError);
  expect([await write, await custom]).toMatchObject([
    { code: 'dropped', sent: true, action: 'create' },
    { sent: true },
  ]);
  expect(await Promise.all(reads)).toMatchObject([[{ title: 'once' }], {}]);
});

test('a drop is an error for a streamingRequest', async () => {
  const { client, relay } = await django.connectByRelay();
  const callback = vi.fn();
  await client.streamingRequest('tools', { action: 'no_reply' }, callback);
  relay.cut();
  await expect.poll(() => callback).toHaveBeenCalledExactlyOnceWith(expect.any(ConnectionError), null);
});

test('a row that was deleted during an outage gives a delete event', async () => {
  const { client, relay } = await django.connectByRelay({ pkField: 'id' });
  const { id } = await client.create('books', { title: 'Doomed' });
  const callback = recorder();
  await client.subscribe('books', id, callback);
  relay.goOffline();
  await django.connect().delete('books', id);
  relay.goOnline();
  await expect.poll(() => callback.events).toEqual([['delete', { id }]]);
});

describe('the heartbeat', () => {
  const heartbeat = { interval: 100, timeout: 1000 };

  test.each([
    ['pings', undefined],
    ['probes', SocketWithoutPing],
  ])('that %s replaces a silent link, and the subscription returns', async (_, WebSocket) => {
    const { client, relay } = await django.connectByRelay({ heartbeat, websocket: { ...QUICK, WebSocket } });
    const onResubscribe = vi.fn();
    await client.subscribe('books', {}, recorder(), { subscribeAction: 'watch_shelf', onResubscribe });
    relay.silence();
    await expect.poll(() => onResubscribe).toHaveBeenCalled();
  });

  test('leaves a healthy link and a busy consumer alone', async () => {
    const websocket = { ...QUICK, WebSocket: SocketWithoutPing };
    const { client, relay } = await django.connectByRelay({ heartbeat, websocket });
    await echo(client);
    await expect.poll(() => client.actions().length).toBeGreaterThan(2);
    expect(await client.request('tools', { action: 'slow', seconds: 3 })).toBe(3);
    expect([relay.connections, client.logs]).toEqual([1, []]);
  });

  test('probes an idle stream when another is busy, and so frees a call on a dead link', async () => {
    const websocket = { ...QUICK, WebSocket: SocketWithoutPing };
    const { client, relay } = await django.connectByRelay({ heartbeat, websocket, timeout: Infinity });
    await Promise.all([client.list('notes'), echo(client)]);
    relay.silence();
    expect(await client.list('notes')).toEqual([]);
  });
});

test('a handshake that stalls is given up and tried again, and does not kill the process', async () => {
  const { client, relay } = await django.connectByRelay({ websocket: { ...QUICK, connectionTimeout: 1000 } });
  relay.mode = 'stall';
  const call = echo(client);
  await expect.poll(() => relay.connections).toBe(2);
  relay.goOnline();
  expect(await call).toEqual({});
});

test('shouldReconnect gets the close code, and false closes the client until reconnect()', async () => {
  const client = django.connect(
    { multiplexed: false, shouldReconnect: ({ code }) => code !== 4401 },
    'tools/',
  );
  await failure(client.request('tools', { action: 'hang_up', code: 4000 }));
  await failure(client.request('tools', { action: 'hang_up', code: 4401 }));
  expect(await failure(echo(client))).toMatchObject({
    code: 'closed',
    sent: false,
    message: expect.stringContaining('4401'),
  });
  client.reconnect();
  await echo(client);
  expect(client.statuses).toEqual([
    'connecting',
    'open',
    'reconnecting',
    'open',
    'closed',
    'connecting',
    'open',
  ]);
});

test('when maxRetries is spent, all that waits is rejected, and reconnect() starts again', async () => {
  const { client, relay } = await django.connectByRelay({ websocket: { ...QUICK, maxRetries: 2 } });
  relay.mode = 'refuse';
  expect(await failure(echo(client))).toMatchObject({ code: 'closed', sent: false });
  expect([client.status, relay.connections]).toEqual(['closed', 3]);
  relay.goOnline();
  client.reconnect();
  expect(await echo(client)).toEqual({});
});

test('a frame of maxMessageBytes passes Daphne, and a larger one is refused before it can end the connection', async () => {
  const client = django.connect({ generateRequestId: () => 'id' });
  const send = (length) => client.request('tools', { action: 'no_such', text: 'x'.repeat(length) });
  await failure(send(0));
  const room = 2 ** 20 - JSON.stringify(client.sent[0]).length;
  expect(await failure(send(room))).toMatchObject({ status: 405 });
  expect(await failure(send(room + 1))).toMatchObject({
    code: 'usage',
    message: expect.stringContaining('maxMessageBytes'),
  });
  expect(client.statuses).toEqual(['connecting', 'open']);
});

test('an old connection is replaced, but not under a write', async () => {
  const { client, relay } = await django.connectByRelay({ maxConnectionAge: 200 });
  expect(await client.request('tools', { action: 'slow', seconds: 1 })).toBe(1);
  await expect.poll(() => relay.connections).toBeGreaterThan(1);
});

/** Runs writes and reads from several loops until `disturb` is done, and checks the promises against the database. */
async function underLoad(client, disturb) {
  const shelf = django.newShelf();
  const [callback, onResubscribe] = [recorder(), vi.fn()];
  const { id } = await client.create('books', { title: 'Watched' });
  await client.subscribe('books', id, callback, { onResubscribe });

  const outcomes = new Map();
  let isOver = false;
  const loops = [0, 1, 2, 3].map(async (loop) => {
    for (let n = 0; !isOver; n++) {
      const title = `${loop}-${n}`;
      const write = client.create('books', { title, shelf }).then(
        () => 'done',
        (error) => error,
      );
      expect(await client.retrieve('books', id)).toMatchObject({ id });
      outcomes.set(title, await write);
    }
  });
  await disturb(() => outcomes.size);
  isOver = true;
  await Promise.all(loops);

  const stored = await titlesOn(shelf);
  expect(new Set(stored).size).toBe(stored.length);
  const failed = [...outcomes.values()].filter((outcome) => outcome !== 'done');
  expect(failed.length).toBeGreaterThan(0);
  for (const error of failed) expect(error).toMatchObject({ code: 'dropped', sent: true });
  expect(stored).toEqual(
    expect.arrayContaining([...outcomes.keys()].filter((title) => outcomes.get(title) === 'done')),
  );
  expect(onResubscribe).toHaveBeenCalled();
  await expect
    .poll(async () => (await django.connect().patch('books', id, { title: 'Heard' }), callback.events.length))
    .toBeGreaterThan(0);
}

test('through 60 cuts, every call settles, no write runs twice and the subscription lives', async () => {
  const { client, relay } = await django.connectByRelay();
  const random = seeded(1);
  await underLoad(client, async (progress) => {
    for (let cut = 0; cut < 60; cut++) {
      const goal = progress() + 1 + random(8);
      await expect.poll(progress).toBeGreaterThanOrEqual(goal);
      relay.cut();
    }
  });
});

test('the same holds when the server is killed and restarted', async () => {
  await underLoad(django.connect(), async (progress) => {
    for (let restart = 0; restart < 3; restart++) {
      const goal = progress() + 20;
      await expect.poll(progress).toBeGreaterThan(goal);
      await django.kill();
      await django.start();
    }
  });
});
