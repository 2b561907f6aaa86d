// An event only names a row.
import { expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList } from './scripted-list.js';

useFakeTime();

test("an event's fields never show, however slow the read is, and a delete removes nothing", async () => {
  const { list, emit, answerNextRead } = await openList();
  await emit('update', book(1, 'Claimed'));
  await emit('delete', book(2));
  await emit('create', book(3));
  await tick(10_000);
  await answerNextRead([book(1, 'Read'), book(2)]);
  const seen = list.history.map(({ data }) => data.map((row) => row.title).join());
  expect([...new Set(seen)]).toEqual(['Book 1,Book 2', 'Read,Book 2']);
});

test('an event during the first load only asks for another read', async () => {
  const { list, emit, answer, answerNextRead } = await openList(null);
  await emit('update', { id: 1, title: 'Newer' });
  await emit('delete', book(2));
  expect(list.getSnapshot()).toMatchObject({ status: 'loading', data: [] });
  await answer('list', books(2));
  await answerNextRead([book(1, 'Newer')]);
  expect(list.getSnapshot()).toMatchObject({ status: 'live', data: [book(1, 'Newer')] });
});

test('a change that has waited a second to show makes the list stale until it does', async () => {
  const { list, emit, answerNextRead } = await openList();
  await emit('update', { pk: 1 });
  await tick(900);
  expect(list.status()).toBe('live');
  await tick(200);
  expect(list.status()).toBe('stale');
  await answerNextRead([book(1, 'Late')]);
  expect(list.status()).toBe('live');
});

test('a change that comes during a read is not taken for answered by it', async () => {
  const { list, emit, answer } = await openList();
  void list.refresh();
  await emit('update', { pk: 1 });
  await answer('list', books(2));
  await tick(1000);
  expect(list.status()).toBe('stale');
});

test('a flood on the consumer makes a quiet list read, since its own event may have been dropped', async () => {
  const { network, fetches } = await openList();
  for (let pk = 1; pk <= 100; pk++) network.reply('watch', { pk }, { action: 'update', request_id: 'other' });
  await tick(2000);
  expect(fetches()).toBe(2);
});

test('a change that no event announced reconnects, and the next one does not at once', async () => {
  const { list, network, emit, answerNextRead } = await openList();
  await emit('update', { pk: 1 });
  await answerNextRead([book(1, 'Announced')]);
  await tick(5000);
  expect(network.sockets).toHaveLength(1);

  let reads = 0;
  network.onMessage = (message) =>
    queueMicrotask(() => network.reply(message, message.payload.action === 'list' ? books(++reads) : null));
  for (let round = 0; round < 3; round++) {
    await list.refresh();
    await tick(5000);
    expect([network.sockets.length, list.status()]).toEqual([2, 'live']);
  }
});
