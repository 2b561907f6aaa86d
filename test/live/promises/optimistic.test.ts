// An optimistic change holds back the rows that it changed, and nothing else.
import { liveList, liveObject } from 'dcrf-sdk';
import { expect, test } from 'vitest';
import { tick, useFakeTime } from '../../support/fake-network.js';
import { byId, distantServer, like, loaded, note, rowOf, timeUntil } from './distant-server.js';

useFakeTime();

const after = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

test.for([5, 2000])(
  "likes of one row of %i, every 400 ms, never count twice and do not hold up a peer's edits",
  async (count) => {
    const { notes, save } = distantServer(count);
    const list = await loaded(liveList(notes, { sort: byId }));
    for (let likes = 1; likes <= 50; likes++) {
      const seen = list.history.length;
      if (likes % 5 === 1) save({ id: 2, likes });
      void list.optimistic(like(1), notes.action('like', { pk: 1 }));
      await tick(400);
      expect(new Set(list.history.slice(seen).map(({ data }) => data[0].likes))).toEqual(new Set([likes]));
      if (likes % 5 === 0) expect(rowOf(list, 2).likes).toBe(likes - 4);
    }
    await tick(60_000);
    expect([list.status(), rowOf(list, 1).likes]).toEqual(['live', 50]);
  },
);

test.for([
  { row: 'the held row', id: 1, likes: 1 },
  { row: 'another row', id: 2, likes: 0 },
])('a patch of $row on the resource shows in a list and an object together', async ({ id, likes }) => {
  const { notes } = distantServer(3);
  const [list, object] = [await loaded(liveList(notes)), await loaded(liveObject(notes, id))];
  const liking = notes.action('like', { pk: 1 }).then(() => after(5000));
  void list.optimistic(like(1), liking);
  let seen;
  void notes.patch(id, { title: 'Patched' }).then(() => (seen = [rowOf(list, id), object.data().title]));
  await tick(1000);
  expect(seen).toEqual([{ ...note(id), title: 'Patched', likes }, 'Patched']);
});

test.for(['created', 'patched'])(
  'a change to a row that was just %s shows at once, while an earlier change is held',
  async (how) => {
    const { notes } = distantServer(3);
    const list = await loaded(liveList(notes));
    void list.optimistic(like(1), after(5000));
    const fields = { title: 'Own', likes: 10 };
    let shown;
    void (how === 'created' ? list.create(fields) : list.patch(2, fields)).then(({ id }) => {
      void list.optimistic(like(id), notes.action('like', { pk: id }));
      list.history.length = 0;
      shown = rowOf(list, id);
    });
    await tick(10_000);
    const later = list.history.map(({ data }) => data.find(({ id }) => id === shown.id).likes);
    expect(new Set([shown.likes, ...later])).toEqual(new Set([11]));
  },
);

test("a change that adds a row holds others' new rows back no longer than its promise and a read", async () => {
  const { notes, save } = distantServer(3);
  const list = await loaded(liveList(notes));
  const add = (title) => list.optimistic((rows) => [...rows, { id: title, title }], notes.create({ title }));
  const titles = () => list.data().map((row) => row.title);
  for (let count = 1; count <= 25; count++) {
    void add(`Own ${count}`);
    if (count === 5) save({ title: 'Theirs' });
    if (count === 10) expect(titles()).toContain('Theirs');
    await tick(400);
    expect(titles().filter((title) => title.startsWith('Own'))).toHaveLength(count);
  }
  for (const { data } of list.history) expect(new Set(data.map((row) => row.title)).size).toBe(data.length);
});

test('a change that removes a row hides it until the server agrees, and gives it back if refused', async () => {
  const { server, notes } = distantServer(3);
  const list = await loaded(liveList(notes));
  const remove = (id) =>
    list.optimistic((rows) => rows.filter((row) => row.id !== id), notes.action('delete', { pk: id }));
  void remove(1);
  await tick(3000);
  server.refuseNext('notes', 'delete', 403);
  remove(2).catch(() => {});
  expect(rowOf(list, 2)).toBeUndefined();
  await timeUntil(() => rowOf(list, 2), 300);
  expect(list.history.slice(1).filter(({ data }) => data[0].id === 1)).toEqual([]);
});
