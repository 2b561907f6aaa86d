// The ways in which a server or a transport ends a connection.
import { liveList } from 'dcrf-sdk';
import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe } from 'vitest';
import WebSocket from 'ws';
import { failure, recorder, useDjango } from '../support/fixtures.js';
import { NOTICING, scaled, test, TIMING } from './concurrent.js';
import { SocketWithoutPing } from './socket-without-ping.js';

const django = useDjango();
const SHELF = { subscribeAction: 'watch_shelf', includeCreateEvents: true };

describe.concurrent('a server that closes the socket', () => {
  test('on a subscribe action fails that subscription, by its close code, and all else carries on', async ({
    connect,
    expect,
  }) => {
    const client = connect(`${django.url}books/`, { multiplexed: false });
    const [callback, shelf] = [recorder(), django.newShelf()];
    await client.subscribe('books', { shelf }, callback, SHELF);

    const locked = client.subscribe('books', {}, recorder(), { subscribeAction: 'watch_locked_shelf' });
    const read = client.resource('books').list({ shelf });
    const [error, rows] = await Promise.all([failure(locked), read]);
    expect([error.message, rows]).toEqual([expect.stringContaining('4003'), []]);

    await client.create('books', { title: 'Heard', shelf });
    await expect.poll(() => callback.events).toMatchObject([['create', { title: 'Heard' }]]);
    expect(client.statuses.filter((status) => status === 'reconnecting').length).toBeLessThanOrEqual(6);
  });

  test.for([
    ['the default socket', {}],
    ['the class of ws', { WebSocket }],
  ])('and keeps the TCP link is left at once, with %s', async ([, socket], { connect, expect, relayTo }) => {
    const relay = await relayTo(django);
    relay.lingers = true;
    const codes = [];
    const client = connect(`${relay.url}tools/`, {
      multiplexed: false,
      heartbeat: false,
      websocket: { ...TIMING.websocket, ...socket },
      shouldReconnect: ({ code }) => !!codes.push(code),
    });
    await client.request('tools', { action: 'echo' });
    // By itself, ws waits for 30 s.
    const error = await failure(
      client.request('tools', { action: 'hang_up', code: 4000 }, { timeout: 10_000 }),
    );
    expect([error.name, codes]).toEqual(['ConnectionError', [4000]]);
    expect(await client.request('tools', { action: 'echo' })).toEqual({});
    const closed = client.close().then(() => 'closed');
    expect(await Promise.race([closed, sleep(10_000, 'still closing', { ref: false })])).toBe('closed');
  });
});

describe("Uvicorn's keepalive", () => {
  const uvicorn = useDjango({ server: 'uvicorn', env: scaled({ TEST_PING_SECONDS: '1' }, {}) });

  test('ends a link that loses pongs with 1011, which is a drop and no crash', async ({
    connect,
    expect,
    relayTo,
  }) => {
    const relay = await relayTo(uvicorn);
    const closes = [];
    const options = { heartbeat: false, timeout: Infinity, shouldReconnect: (info) => !!closes.push(info) };
    const [busy, idle] = [connect(relay.url, options), connect(relay.url, options)];
    await Promise.all([busy.list('notes'), idle.list('notes')]);

    relay.swallowRequests();
    const [error, rows] = await Promise.all([failure(busy.create('notes', {})), busy.list('notes')]);
    await expect.poll(() => closes.length).toBeGreaterThanOrEqual(2);
    expect(closes[0]).toEqual({ code: 1011, reason: 'keepalive ping timeout' });
    expect([error, rows]).toMatchObject([{ code: 'dropped', sent: true }, []]);
    expect([busy.errors, idle.errors]).toEqual([[], []]);
  });
});

describe.concurrent('a cut that falls on a probe', () => {
  test('leaves the heartbeat on, however often it happens', async ({ connect, expect, follow, relayTo }) => {
    const [relay, shelf] = [await relayTo(django), django.newShelf()];
    let cuts = 0;
    relay.cutWhen = (text) => cuts < 3 && text.includes('dcrf_sdk_probe') && ++cuts;
    const client = connect(relay.url, { websocket: { ...TIMING.websocket, WebSocket: SocketWithoutPing } });
    const list = follow(
      liveList(client.resource('books'), { params: { shelf }, subscribeAction: 'watch_shelf' }),
    );
    await expect.poll(() => cuts, { timeout: scaled(60_000, 400_000) }).toBe(3);
    // Only a new connection can answer this. A read that was still in flight would hold the heartbeat up.
    await client.list('notes');
    await expect.poll(list.status).toBe('live');

    relay.silence();
    await connect(django.url).create('books', { title: 'Unheard', shelf });
    await expect.poll(list.data, NOTICING).toMatchObject([{ title: 'Unheard' }]);
  });
});

/** A transport as an application would write it. It reconnects by itself, and tells of a close only if asked to. */
class OwnTransport extends EventEmitter {
  hasOpened = false;

  constructor(url, { emitsClose }) {
    super();
    Object.assign(this, { url, emitsClose });
  }

  connect() {
    clearTimeout(this.timer);
    const socket = (this.socket = new WebSocket(this.url));
    socket.onerror = () => {};
    socket.onmessage = ({ data }) => this.emit('message', { data });
    socket.onopen = () => {
      this.emit('open');
      this.emit(this.hasOpened ? 'reconnect' : 'connect');
      this.hasOpened = true;
    };
    socket.onclose = ({ code, reason }) => {
      if (socket !== this.socket) return;
      this.timer = setTimeout(() => this.connect(), 200);
      if (this.emitsClose) this.emit('close', { code, reason });
    };
  }

  disconnect() {
    clearTimeout(this.timer);
    this.socket?.terminate();
    this.socket = undefined;
  }

  isConnected() {
    return this.socket?.readyState === WebSocket.OPEN;
  }

  send(bytes) {
    this.socket.send(bytes);
  }
}

describe.concurrent('a custom transport', () => {
  test.for([
    ['by its close event', { emitsClose: true }, { heartbeat: false }],
    ['by the heartbeat, if it has no close event', { emitsClose: false }, {}],
  ])('is known to have died %s', async ([, kind, options], { connect, expect, follow, relayTo }) => {
    const relay = await relayTo(django);
    const client = connect('', {
      transport: new OwnTransport(relay.url, kind),
      timeout: Infinity,
      ...options,
    });
    const shelf = django.newShelf();
    const list = follow(
      liveList(client.resource('books'), { params: { shelf }, subscribeAction: 'watch_shelf' }),
    );
    await expect.poll(list.status).toBe('live');

    const write = failure(client.request('tools', { action: 'no_reply' }));
    relay.goOffline();
    await expect.poll(() => [client.status, list.status()], NOTICING).toEqual(['reconnecting', 'stale']);
    expect(await write).toMatchObject({ code: 'dropped', sent: true });

    await connect(django.url).create('books', { title: 'Meanwhile', shelf });
    relay.goOnline();
    await expect.poll(list.getSnapshot).toMatchObject({ status: 'live', data: [{ title: 'Meanwhile' }] });
  });

  test('tells a crash from a cut by the code of its close event', async ({ connect, expect }) => {
    const client = connect('', { transport: new OwnTransport(django.url, { emitsClose: true }) });
    expect(await failure(client.request('tools', { action: 'crash' }))).toMatchObject({
      code: 'server_crash',
      sent: true,
    });
    expect(await client.request('tools', { action: 'echo' })).toEqual({});
  });
});
