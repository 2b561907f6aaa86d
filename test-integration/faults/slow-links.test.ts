import { createClient, liveList } from 'dcrf-sdk';
import { beforeAll, describe } from 'vitest';
import { useDjango } from '../support/fixtures.js';
import { scaled, test, TIMING } from './concurrent.js';
import { SocketWithoutPing } from './socket-without-ping.js';

const django = useDjango();

// Daphne gives up a link whose ping waits 30 s behind a reply. Full-size lists side by side can come to that.
const concurrent = scaled(true, false);

describe('a list that takes longer to arrive than a heartbeat may', { concurrent }, () => {
  // 800 kB, or a tenth of that.
  const count = scaled(1100, 11_000);
  const shelf = django.newShelf();
  const bytesPerSecond = 20_000;

  beforeAll(async () => {
    const client = createClient(django.url, { idleTimeout: 1 });
    await client.request('books', { action: 'fill_shelf', shelf, count });
  });

  test.for([
    ['pings', undefined],
    ['probes', SocketWithoutPing],
  ])(
    'loads although another stream is idle, with a heartbeat that %s',
    async ([, WebSocket], { connect, expect, relayTo }) => {
      const relay = await relayTo(django);
      const closes = [];
      const client = connect(relay.url, {
        timeout: 120_000,
        shouldReconnect: (info) => !!closes.push(info),
        websocket: { ...TIMING.websocket, ...(WebSocket && { WebSocket }) },
      });
      await client.list('notes');
      relay.bytesPerSecond = bytesPerSecond;
      expect(await client.resource('books').list({ shelf })).toHaveLength(count);
      expect([closes, client.logs, client.errors]).toEqual([[], [], []]);
    },
  );

  test('shows in a live list although it takes longer than the timeout', async ({
    connect,
    expect,
    follow,
    relayTo,
  }) => {
    const relay = await relayTo(django);
    const client = connect(relay.url, scaled({ timeout: 3000 }, {}));
    relay.bytesPerSecond = bytesPerSecond;
    const list = follow(
      liveList(client.resource('books'), { params: { shelf }, subscribeAction: 'watch_shelf' }),
    );
    await expect.poll(list.status, { timeout: scaled(40_000, 280_000) }).toBe('live');
    expect(list.data()).toHaveLength(count);
  });
});

describe.concurrent('a slow handshake', () => {
  const echo = (client) => client.request('tools', { action: 'echo' });

  test('gets more time after it has timed out', async ({ connect, expect, relayTo }) => {
    const relay = await relayTo(django);
    relay.handshakeDelay = scaled(1075, 4300);
    const client = connect(relay.url, scaled({ websocket: { connectionTimeout: 1000 } }, {}));
    expect(await echo(client)).toEqual({});
    expect(relay.connections).toBeGreaterThan(1);
  });

  test.for([0, 4300])(
    'of %i ms is waited for with connectionTimeout: Infinity',
    async (delay, { connect, expect, relayTo }) => {
      const relay = await relayTo(django);
      relay.handshakeDelay = delay;
      expect(await echo(connect(relay.url, { websocket: { connectionTimeout: Infinity } }))).toEqual({});
      expect(relay.connections).toBe(1);
    },
  );
});
