import { liveList, liveObject } from 'dcrf-sdk';
import { expect, test } from 'vitest';
import { failure, follow, tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList, WATCH } from './scripted-list.js';

useFakeTime();

const titlesShown = (list) =>
  list.history.map(({ data }) => data[0].title).filter((title, n, all) => title !== all[n - 1]);

test.each([
  ['reply', 'event'],
  ['event', 'reply'],
  ['refetch', 'event', 'reply'],
])('a created row shows once when %s comes before %s', async (...order) => {
  const { list, emit, answer } = await openList([]);
  list.history.length = 0;
  const created = list.create({ title: 'New' });
  const steps = {
    reply: () => answer('create', book(7, 'New')),
    event: () => emit('create', book(7, 'New')),
    refetch: () => (list.refresh(), answer('list', [book(7, 'New')])),
  };
  for (const step of order) await steps[step]();
  expect(list.data()).toEqual([await created]);
  expect(list.history.map(({ data }) => data.length)).toEqual([1, 1]);
});

test('the late event of a patch does not bring back a row that has been deleted since', async () => {
  const { list, emit, answer } = await openList([book(1)]);
  list.patch(1, { title: 'A' });
  await answer('patch', book(1, 'A'));
  list.delete(1);
  await answer('delete');
  await emit('update', book(1, 'A'));
  expect(list.data()).toEqual([]);
});

test('rows that are created with an empty key each get a temporary one', async () => {
  const { list } = await openList([]);
  for (const id of [undefined, undefined, null]) failure(list.create({ id }));
  expect(list.data()).toEqual([{ id: -1 }, { id: -2 }, { id: -3 }]);
});

test('a write to a temporary key shows at once, and is sent under the real one, then or later', async () => {
  const { list, network, answer } = await openList([]);
  list.create({ title: 'New' });
  failure(list.patch(-1, { title: 'Patched', id: undefined }));
  expect(list.data()).toEqual([book(-1, 'Patched')]);
  await answer('create', book(7, 'New'));
  expect(list.data()).toEqual([book(7, 'Patched')]);
  failure(list.delete(-1));
  await tick();
  expect([list.data(), network.payloads.slice(-2).map(({ pk }) => pk)]).toEqual([[], [7, 7]]);
});

test('a refused delete puts the row back in its place', async () => {
  const { list, answer } = await openList([book(3), book(1), book(2)], { sort: undefined });
  failure(list.delete(1));
  expect(list.data()).toEqual([book(3), book(2)]);
  await answer('delete', null, { response_status: 403 });
  expect(list.data()).toEqual([book(3), book(1), book(2)]);
});

test('a write that times out rolls back and refetches', async () => {
  const { list, fetches } = await openList([book(1)]);
  failure(list.patch(1, { title: 'Unknown' }, { timeout: 500 }));
  await tick(1000);
  expect([list.data(), fetches()]).toEqual([[book(1)], 2]);
});

test('a read between two patches shows under them, and a refusal takes only its own back', async () => {
  const { list, network, answer } = await openList([{ id: 1, a: 0, b: 0, c: 0 }]);
  const refused = failure(list.patch(1, { a: 1 }));
  const first = network.last('patch');
  list.patch(1, { b: 1 });
  list.refresh();
  await answer('list', [{ id: 1, a: 0, b: 0, c: 9 }]);
  expect(list.data()).toEqual([{ id: 1, a: 1, b: 1, c: 9 }]);
  await answer(first, null, { response_status: 400 });
  expect([list.data(), (await refused).status]).toEqual([[{ id: 1, a: 0, b: 1, c: 9 }], 400]);
  await answer('patch', { id: 1, a: 0, b: 2, c: 9 });
  expect(list.data()).toEqual([{ id: 1, a: 0, b: 2, c: 9 }]);
});

test.each([false, true])(
  'the late event of an overtaken patch does not show, with trustEvents %s',
  async (trustEvents) => {
    const { list, emit, answer, answerNextRead } = await openList([book(1)], { trustEvents });
    for (const title of ['A', 'B']) {
      list.patch(1, { title });
      await answer('patch', book(1, title));
    }
    for (const title of ['A', 'B']) await emit('update', book(1, title));
    if (!trustEvents) await answerNextRead([book(1, 'B')]);
    await tick(5000);
    expect(titlesShown(list)).toEqual(['Book 1', 'A', 'B']);
  },
);

test('a stale event does not take a write back, even long after a read has confirmed it', async () => {
  const { list, emit, answer, answerNextRead } = await openList();
  list.history.length = 0;
  list.patch(1, { title: 'Mine' });
  await answer('patch', book(1, 'Mine'));
  await answerNextRead([book(1, 'Mine'), book(2)]);
  await tick(20_000);
  await emit('update', book(1));
  await answerNextRead([book(1, 'Mine'), book(2)]);
  await emit('update', book(1, 'Theirs'));
  await answerNextRead([book(1, 'Theirs'), book(2)]);
  expect(titlesShown(list)).toEqual(['Mine', 'Theirs']);
});

test('a read that began before a write does not take it back', async () => {
  const { list, answer } = await openList();
  list.refresh();
  list.patch(1, { title: 'Mine' });
  list.delete(2);
  await answer('patch', book(1, 'Mine'));
  await answer('delete');
  await answer('list', books(2));
  expect(list.data()).toEqual([book(1, 'Mine')]);
});

test("someone else's row is held back during a create, and shows when that is refused", async () => {
  const { list, emit, answer, answerNextRead } = await openList([]);
  failure(list.create({ title: 'Mine' }));
  await emit('create', book(8));
  await answerNextRead([book(8)]);
  await tick(1000);
  expect(list.getSnapshot()).toMatchObject({ data: [{ title: 'Mine' }], status: 'stale' });
  await answer('create', null, { response_status: 400 });
  expect(list.getSnapshot()).toMatchObject({ data: [book(8)], status: 'live' });
});

test('a row that was deleted before the reply to its write is gone after the next read', async () => {
  const { list, emit, answer, answerNextRead } = await openList([book(1)]);
  list.patch(1, { title: 'A' });
  list.create({ title: 'B' });
  await emit('delete', book(1));
  await emit('delete', book(2));
  await answer('patch', book(1, 'A'));
  await answer('create', book(2, 'B'));
  await answerNextRead([]);
  expect(list.data()).toEqual([]);
});

test.each([
  ['oldest first', [1, 2], undefined, ['Book 1', 'Book 2', 'A', 'B']],
  ['newest first', [2, 1], undefined, ['B', 'A', 'Book 2', 'Book 1']],
  ['sorted by key', [1, 2], (a, b) => a.id - b.id, ['Book 1', 'Book 2', 'A', 'B']],
  ['sorted against the key', [1, 2], (a, b) => b.id - a.id, ['B', 'A', 'Book 2', 'Book 1']],
])(
  'new rows keep their place and render key through their replies, in a list that is %s',
  async (_, ids, sort, titles) => {
    const { list, network, answer } = await openList(
      ids.map((id) => book(id)),
      { sort },
    );
    const requests = ['A', 'B'].map((title) => (list.create({ title }), network.last('create')));
    const keys = list.data().map(list.keyOf);
    list.history.length = 0;
    await answer(requests[0], book(3, 'A'));
    await answer(requests[1], book(4, 'B'));
    expect(list.history.map(({ data }) => [data.map((row) => row.title), data.map(list.keyOf)])).toEqual([
      [titles, keys],
      [titles, keys],
    ]);
  },
);

test('a patch of a pending row never steps back when the create is answered', async () => {
  const { list, answer } = await openList([]);
  list.create({ title: 'New' });
  list.history.length = 0;
  list.patch(-1, { title: 'Patched' });
  await answer('create', book(7, 'New'));
  await answer('patch', book(7, 'Patched'));
  expect(titlesShown(list)).toEqual(['Patched']);
});

test('no listener sees a list and an object disagree about a write', async () => {
  const { list, resource, network, answer } = await openList();
  const object = follow(liveObject(resource, 1));
  network.reply('subscribe_instance');
  await answer('retrieve', book(1));
  const seen = [];
  for (const store of [list, object]) {
    store.subscribe(() => seen.push(`${list.data()[0].title} ${object.data().title}`));
  }

  failure(object.patch({ title: 'Refused' }));
  await answer('patch', null, { response_status: 400 });
  resource.patch(1, { title: 'Saved' });
  await answer('patch', book(1, 'Saved'));
  expect([...new Set(seen)]).toEqual(['Refused Refused', 'Book 1 Book 1', 'Saved Saved']);
});

test("one list's pending row is not another's", async () => {
  const { list, resource, answer } = await openList([]);
  const other = follow(liveList(resource, WATCH));
  await answer('list', []);
  failure(list.create({ title: 'A' }));
  failure(other.create({ title: 'B' }));
  failure(list.delete(list.data()[0].id));
  expect([list.data(), other.data()]).toMatchObject([[], [{ title: 'B' }]]);
});

test('a reply from another serializer does not change the shape of a field that was not written', async () => {
  const row = { id: 1, title: 'Old', author: { id: 1 }, tags: [{ id: 1 }] };
  const { list, answer } = await openList([row]);
  list.patch(1, { title: 'New' });
  await answer('patch', { id: 1, title: 'New', author: 2, tags: [2], secret: 1 });
  expect(list.history.at(-1).data).toEqual([{ ...row, title: 'New' }]);
});

test('a field that the server has set shows with the reply, before any read', async () => {
  const { list, answer } = await openList([{ ...book(1), version: 1 }]);
  void list.patch(1, { title: 'Mine' });
  await answer('patch', { ...book(1, 'Mine'), version: 2 });
  expect(list.data()).toEqual([{ ...book(1, 'Mine'), version: 2 }]);
});

test('a reply and its event share one read', async () => {
  const { list, network, answer, emit, fetches } = await openList();
  await tick(1000);
  void list.patch(1, { title: 'Mine' });
  network.onMessage = (message) => setTimeout(() => network.reply(message, [book(1, 'Mine'), book(2)]));
  await answer('patch', book(1, 'Mine'));
  await emit('update', { pk: 1 });
  await tick(5000);
  expect(fetches()).toBe(2);
});

test('a write that is refused as invalid costs no read', async () => {
  const { list, answer, fetches } = await openList();
  const refusal = failure(list.patch(1, { title: '' }));
  await answer('patch', null, { response_status: 400 });
  await tick(5000);
  expect([(await refusal).status, fetches()]).toEqual([400, 1]);
});
