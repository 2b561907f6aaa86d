import { connect, createClient, UsageError } from 'dcrf-sdk';
import { EventEmitter } from 'node:events';
import { inspect } from 'node:util';
import { afterEach, describe, expect, test, vi } from 'vitest';
import {
  failure,
  fakeClient,
  fakeNetwork,
  openClient,
  recorder,
  tick,
  useFakeTime,
} from '../support/fake-network.js';
import { ownTransportClient } from '../support/own-transport.js';
import { watchedClient } from '../support/watched-client.js';

useFakeTime();
afterEach(() => void vi.unstubAllGlobals());

test('createClient waits for initialize(), and keeps the calls made before', async () => {
  const { client, network } = fakeClient({}, { make: createClient });
  const listed = client.list('books');
  await tick(1000);
  expect([client.status, network.sockets]).toEqual(['idle', []]);
  client.initialize();
  client.initialize();
  await tick();
  network.reply('list', []);
  expect([await listed, network.sockets.length]).toEqual([[], 1]);
});

test('startClosed waits for reconnect()', async () => {
  const { client } = await openClient({ websocket: { startClosed: true } });
  client.reconnect();
  await tick();
  expect(client.statuses).toEqual(['idle', 'connecting', 'open']);
});

test('the transport has its socket at once, keeps it, and emits its four events', async () => {
  const { client, network } = fakeClient();
  const { socket } = client.transport;
  const events = [];
  for (const name of ['open', 'connect', 'reconnect', 'message']) {
    client.transport.on(name, (event) => events.push(event?.data ?? name));
  }
  await tick();
  network.push({ a: 1 });
  socket.reconnect();
  await tick();
  expect(events).toEqual(['open', 'connect', '{"a":1}', 'open', 'reconnect']);
  expect([client.transport.socket, socket.readyState]).toEqual([socket, 1]);
  socket.close();
  expect(client.status).toBe('closed');
});

describe("reconnecting-websocket's faults", () => {
  test.each([0, 1, 2, 3, 4, 5, 6, 7, 8, 'stalled'])(
    'close() while connecting (step %s), then reconnect(), connects',
    async (step) => {
      const { client, network } = fakeClient();
      network.mode = 'stall';
      if (step) vi.advanceTimersByTime(1);
      if (step === 'stalled') await tick();
      for (let turn = 0; turn < step * 2; turn++) await Promise.resolve();
      client.close();
      await tick(10_000);
      expect(network.sockets.filter((socket) => socket.readyState !== 3)).toEqual([]);
      network.mode = 'accept';
      client.reconnect();
      await tick();
      expect(client.status).toBe('open');
    },
  );

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', () => Promise.reject(new Error('https://example.test/?token=SECRET'))],
    ['gives no URL', () => undefined],
    ['never answers', () => new Promise(() => {})],
  ])('a URL provider that %s once is asked again', async (_, fail) => {
    const url = vi.fn(() => 'ws://fake/').mockImplementationOnce(fail);
    const { client } = fakeClient({ heartbeat: false }, { url });
    await tick(31_000);
    expect([client.status, client.errors.length]).toEqual(['open', 1]);
    expect(inspect(client.errors)).not.toContain('SECRET');
  });

  test('a WebSocket class that throws is tried again, and its message is not repeated', async () => {
    const error = failure(
      watchedClient('ws://127.0.0.1:1/?token=SECRET', {
        subprotocols: 'not valid SECRET',
        timeout: 5000,
      }).list('books'),
    );
    await tick(5000);
    expect((await error).message).toContain('subprotocols');
    expect(inspect(await error)).not.toContain('SECRET');
  });

  test('after maxRetries is spent, reconnect() starts again with all its retries', async () => {
    const { client, network } = fakeClient({ websocket: { maxRetries: 2 } });
    network.mode = 'refuse';
    await tick(60_000);
    client.reconnect();
    await tick(60_000);
    expect([network.sockets.length, client.status, vi.getTimerCount()]).toEqual([6, 'closed', 0]);
    expect(client.errors).toMatchObject([{ code: 'closed' }, { code: 'closed' }]);
  });

  test('its send buffer stays unused, whatever the options say', async () => {
    const { client, network } = fakeClient({ websocket: { maxEnqueuedMessages: 100 } });
    client.transport.socket.send('{}');
    await tick();
    expect(network.payloads).toEqual([]);
  });

  test('delays start under a second, grow to the limit, and differ between clients', async () => {
    const times = [[], []];
    for (const attempts of times) {
      fakeClient({}, { url: () => (attempts.push(performance.now()), 'ws://fake/') }).network.mode = 'refuse';
    }
    await tick(120_000);
    const delays = times[0].slice(1).map((time, index) => time - times[0][index]);
    expect(delays[0]).toBeLessThan(250);
    expect(delays.at(-1)).toBeGreaterThanOrEqual(5000);
    expect(Math.max(...delays)).toBeLessThan(10_010);
    expect(times[0]).not.toEqual(times[1]);
  });
});

test('a server that keeps crashing is backed off from, and a link that keeps being cut is not', async () => {
  const counts = [];
  for (const code of [1011, 1006]) {
    const { client, network } = await openClient();
    client.transport.on('open', () => setTimeout(() => (network.push({}), network.drop(code)), 100));
    network.drop(code);
    await tick(60_000);
    counts.push(network.sockets.length);
    client.close();
  }
  expect(counts[0]).toBeLessThan(25);
  expect(counts[1]).toBeGreaterThan(100);
});

test('subprotocols and headers are asked for on every attempt', async () => {
  let n = 0;
  const { client, network } = await openClient({
    subprotocols: async () => [`p${++n}`],
    headers: () => ({ N: `${n}` }),
  });
  client.reconnect();
  await tick();
  expect(network.sockets.map((socket) => socket.args)).toEqual(
    [1, 2].map((i) => ['ws://fake/ws/', [`p${i}`], { headers: { N: `${i}` } }]),
  );
});

test.each([
  ['/ws/?a=1#top', 'wss://app.test/ws/?a=1'],
  ['http://api.test/ws/', 'ws://api.test/ws/'],
])('on a page, the URL %s means %s', async (url, expected) => {
  vi.stubGlobal('location', { href: 'https://app.test/books/' });
  const { network } = fakeClient({}, { url });
  await tick();
  expect(network.socket.args[0]).toBe(expected);
});

test.each(['/ws/?token=SECRET', 'localhost:8000', 'ftp://host/', undefined])(
  'the URL %s is refused without being quoted',
  (url) => {
    expect(() => connect(url)).toThrow(UsageError);
    expect(() => connect(url)).not.toThrow(/SECRET/);
  },
);

test('a connection is replaced after 23 hours, once its calls are answered', async () => {
  const { client, network } = await openClient({ heartbeat: false, timeout: Infinity });
  const created = client.create('books', {});
  await tick(24 * 3_600_000);
  network.reply('create', 'done');
  await tick();
  expect([await created, network.sockets.length, client.status]).toEqual(['done', 2, 'open']);
});

test('an authenticate that outlives its connection sends nothing on the next', async () => {
  const gates = [];
  const authenticate = async ({ request }) =>
    request('auth', { action: 'sign_in', n: await new Promise((resolve) => gates.push(resolve)) });
  const { client, network } = await openClient({ authenticate });
  network.drop();
  await tick(1000);
  gates.forEach((resolve, n) => resolve(n));
  await tick();
  expect([network.payloads, client.status, client.errors]).toMatchObject([[{ n: 1 }], 'connecting', []]);
});

test('close() rejects all that waits, and leaves no timer', async () => {
  const { client, network } = await openClient();
  const pending = [client.create('books', {}), client.subscribe('books', 1, recorder())].map(failure);
  client.close();
  expect(await Promise.all(pending)).toMatchObject([{ code: 'closed', sent: true }, { code: 'closed' }]);
  expect(await failure(client.list('books'))).toMatchObject({ code: 'closed', sent: false });
  await tick();
  expect([vi.getTimerCount(), network.socket.readyState]).toEqual([0, 3]);
});

test('a transport of your own gets queued calls and resubscriptions', async () => {
  let isConnected = false;
  const transport = Object.assign(new EventEmitter(), {
    connect: vi.fn(),
    disconnect: vi.fn(),
    isConnected: () => isConnected,
    send() {},
  });
  const client = watchedClient('unused', { transport });
  const subscribed = client.subscribe('books', 1, recorder(), 'id');
  const write = failure(client.create('books', {}));
  isConnected = true;
  transport.emit('connect');
  transport.emit('message', {
    data: JSON.stringify({
      stream: 'books',
      payload: { action: 'subscribe_instance', request_id: 'id', response_status: 201 },
    }),
  });
  await subscribed;
  isConnected = false;
  failure(client.list('books'));
  isConnected = true;
  transport.emit('reconnect');
  expect(await write).toMatchObject({ code: 'dropped', sent: true });
  client.close();
  expect(client.actions()).toEqual([
    'subscribe_instance',
    'create',
    'subscribe_instance',
    'list',
    'unsubscribe_instance',
  ]);
  expect([transport.connect.mock.calls.length, transport.disconnect.mock.calls.length]).toEqual([1, 1]);
});

test('a status listener that closes the client during a reconnect has the last word', async () => {
  const { client } = await openClient();
  client.on('status', (status) => status === 'reconnecting' && client.close());
  client.reconnect();
  await tick(1000);
  expect(client.status).toBe('closed');
});

test('an event that does not exist is refused', () => {
  expect(() => createClient('ws://fake/').on('open', () => {})).toThrow('No event "open"');
});

test('a first connection that keeps failing is logged once', async () => {
  const { client, network } = fakeClient();
  network.mode = 'refuse';
  await tick(60_000);
  expect(client.logs).toEqual(['dcrf-sdk: Cannot connect yet: closed with code 1006']);
});

test('when a listener changes the status, later listeners hear of both changes in order', async () => {
  const { client, network } = await openClient();
  const seen = [];
  client.on('status', (status) => status === 'reconnecting' && client.close());
  client.on('status', (status) => seen.push(status));
  network.drop();
  expect(seen).toEqual(['reconnecting', 'closed']);
});

test('reconnect() from the error that says it gave up starts again', async () => {
  const { client, network } = await openClient({ shouldReconnect: () => false });
  client.on('error', () => client.reconnect());
  network.drop();
  await tick();
  expect(client.statuses.slice(-3)).toEqual(['closed', 'connecting', 'open']);
});

test('an old connection is kept while a streamingRequest gets replies', async () => {
  const { client, network } = await openClient({ maxConnectionAge: 5000, heartbeat: false });
  client.streamingRequest('jobs', { action: 'import' }, () => {});
  for (let second = 0; second < 60; second++) {
    network.reply(network.sockets[0].received[0]);
    await tick(1000);
  }
  expect(network.sockets).toHaveLength(1);
  await tick(45_000);
  expect(network.sockets.length).toBeGreaterThan(1);
});

test('a call that times out before initialize() says so', async () => {
  const error = failure(fakeClient({}, { make: createClient }).client.list('books'));
  await tick(30_000);
  expect((await error).message).toContain('initialize()');
});

test.each(['', true, null])('a probeAction of %o is refused', (probeAction) => {
  expect(() => createClient('ws://fake/', { probeAction })).toThrow('probeAction');
});

test("close() waits for a custom transport's promise, and reports its failure", async () => {
  const { client, transport } = ownTransportClient();
  transport.disconnect = () => new Promise((_, reject) => setTimeout(reject, 100, new Error('Stuck')));
  const onClosed = vi.fn();
  client.close().then(onClosed);
  await tick(99);
  expect(onClosed).not.toHaveBeenCalled();
  await tick();
  expect([onClosed.mock.calls, client.errors]).toMatchObject([[[undefined]], [{ message: 'Stuck' }]]);
});

describe('a graceful reconnect', () => {
  test('goes ahead when the call that it waits for times out', async () => {
    const { client, network } = await openClient();
    failure(client.create('books', {}, { timeout: 1000 }));
    client.reconnect({ graceful: true });
    await tick(900);
    expect(network.sockets).toHaveLength(1);
    await tick(300);
    expect([network.sockets.length, client.status]).toEqual([2, 'open']);
  });

  test('waits for a streamingRequest, but not for one that never ends', async () => {
    const { client, network } = await openClient();
    client.streamingRequest('jobs', { action: 'ticker' }, () => {});
    client.reconnect({ graceful: true });
    let ticks = 0;
    for (; network.sockets.length === 1 && ticks < 100; ticks++) {
      network.reply('ticker');
      await tick(500);
    }
    expect(ticks).toBeOneOf([20, 21]);
  });

  test('opens a client that is closed', async () => {
    const { client } = await openClient();
    client.close();
    client.reconnect({ graceful: true });
    await tick();
    expect(client.status).toBe('open');
  });
});

describe('the limit on a handshake', () => {
  /** Opens each socket after a delay. */
  function slowClient(delay, websocket = {}) {
    const network = fakeNetwork();
    class WebSocket extends network.WebSocket {
      constructor() {
        super();
        setTimeout(() => this.readyState === 0 && ((this.readyState = 1), this.emit('open', {})), delay);
      }
    }
    network.mode = 'stall';
    return { client: watchedClient('ws://fake/', { websocket: { WebSocket, ...websocket } }), network };
  }

  test('grows after a timeout, and stays long enough for the next connection', async () => {
    const { client, network } = slowClient(4300);
    await tick(9000);
    expect([client.status, network.sockets.length]).toEqual(['open', 2]);
    network.drop();
    await tick(5000);
    expect([client.status, network.sockets.length]).toEqual(['open', 3]);
  });

  test('stops growing at half a minute', async () => {
    const { network } = slowClient(1e9);
    await tick(600_000);
    expect(network.sockets.length).toBeGreaterThan(15);
  });

  test('can be Infinity', async () => {
    const { client, network } = slowClient(100_000, { connectionTimeout: Infinity });
    await tick(100_010);
    expect([client.status, network.sockets.length]).toEqual(['open', 1]);
  });
});

test("Uvicorn's keepalive timeout is a drop, although it has the code of a crash", async () => {
  const { client, network } = await openClient();
  const error = failure(client.create('books', {}));
  network.drop(1011, 'keepalive ping timeout');
  expect(await error).toMatchObject({ code: 'dropped', sent: true });
});

test('if the server hangs up on authenticate, the next try gives late streams time to accept', async () => {
  const { client, network } = await openClient({
    authenticate: ({ request }) => request('auth', { action: 'sign_in' }),
  });
  network.drop(1011);
  await tick(450);
  expect([network.sockets.length, network.payloads]).toEqual([2, []]);
  await tick(300);
  network.reply('sign_in');
  await tick();
  expect(client.status).toBe('open');
});

test('an authenticate that never ends is given up, and tried again', async () => {
  const { client, network } = await openClient({ authenticate: () => new Promise(() => {}) });
  await tick(61_000);
  expect([client.errors, network.sockets.length]).toMatchObject([[{ message: 'no answer' }], 2]);
});

test('a class that is based on `ws` waits only a second for the server to finish a close', async () => {
  const network = fakeNetwork();
  class WebSocket extends network.WebSocket {
    once(type, listener) {
      this.addEventListener(type, listener);
    }
    close() {
      this.readyState = 2;
    }
    terminate() {
      this.end(1006);
    }
  }
  const client = watchedClient('ws://fake/', { websocket: { WebSocket } });
  await tick();
  void client.close();
  await tick(1000);
  expect(network.socket.readyState).toBe(3);
});

test('a server that accepts and hangs up without a frame is backed off from, until a connection has lasted', async () => {
  const { client, network } = await openClient();
  const hangUp = () => setTimeout(network.drop, 100);
  client.transport.on('open', hangUp);
  hangUp();
  await tick(60_000);
  expect(network.sockets.length).toBeLessThan(25);
  client.transport.off('open', hangUp);
  await tick(20_000);
  network.drop(1001);
  await tick(210);
  expect(client.status).toBe('open');
});
