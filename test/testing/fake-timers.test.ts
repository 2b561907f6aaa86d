// Test runners fake different things. Under each, moving the timers is all that it takes to move the client.
import { liveList, liveObject } from 'dcrf-sdk';
import { fakeServer } from 'dcrf-sdk/testing';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { failure, follow } from '../support/watched-client.js';

const TIMERS = ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'];
const tick = (time) => vi.advanceTimersByTimeAsync(time);

afterEach(() => void vi.useRealTimers());

describe.each([
  ['timers and both clocks', [...TIMERS, 'Date', 'performance']],
  ['timers and Date, as in Vitest 2', [...TIMERS, 'Date']],
  ["timers alone, as with Jest's legacy ones", TIMERS],
])('with fake %s', (_, toFake) => {
  function setUp({ count = 1, liveMixin = false } = {}) {
    vi.useFakeTimers({ toFake });
    const rows = Array.from({ length: count }, (_, index) => ({ id: index + 1, title: 'a' }));
    const server = fakeServer({ notes: { rows, liveMixin, subscribeAction: 'watch' } });
    onTestFinished(server.close);
    const client = server.connect({ pkField: 'id', liveMixin, timeout: 5000 });
    return { server, client, notes: client.resource('notes', { live: { subscribeAction: 'watch' } }) };
  }

  test.each([
    ['a small list', {}],
    ['a large list', { count: 2000 }],
    ['a list with liveMixin', { liveMixin: true }],
  ])('%s and an object show each of many writes within a second and a half', async (_, options) => {
    const { server, notes } = setUp(options);
    const [list, note] = [follow(liveList(notes)), follow(liveObject(notes, 1))];
    await tick(1000);
    for (let number = 0; number < 20; number++) {
      const title = `Edit ${number}`;
      server.save('notes', { id: 1, title });
      await tick(1500);
      expect([list.data()[0].title, note.data().title]).toEqual([title, title]);
    }
    expect([list.status(), note.status()]).toEqual(['live', 'live']);
  });

  test('refreshInterval and minReadInterval keep their pace', async () => {
    const { server, notes } = setUp();
    follow(liveList(notes, { refreshInterval: 10_000 }));
    follow(liveObject(notes, 1, { minReadInterval: 10_000 }));
    await tick(35_000);
    expect(server.requests('notes', 'list')).toHaveLength(4);
    for (let second = 0; second < 25; second++) {
      server.save('notes', { id: 1, title: `Edit ${second}` });
      await tick(1000);
    }
    expect(server.requests('notes', 'retrieve')).toHaveLength(4);
  });

  test('a list recovers from a failed read, and from an outage', async () => {
    const { server, notes } = setUp();
    server.refuseNext('notes', 'list', 503);
    const list = follow(liveList(notes));
    await tick(5000);
    expect(list.status()).toBe('live');
    server.offline();
    server.save('notes', { id: 1, title: 'Missed' });
    await tick(60_000);
    server.online();
    await tick(2000);
    expect([list.status(), list.data()[0].title]).toEqual(['live', 'Missed']);
  });

  test('each call times out in its turn', async () => {
    const { server, notes } = setUp();
    server.holdNext('notes', 'list');
    const codes = [];
    for (let call = 0; call < 2; call++) {
      void failure(notes.list()).then(({ code }) => codes.push(code));
      await tick(2000);
    }
    for (const expected of [[], ['timeout'], ['timeout', 'timeout']]) {
      expect(codes).toEqual(expected);
      await tick(2000);
    }
  });

  test('a write whose reply is lost is sent again', async () => {
    const { server, notes } = setUp({ liveMixin: true });
    server.loseNextReply('notes', 'create');
    const created = vi.fn();
    notes.create({ title: 'b' }).then(created, created);
    await tick(4000);
    expect(created.mock.calls).toEqual([[{ id: 2, title: 'b' }]]);
  });
});
