import { channelsBinding } from 'dcrf-sdk/channels-binding';
import { expect, test, vi } from 'vitest';
import { failure, openClient, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

test('close() rejects a write that waits for its turn, though reconnect() follows at once', async () => {
  const { client, network } = await openClient({ protocol: channelsBinding() });
  const errors = ['first', 'second'].map((title) => failure(client.create('app.Book', { title })));
  client.close();
  client.reconnect();
  await tick();
  expect(await Promise.all(errors)).toMatchObject([
    { code: 'closed', sent: true },
    { code: 'closed', sent: false },
  ]);
  expect(network.payloads).toEqual([]);
});

test.each([
  ['closed', ({ client }) => client.close()],
  ['dropped', ({ network }) => network.drop()],
])("a delete that has seen only someone else's event fails when %s", async (code, interrupt) => {
  const { client, network } = await openClient({ protocol: channelsBinding() });
  const error = failure(client.delete('app.Book', 1, {}, { timeout: Infinity }));
  network.push({ event: 'app.Book.deleted#None', data: true });
  await tick();
  network.push({ event: network.payloads.at(-1).event, data: { id: 1 } });
  await tick();
  interrupt({ client, network });
  expect(await error).toMatchObject({ code, sent: true, action: 'delete' });
  client.close();
  await tick();
  expect(vi.getTimerCount()).toBe(0);
});

test.each([
  { event: 'app.Book.updated#1', data: true },
  { event: 'app.Book.retrieve', data: { id: 1 } },
])('a delete that shows only as $event ends when the row is gone, and no sooner', async (change) => {
  const { client, network } = await openClient({ protocol: channelsBinding() });
  const onDone = vi.fn();
  client.delete('app.Book', 1).then(onDone);
  async function changeAndAnswer(answer) {
    network.push(change);
    await tick();
    network.push({ event: network.payloads.at(-1).event, ...answer });
    await tick();
  }
  await changeAndAnswer({ data: { id: 1 } });
  expect(onDone).not.toHaveBeenCalled();
  await changeAndAnswer({ error: 'app.models.Book.DoesNotExist: app.Book id:1 Does Not Exist' });
  expect(onDone).toHaveBeenCalledWith(null);
});

test.each([
  [['deleted#None', 'deleted#None'], 0],
  [['deleted#None', 'updated#1', 'deleted#None'], 1],
])("after %j, a row's subscriber hears of %i updates", async (events, updates) => {
  const { client, network } = await openClient({ protocol: channelsBinding() });
  const callback = vi.fn();
  network.onMessage = ({ event }) => setTimeout(() => network.push({ event, data: { id: 1 } }), 1);
  client.subscribe('app.Book', 1, callback);
  await tick();
  for (const event of events) network.push({ event: `app.Book.${event}`, data: true });
  await tick(100);
  expect(callback).toHaveBeenCalledTimes(updates);
});
