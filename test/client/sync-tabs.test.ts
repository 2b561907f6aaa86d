import { createClient } from 'dcrf-sdk';
import { expect, test, vi } from 'vitest';
import { failure, fakeClient, tick, useFakeTime } from '../support/fake-network.js';
import { fakePage } from '../support/fake-page.js';

useFakeTime();

/** All clients share one fake window, so each stands for a tab. `tell` delivers the storage events. */
function tabs() {
  const page = fakePage();
  return {
    ...page,
    open: (url = 'ws://fake/ws/', options = { syncTabs: true }, make = undefined) =>
      fakeClient(options, { url, make }),
    tell: () => page.stored.forEach((newValue, key) => page.fire('storage', { key, newValue })),
  };
}

const socketCounts = (...fakes) => fakes.map(({ network }) => network.sockets.length);

test('reset() reaches the clients with the option and the same URL, once', async () => {
  const { open, tell, stored } = tabs();
  const first = open('ws://fake/ws/?token=SECRET');
  const same = [open('/ws/?token=other'), open(async () => 'http://fake/ws/')];
  const others = [open('ws://fake/other/'), open('ws://fake/ws/', {})];
  await tick();
  const error = failure(same[0].client.create('books', {}));
  first.client.reset();
  for (let round = 0; round < 2; round++) await Promise.all([tell(), tick()]);
  expect(socketCounts(first, ...same, ...others)).toEqual([2, 2, 2, 1, 1]);
  expect(await error).toMatchObject({ code: 'closed' });
  expect(JSON.stringify([...stored])).not.toContain('SECRET');
});

test('a page that Back restores catches up, and only if there was a reset', async () => {
  const { open, fire } = tabs();
  const [cached, other] = [open(), open()];
  await tick();
  const error = failure(cached.client.list('books'));
  fire('pageshow');
  await tick();
  expect(socketCounts(cached)).toEqual([1]);
  other.client.reset();
  fire('pageshow');
  expect((await error).message).toContain('reset');
});

test('an earlier reset, and clearing the storage, are none', async () => {
  const { open, fire, stored } = tabs();
  open().client.reset();
  const later = open();
  await tick();
  fire('pageshow');
  for (const key of stored.keys()) fire('storage', { key, newValue: null });
  await tick();
  expect(socketCounts(later)).toEqual([1]);
});

test('a reset before the url function has answered is told when it has', async () => {
  const { open, tell } = tabs();
  const other = open();
  await tick();
  open(() => 'ws://fake/ws/').client.reset();
  await tick();
  await Promise.all([tell(), tick()]);
  expect(socketCounts(other)).toEqual([2]);
});

test('it opens no client that is idle or closed, and one that is opened again listens again', async () => {
  const { open, tell } = tabs();
  const [first, idle, closed, reopened] = [open(), open(undefined, undefined, createClient), open(), open()];
  await tick();
  const error = failure(idle.client.list('books'));
  closed.client.close();
  reopened.client.close();
  reopened.client.reconnect();
  await tick();
  first.client.reset();
  await Promise.all([tell(), tick()]);
  expect([socketCounts(idle, closed, reopened), (await error).code]).toEqual([[0, 1, 3], 'closed']);
});

test.each(['blocked', 'missing'])('with storage %s, reset() works as without the option', async (storage) => {
  if (storage === 'blocked') {
    fakePage();
    const refuse = () => JSON.parse('{');
    vi.stubGlobal('localStorage', { getItem: refuse, setItem: refuse });
  }
  const { client, network } = fakeClient({ syncTabs: true });
  await tick();
  client.reset();
  await tick();
  expect([network.sockets.length, client.errors]).toEqual([2, []]);
});
