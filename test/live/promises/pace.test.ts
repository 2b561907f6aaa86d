// How often queries read.
import { liveList, liveObject, liveQuery, UsageError } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { follow, tick, useFakeTime } from '../../support/fake-network.js';
import { byId, distantServer, loaded, rowOf, timeUntil } from './distant-server.js';

useFakeTime();

const gapsOf = (requests) => requests.slice(1).map(({ at }, index) => at - requests[index].at);

async function writeEvery(interval, duration, save) {
  for (let likes = 1; likes <= duration / interval; likes++) {
    save({ id: 1 + (likes % 3), likes });
    await tick(interval);
  }
}

test('200 objects make no reads while another row is edited 10 times a second', async () => {
  const { notes, save, sent } = distantServer(200);
  const objects = Array.from({ length: 200 }, (_, index) => follow(liveObject(notes, index + 1)));
  await timeUntil(() => objects.every((object) => object.status() === 'live'));
  await tick(5000);
  const before = sent('retrieve').length;
  for (let likes = 1; likes <= 200; likes++) {
    save({ id: 1, likes });
    await tick(100);
  }
  await tick(15_000);
  expect(
    new Set(
      sent('retrieve')
        .slice(before)
        .map(({ pk }) => pk),
    ),
  ).toEqual(new Set([1]));
  expect(objects[0].data().likes).toBe(200);
});

test.for([800, 3000, 12_000])('a read that takes %i ms is followed by as long a rest', async (duration) => {
  const list = (_, { rows }) => new Promise((resolve) => setTimeout(resolve, duration, rows()));
  const { notes, save, sent } = distantServer(3, { actions: { list } });
  await loaded(liveList(notes));
  await writeEvery(500, 60_000, save);
  expect(sent('list').length).toBeGreaterThan(2);
  expect(Math.min(...gapsOf(sent('list')))).toBeGreaterThanOrEqual(2 * duration);
});

describe('minReadInterval', () => {
  const totals = (_, { rows }) => rows().map((row) => row.likes);

  test.for([
    { kind: 'a small list', count: 3, open: (notes, options) => liveList(notes, options) },
    {
      kind: 'a large list',
      count: 2000,
      open: (notes, options) => liveList(notes, { sort: byId, ...options }),
    },
    { kind: 'a window', count: 50, open: (notes, options) => liveList(notes, { window: 5, ...options }) },
    { kind: 'an object', count: 3, open: (notes, options) => liveObject(notes, 1, options) },
    {
      kind: 'a value',
      count: 3,
      open: (notes, options) => liveQuery(notes, { action: 'totals', ...options }),
    },
  ])('spaces the reads of $kind, which is stale meanwhile and ends right', async ({ count, open }) => {
    const { notes, save, sent } = distantServer(count, { actions: { totals } });
    const query = await loaded(open(notes, { minReadInterval: 5000 }));
    await writeEvery(500, 60_000, save);
    await tick(60_000);
    const reads = sent('list', 'retrieve', 'totals');
    expect(reads.length).toBeGreaterThan(8);
    expect(Math.min(...gapsOf(reads))).toBeGreaterThanOrEqual(5000);
    expect(query.history.map(({ status }) => status)).toContain('stale');
    expect(query.getSnapshot()).toEqual((await loaded(open(notes, {}))).getSnapshot());
  });

  test("can be in a resource's live option", async () => {
    const live = { subscribeAction: 'watch', minReadInterval: 4000 };
    const { notes, save, sent } = distantServer(3, {}, { resource: { live } });
    await loaded(liveList(notes));
    await writeEvery(500, 20_000, save);
    expect(Math.min(...gapsOf(sent('list')))).toBeGreaterThanOrEqual(4000);
    expect(Math.max(...gapsOf(sent('list')))).toBeLessThan(5500);
  });

  test('does not hold back an own write', async () => {
    const { notes } = distantServer(3);
    const list = await loaded(liveList(notes, { minReadInterval: 30_000 }));
    void list.create({ title: 'Own' });
    void notes.patch(1, { title: 'Patched' });
    await tick(300);
    expect([rowOf(list, 4)?.title, rowOf(list, 1).title]).toEqual(['Own', 'Patched']);
  });

  test.for([-1, NaN, '5s', Infinity])('of %s is a UsageError that names it', (minReadInterval) => {
    const { notes } = distantServer(3);
    const open = () => liveList(notes, { minReadInterval });
    expect(open).toThrow(UsageError);
    expect(open).toThrow(/minReadInterval/);
  });
});

describe('on a server that allows 40 reads a minute', () => {
  /** As in Django REST Framework, a refused call does not count. */
  function throttledServer() {
    let allowed = [];
    const refusals = [];
    function list(_, { rows, refuse }) {
      allowed = allowed.filter((time) => time > performance.now() - 60_000);
      if (allowed.length < 40) return (allowed.push(performance.now()), rows());
      refusals.push(performance.now());
      const seconds = Math.ceil((allowed[0] + 60_000 - performance.now()) / 1000);
      return refuse(429, `Request was throttled. Expected available in ${seconds} seconds.`);
    }
    return { ...distantServer(3, { actions: { list } }), refusals };
  }

  test.for([1, 3])('%i lists with a write a second learn a pace that it allows', async (count) => {
    const { server, notes, save, sent } = throttledServer();
    const lists = [];
    while (lists.length < count) {
      lists.push(await loaded(liveList(notes, { params: { copy: lists.length } })));
    }
    await writeEvery(1000, 150_000, save);

    const before = sent('list').length;
    let secondsInError = 0;
    for (let second = 0; second < 600; second++) {
      await writeEvery(1000, 1000, () => save({ id: 1, likes: second }));
      if (lists.some((list) => list.status() === 'error')) secondsInError++;
    }
    expect(secondsInError, 'seconds in error, of 600').toBeLessThan(30);
    expect(sent('list').length - before, 'reads, of the 400 allowed').toBeGreaterThan(100);
    await tick(60_000);
    for (const list of lists) {
      expect(list.getSnapshot()).toMatchObject({ status: 'live', data: server.rows('notes') });
    }
  });

  test('minReadInterval keeps a list from ever being refused', async () => {
    const { notes, save, refusals } = throttledServer();
    await loaded(liveList(notes, { minReadInterval: 1600 }));
    await writeEvery(1000, 180_000, save);
    expect(refusals).toEqual([]);
  });
});

test('a 429 keeps the rows, and slows the other queries of its stream for minutes and not for good', async () => {
  const { server, notes, save, sent } = distantServer(3);
  const list = await loaded(liveList(notes));
  const object = await loaded(liveObject(notes, 1));
  async function retrievesInHalfAMinute() {
    const before = sent('retrieve').length;
    await writeEvery(100, 30_000, ({ likes }) => save({ id: 1, likes }));
    return sent('retrieve').length - before;
  }
  const usual = await retrievesInHalfAMinute();

  server.refuseNext('notes', 'list', 429);
  save({ id: 2, likes: 1 });
  await timeUntil(() => list.status() === 'error');
  expect([list.getSnapshot().error.status, list.data().length]).toEqual([429, 3]);
  await tick(60_000);
  expect(await retrievesInHalfAMinute()).toBeLessThan(usual * 0.75);
  await tick(3_600_000);
  expect(await retrievesInHalfAMinute()).toBeGreaterThan(usual * 0.75);
  expect(object.status()).not.toBe('error');
});
