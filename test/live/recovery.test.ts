// What a query does about a server that is slow, held up or crashing.
import { liveList } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { follow, openClient, tick, useFakeTime } from '../support/fake-network.js';
import { books, openList, WATCH } from './scripted-list.js';

useFakeTime();

test('a read that timed out gets longer the next time', async () => {
  const { client, network } = await openClient({ heartbeat: false, timeout: 1000 });
  network.onMessage = (message) =>
    setTimeout(() => network.reply(message, books(1)), message.payload.action === 'list' ? 3000 : 0);
  const list = follow(liveList(client.resource('books'), WATCH));
  await tick(15_000);
  expect(list.getSnapshot()).toMatchObject({ data: books(1), status: 'live' });
});

describe('a new connection', () => {
  const answerAll = (network) => {
    network.onMessage = (message) => setTimeout(() => network.reply(message, books(3)));
  };

  test('is read at once, however long the failures on the last one made the wait', async () => {
    const { list, network, emit, answerNextRead } = await openList();
    await emit('update', { pk: 1 });
    for (let tries = 0; tries < 5; tries++) await answerNextRead(null, { response_status: 503 });
    answerAll(network);
    network.drop();
    await tick(2000);
    expect(list.getSnapshot()).toMatchObject({ data: books(3), status: 'live' });
  });

  test('owes no rest for the time that a read has waited for it', async () => {
    const { list, network } = await openList();
    network.mode = 'refuse';
    network.drop();
    void list.refresh();
    await tick(15_000);
    answerAll(network);
    network.mode = 'accept';
    while (!network.socket.received.length) await tick(100);
    await tick(1000);
    expect(list.status()).toBe('live');
  });
});

describe('a read that crashes the server', () => {
  async function openCrashing(rows) {
    const fake = await openList(rows);
    const { network, list } = fake;
    const server = { isDown: true };
    network.onMessage = (message) =>
      setTimeout(() => {
        if (message.payload.action !== 'list') network.reply(message);
        else if (server.isDown) network.drop(1011);
        else network.reply(message, books(3));
      });
    if (rows) void list.refresh();
    else network.drop(1011);
    while (list.getSnapshot().error?.code !== 'server_crash') await tick(100);
    server.isDown = false;
    return fake;
  }

  test('is tried again after a long wait, if it has worked before', async () => {
    const { list } = await openCrashing(books(2));
    await tick(5000);
    expect(list.getSnapshot()).toMatchObject({ data: books(2), status: 'error' });
    await tick(5000);
    expect(list.getSnapshot()).toMatchObject({ data: books(3), status: 'live' });
  });

  test('is tried again at once after reconnect()', async () => {
    const { client, list } = await openCrashing(books(2));
    client.reconnect();
    await tick(4000);
    expect(list.status()).toBe('live');
  });

  test('that never worked waits for refresh()', async () => {
    const { list } = await openCrashing(null);
    await tick(600_000);
    expect(list.status()).toBe('error');
    void list.refresh();
    await tick(2000);
    expect(list.status()).toBe('live');
  });
});

describe('an own call with no reply for a second', () => {
  test('makes the query stale, and a read that waited behind it earns no long rest', async () => {
    const { list, resource, answer, fetches } = await openList();
    void resource.action('work');
    void list.refresh();
    await tick(1100);
    expect(list.status()).toBe('stale');
    await tick(20_000);
    await answer('work');
    await answer('list', books(2));
    await tick(400);
    expect([list.status(), fetches()]).toEqual(['live', 3]);
  });

  test('leaves it live if a probe gets past it, as for a detached action', async () => {
    const { list, resource, answer } = await openList();
    resource.action('work').catch(() => {});
    await tick(800);
    await answer('dcrf_sdk_probe', null, { response_status: 405 });
    await tick(5000);
    expect(list.history.map(({ status }) => status)).toEqual(['live']);
  });
});

test('a subscribe action that the consumer does not have gives one warning', async () => {
  const { client, network } = await openClient();
  const refusal = { response_status: 405, errors: ['Method "wacth" not allowed.'] };
  network.onMessage = (message) => network.reply(message, [], message.payload.action === 'wacth' && refusal);
  const list = follow(liveList(client.resource('books'), { subscribeAction: 'wacth' }));
  await list.refresh();
  expect(client.logs).toEqual([expect.stringContaining('books has no action "wacth"')]);
});
