// A change shows within about a second, or the status says that it has not.
import { liveList } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../../support/fake-network.js';
import { byId, byRank, distantServer, idsOf, loaded, rowOf, timeUntil } from './distant-server.js';

useFakeTime();

const SECOND_OR_SO = 1200;

describe('after eight edits whose events were right', () => {
  async function openEditedList() {
    const filter = (row, { board }) => !board || row.board === board;
    const { notes, save } = distantServer(10, { sort: byRank, filter });
    // The observer is for every board, so a row that leaves is only an update.
    const list = await loaded(liveList(notes, { params: { board: 1 }, args: {} }));
    for (let likes = 1; likes <= 8; likes++) {
      save({ id: 5, likes });
      await tick(1000);
    }
    return { list, save };
  }

  test("a peer's reorder shows", async () => {
    const { list, save } = await openEditedList();
    save({ id: 10, rank: 0 });
    await timeUntil(() => list.data()[0].id === 10, SECOND_OR_SO);
  });

  test('a row that an own patch takes out of the filter leaves', async () => {
    const { list } = await openEditedList();
    void list.patch(3, { board: 2 });
    await timeUntil(() => !rowOf(list, 3), SECOND_OR_SO);
  });
});

test('a large list whose rows differ on every read shows each change, without reading whole', async () => {
  let signature = 0;
  const signed = (row) => ({ ...row, url: `/files/${row.id}?signature=${++signature}` });
  const actions = {
    list: (_, { rows }) => rows().map(signed),
    retrieve: ({ pk }, { get }) => signed(get(pk)),
  };
  const { network, notes, save, sent } = distantServer(1000, { actions });
  const list = await loaded(liveList(notes, { sort: byId }));
  for (let id = 1; id <= 120; id++) {
    save({ id, likes: 1 });
    await tick(SECOND_OR_SO - (await timeUntil(() => rowOf(list, id).likes, SECOND_OR_SO)));
  }
  expect(sent('list').length).toBeLessThanOrEqual(11);
  expect(network.sockets.length, 'connections').toBeLessThanOrEqual(2);
});

test('once a read has left out a row that retrieve gave, a large list takes no more rows from retrieve', async () => {
  const actions = { list: (_, { rows }) => rows().filter((row) => !row.isArchived) };
  const { notes, save } = distantServer(1000, { actions });
  const list = await loaded(liveList(notes, { sort: byId }));
  save({ id: 1001, isArchived: true });
  await tick(60_000);
  expect(list.data()).toHaveLength(1000);

  list.history.length = 0;
  save({ id: 1002, isArchived: true });
  save({ id: 1003 });
  await tick(1400);
  if (!rowOf(list, 1003)) expect(list.status()).toBe('stale');
  await tick(60_000);
  expect(new Set(list.history.flatMap(({ data }) => idsOf(data.slice(1000))))).toEqual(new Set([1003]));
});

describe("a list of lines, from an action of the rooms' stream", () => {
  async function openLines(count) {
    const lines = Array.from({ length: count }, (_, index) => ({ id: index + 1, text: `Line ${index + 1}` }));
    const { notes: rooms, save } = distantServer(3, { actions: { lines: () => lines } });
    const list = await loaded(liveList(rooms, { action: 'lines', sort: byId }));
    const showedOnlyLines = () =>
      list.history.every(({ data }) => data.length === count && data.every((row) => !('title' in row)));
    return { rooms, lines, list, save, showedOnlyLines };
  }

  test.for([5, 2000])('never shows room 1 as line 1, of %i', async (count) => {
    const { lines, list, save, showedOnlyLines } = await openLines(count);
    lines[0].text = 'Edited';
    save({ id: 1 });
    await tick(SECOND_OR_SO + 200);
    if (list.data()[0].text !== 'Edited') expect(list.status()).toBe('stale');
    await tick(60_000);
    expect([list.data()[0], showedOnlyLines()]).toEqual([lines[0], true]);
  });

  test.for([5, 2000])('keeps its %i lines when a room is patched, made or deleted', async (count) => {
    const { rooms, showedOnlyLines } = await openLines(count);
    const throughList = await loaded(liveList(rooms));
    for (const write of [
      () => rooms.delete(2),
      () => rooms.patch(1, { title: 'Renamed' }),
      () => rooms.create({ title: 'New' }),
      () => throughList.patch(3, { title: 'Renamed' }),
      () => throughList.delete(3),
    ]) {
      void write();
      await tick(2000);
    }
    expect(showedOnlyLines()).toBe(true);
  });
});

test('a row keeps its identity after its own patch, when a peer edits another', async () => {
  const { notes, save } = distantServer(3);
  const list = await loaded(liveList(notes));
  void list.patch(1, { title: 'Own' });
  await tick(3000);
  const [patched, , untouched] = list.data();
  save({ id: 2, title: 'Theirs' });
  await timeUntil(() => rowOf(list, 2).title === 'Theirs');
  expect(list.data()[0]).toBe(patched);
  expect(list.data()[2]).toBe(untouched);
});

test.for([
  { kind: 'Set', read: (likes) => new Set([likes]) },
  { kind: 'Map', read: (likes) => new Map([['all', likes]]) },
  { kind: 'Date', read: (likes) => new Date(likes) },
])('a field that the serializer reads as a $kind follows the server', async ({ read }) => {
  const serializer = {
    serialize: JSON.stringify,
    deserialize: (text) => JSON.parse(text, (name, value) => (name === 'likes' ? read(value) : value)),
  };
  const { notes, save } = distantServer(1, {}, { client: { serializer } });
  const list = await loaded(liveList(notes));
  save({ id: 1, likes: 7 });
  void list.refresh();
  await tick(2000);
  expect(list.data()[0].likes).toEqual(read(7));
});
