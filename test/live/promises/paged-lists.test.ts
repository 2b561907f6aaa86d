// The pages of a list are read at different moments, so a row can slip between two of them.
import { liveList } from 'dcrf-sdk';
import { expect, test } from 'vitest';
import { follow, tick, useFakeTime } from '../../support/fake-network.js';
import {
  byId,
  byRank,
  distantServer,
  idsOf,
  like,
  loaded,
  note,
  rowOf,
  timeUntil,
} from './distant-server.js';

useFakeTime();

const pagination = { limit: 100, maxLimit: 100 };
const newestFirst = (a, b) => b.id - a.id;

test.for([{ sort: byId }, {}, { sort: byId, refreshInterval: 2000 }])(
  'while a peer deletes an early row every 3 s, no other row vanishes: %o',
  async (options) => {
    const { server, notes } = distantServer(1000, { pagination });
    const list = await loaded(liveList(notes, options));
    for (let id = 1; id <= 27; id++) {
      server.remove('notes', id);
      await tick(3000);
    }
    const untouched = list.history.map(({ data }) => data.filter(({ id }) => id > 27).length);
    expect(new Set(untouched)).toEqual(new Set([973]));
    await tick(15_000);
    expect(list.getSnapshot()).toMatchObject({ status: 'live', data: server.rows('notes') });
  },
);

test('a row that the first load skips is found, and the list is not live for long without it', async () => {
  const { server, notes, sent } = distantServer(1000, { pagination });
  const list = follow(liveList(notes, { sort: byId }));
  await timeUntil(() => sent('list').length === 3);
  server.remove('notes', 1);
  await timeUntil(() => list.status() !== 'loading');
  await tick(1200);
  await timeUntil(() => list.status() === 'live');
  expect(list.data()).toEqual(server.rows('notes'));
});

test.for([{ sort: byRank }, {}])('two own reorders, 0.4 s apart, lose no row: %o', async (options) => {
  const { server, notes } = distantServer(500, { pagination, sort: byRank });
  const list = await loaded(liveList(notes, options));
  for (const pause of [400, 700, 1100]) {
    void list.patch(450 + pause / 100, { rank: -pause });
    await tick(pause);
    void list.patch(350 + pause / 100, { rank: -pause - 1 });
    await tick(15_000);
  }
  expect(new Set(list.history.map(({ data }) => data.length))).toEqual(new Set([500]));
  expect(list.getSnapshot()).toMatchObject({ status: 'live', data: server.rows('notes').toSorted(byRank) });
});

test('while an optimistic change is held, loadMore() takes one call to double a window', async () => {
  const { notes, sent } = distantServer(500, { pagination: { limit: 20 } });
  const list = await loaded(liveList(notes, { window: 20 }));
  void list.optimistic(like(1), new Promise((resolve) => setTimeout(resolve, 2000)));
  let calls = 0;
  const growing = (async () => {
    for (; list.data().length < 40; calls++) await list.loadMore();
  })();
  await tick(10_000);
  await growing;
  expect([calls, list.data().length]).toEqual([1, 40]);
  expect(Math.max(...sent('list').map(({ offset = 0, limit }) => offset + limit))).toBeLessThanOrEqual(41);
});

test.for([{ trustEvents: false }, { trustEvents: true }])(
  'a sorted window of 1,000 shows a new row and its count within a second or so: %o',
  async (options) => {
    const { notes, save } = distantServer(3000, { pagination: { limit: 1000 }, sort: newestFirst });
    const list = await loaded(liveList(notes, { window: 1000, sort: newestFirst, ...options }));
    for (let id = 3001; id <= 3030; id++) {
      save(note(id));
      const delay = await timeUntil(() => rowOf(list, id) && list.getSnapshot().count === id, 1000);
      expect(delay, 'milliseconds').toBeLessThanOrEqual(options.trustEvents ? 500 : 1000);
      await tick(1000 - delay);
    }
    expect(idsOf(list.data())).toEqual(Array.from({ length: 1000 }, (_, place) => 3030 - place));
  },
);

test.for([{ trustEvents: false }, { trustEvents: true }])(
  "a window's count is right, or the window is stale, when rows beyond it come, change and go: %o",
  async (options) => {
    const { server, notes, save } = distantServer(3000, { pagination: { limit: 1000 } });
    const list = await loaded(liveList(notes, { window: 1000, sort: byId, ...options }));
    for (let step = 1; step <= 21; step++) {
      [
        () => save(note(3000 + step)),
        () => save({ id: 2000 + step, likes: 1 }),
        () => server.remove('notes', 2500 + step),
      ][step % 3]();
      await tick(1400);
      if (list.status() === 'live') expect(list.getSnapshot().count).toBe(server.rows('notes').length);
    }
    await tick(60_000);
    expect(list.getSnapshot()).toMatchObject({ status: 'live', count: 3000 });
  },
);
