// `watch: [{ eachRow: true }]`. What it assumes of DCRF is tried against Django.
import { liveList, UsageError } from 'dcrf-sdk';
import { expect, test } from 'vitest';
import { follow, tick, useFakeTime } from '../../support/fake-network.js';
import { distantServer, loaded, note, rowOf, timeUntil } from './distant-server.js';

useFakeTime();

const watch = [{ eachRow: true }];
const open = (count, stream) => distantServer(count, stream, { resource: { live: { watch } } });

test('a change between the read and the subscription to its row is not lost', async () => {
  const { notes, save, sent } = open(3);
  const list = follow(liveList(notes));
  await timeUntil(() => sent('subscribe_instance').length);
  save({ id: 2, title: 'In between' });
  await timeUntil(() => rowOf(list, 2).title === 'In between', 2000);
});

test('a window watches the rows that it holds, as it grows', async () => {
  const { notes, save, sent } = open(1000, { pagination: { limit: 100 } });
  const list = await loaded(liveList(notes, { window: 5 }));
  void list.loadMore();
  await tick(3000);
  save({ id: 10, title: 'Edited' });
  await timeUntil(() => rowOf(list, 10).title === 'Edited', 1200);
  expect(sent('subscribe_instance').map(({ pk }) => pk)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
});

test('it reads no more once every row is watched, and watches again after a cut', async () => {
  const { network, notes, save, sent } = open(3);
  const list = await loaded(liveList(notes));
  await tick(120_000);
  expect(sent('list').length).toBeLessThanOrEqual(2);
  network.drop();
  await tick(5000);
  save({ id: 3, title: 'Edited' });
  await timeUntil(() => rowOf(list, 3).title === 'Edited', 1200);
});

test('500 rows are watched, and one more is a UsageError that says what to use', async () => {
  const { notes, save, sent } = open(500);
  const list = await loaded(liveList(notes));
  save(note(501));
  void list.refresh();
  await tick(5000);
  const { status, error } = list.getSnapshot();
  expect([status, error]).toEqual(['error', expect.any(UsageError)]);
  expect(error.message).toMatch(/eachRow.*500|500.*eachRow/);
  expect(error.message).toMatch(/subscribeAction|liveMixin|window/);
  expect(sent('subscribe_instance')).toHaveLength(500);
});
