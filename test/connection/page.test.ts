import { describe, expect, test } from 'vitest';
import { failure, fakeClient, openClient, tick, useFakeTime } from '../support/fake-network.js';
import { fakePage } from '../support/fake-page.js';

useFakeTime();

async function inPage() {
  const page = fakePage();
  const { client, network } = await openClient();
  client.list('books');
  network.reply('list', []);
  return { ...page, client, network };
}

test('coming online retries at once, becoming visible probes at once, and close() removes the listeners', async () => {
  const { fire, listeners } = fakePage();
  const { client, network } = fakeClient({ websocket: { minReconnectionDelay: 10_000 } });
  network.mode = 'refuse';
  await tick(100);
  network.mode = 'accept';
  fire('online');
  await tick();
  client.list('books');
  network.reply('list', []);
  fire('visibilitychange');
  expect(client.actions()).toEqual(['list', 'dcrf_sdk_probe']);
  client.close();
  expect(listeners.size).toBe(0);
});

test('a slow write is not cut short by the probe of a tab that is shown again', async () => {
  const { client, network, fire } = await inPage();
  client.list('notes');
  network.reply('list', []);
  const created = client.create('books', {});
  fire('visibilitychange');
  await tick(13_000);
  network.reply('create', 'made');
  expect(await created).toBe('made');
});

describe('going offline', () => {
  test('gives up a silent socket within 5 s, even under a call and an earlier probe', async () => {
    const { client, network, fire } = await inPage();
    failure(client.create('books', {}));
    fire('visibilitychange');
    network.mode = 'refuse';
    fire('offline');
    await tick(5000);
    expect(client.status).toBe('reconnecting');
  });

  test('keeps a socket that still answers', async () => {
    const { client, network, fire } = await inPage();
    network.onMessage = (message) => network.reply(message);
    fire('offline');
    await tick(60_000);
    expect(client.statuses).toEqual(['connecting', 'open']);
  });
});

describe('the back/forward cache', () => {
  test.each([[['visibilitychange', 'pageshow']], [['pageshow', 'visibilitychange']]])(
    'after %o, nothing goes into the dead socket, and one new one opens',
    async ([first, second]) => {
      const { client, network, fire } = await inPage();
      fire('pagehide', { persisted: true });
      fire(first, { persisted: true });
      failure(client.create('books', {}));
      await tick();
      fire(second, { persisted: true });
      await tick();
      expect(network.sockets.map((socket) => socket.received[0].payload.action)).toEqual(['list', 'create']);
      expect(network.sockets[0].received).toHaveLength(1);
    },
  );

  test('what a page sends as it is left still goes out', async () => {
    const { client, network, fire } = await inPage();
    fire('pagehide', { persisted: true });
    failure(client.create('books', {}));
    expect(network.payloads.at(-1).action).toBe('create');
  });
});

test('a tab that is shown again and again does not put off giving up a silent link', async () => {
  const { network, fire } = await inPage();
  for (let times = 0; times < 3; times++) await Promise.all([fire('visibilitychange'), tick(4000)]);
  expect(network.sockets).toHaveLength(2);
});
