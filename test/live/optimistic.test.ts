import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList } from './scripted-list.js';
import { serve } from './served-list.js';

useFakeTime();

describe('optimistic', () => {
  const liked = (likes) => [{ id: 1, title: 'T', likes }];
  const like = (rows) => rows.map((row) => ({ ...row, likes: row.likes + 1 }));
  const likesShown = (list) => list.history.map(({ data }) => data[0].likes);

  test('counts once, though a read and an event bring its effect before its reply', async () => {
    const { list, resource, emit, answer, answerNextRead } = await openList(liked(0));
    const call = resource.action('like');
    expect(list.optimistic(like, call)).toBe(call);
    await emit('update', liked(1)[0]);
    await answerNextRead(liked(1));
    await answer('like');
    await answerNextRead(liked(5));
    expect(likesShown(list)).toEqual([0, 1, 5]);
  });

  test.each(['resource', 'list'])("counts once when its promise is the %s's own patch", async (writer) => {
    const fake = await openList(liked(0));
    fake.list.optimistic(like, fake[writer].patch(1, { likes: 1 }));
    await fake.answer('patch', liked(1)[0]);
    await fake.answerNextRead(liked(1));
    expect(likesShown(fake.list)).toEqual([0, 1]);
  });

  test('a rejection takes only its own change back', async () => {
    const { list, resource, answer } = await openList(liked(0));
    list.optimistic(like, resource.action('first')).catch(() => {});
    list.optimistic(like, resource.action('second')).catch(() => {});
    await answer('first', null, { response_status: 403 });
    expect(likesShown(list)).toEqual([0, 1, 2, 1]);
  });

  test("the list's own writes show on top of it, and stay after their replies", async () => {
    const { list, answer } = await openList(liked(0));
    list.optimistic(like, new Promise(() => {}));
    list.patch(1, { title: 'Mine' });
    list.create({ title: 'New' });
    await answer('patch', { id: 1, title: 'Mine', likes: 1 });
    await answer('create', { id: 2, title: 'New', likes: 0 });
    expect(list.data()).toEqual([
      { id: 1, title: 'Mine', likes: 1 },
      { id: 2, title: 'New', likes: 0 },
    ]);
  });

  test.each([
    ['throws', () => JSON.parse('{'), 'JSON'],
    ['returns nothing', () => {}, 'must return the new data'],
  ])('a change that %s is reported once, and the list goes on', async (_, change, message) => {
    const { client, list, emit, answerNextRead } = await openList(liked(0));
    list.optimistic(change, new Promise(() => {}));
    await emit('update', { pk: 1 });
    await answerNextRead(liked(2));
    expect([list.getSnapshot(), client.errors]).toMatchObject([
      { data: liked(2), status: 'live' },
      [{ message: expect.stringContaining(message) }],
    ]);
  });

  test('does not outlive reset()', async () => {
    const { client, list } = await openList(liked(0));
    list.optimistic(like, new Promise(() => {}));
    client.reset();
    await tick();
    expect(list.getSnapshot()).toMatchObject({ data: [], status: 'loading' });
  });
});

test("a run of optimistic changes does not hold others' changes back", async () => {
  const { server, open } = serve({ rows: books(2) });
  const list = open();
  await tick(100);
  for (let click = 0; click < 100; click++) {
    list.optimistic((rows) => rows, new Promise((resolve) => setTimeout(resolve, 250)));
    if (click === 1) server.save('books', book(2, 'Changed'));
    await tick(200);
  }
  expect([list.data()[1].title, list.status()]).toEqual(['Changed', 'live']);
});

describe('an optimistic change that moves rows', () => {
  test('keeps them there, while other rows and their fields follow the server', async () => {
    const { list, emit, answerNextRead } = await openList(books(4), { sort: undefined });
    list.optimistic(([a, b, ...others]) => [b, a, ...others], new Promise(() => {}));
    await emit('update', { pk: 1 });
    await answerNextRead([book(1, 'Edited'), book(2), book(4), book(3), book(5)]);
    expect(list.data()).toEqual([book(2), book(1, 'Edited'), book(4), book(3), book(5)]);
  });
});

test("a peer's change to a field that an optimistic change holds makes the list stale", async () => {
  const { list, emit, answerNextRead } = await openList([book(1)]);
  list.optimistic(() => [book(1, 'Mine')], new Promise(() => {}));
  await emit('update', { pk: 1 });
  await answerNextRead([book(1, 'Theirs')]);
  await tick(1000);
  expect(list.getSnapshot()).toMatchObject({ data: [book(1, 'Mine')], status: 'stale' });
});

test('a list whose reads have failed is stale while a change holds the next answer back', async () => {
  const { list, emit, answerNextRead } = await openList();
  void list.optimistic(([, other]) => [book(1, 'Mine'), other], new Promise(() => {}));
  await emit('update', { pk: 1 });
  await answerNextRead(null, { response_status: 403 });
  await tick(2000);
  await emit('update', { pk: 1 });
  await answerNextRead([book(1, 'Theirs'), book(2)]);
  expect(list.status()).toBe('stale');
});

test('a change that a read holds stays while an earlier one to its row does not', async () => {
  const { list, answerNextRead } = await openList([{ id: 1, likes: 0 }]);
  const like = ([row]) => [{ ...row, likes: row.likes + 1 }];
  list.optimistic(like, new Promise(() => {}));
  list.optimistic(like, Promise.resolve());
  await answerNextRead([{ id: 1, likes: 1 }]);
  expect(list.data()).toEqual([{ id: 1, likes: 2 }]);
});

test('a change before the first read has no rows to hold back, and a read follows it', async () => {
  const { list, answer, answerNextRead } = await openList(null);
  list.optimistic((rows) => rows.map((row) => ({ ...row, title: 'Mine' })), Promise.resolve());
  await tick();
  await answer('list', [book(1, 'Before')]);
  expect(list.data()).toEqual([book(1, 'Before')]);
  await answerNextRead([book(1, 'After')]);
  expect(list.getSnapshot()).toMatchObject({ data: [book(1, 'After')], status: 'live' });
});

test('a change that wraps a patch in a promise of its own counts once', async () => {
  const { list } = await openList([{ id: 1, likes: 0 }]);
  const saving = list.patch(1, { likes: 1 }).catch(() => {});
  list.optimistic(([row]) => [{ ...row, likes: row.likes + 1 }], saving);
  expect(list.data()).toEqual([{ id: 1, likes: 1 }]);
});

test('a change that is made again does not build on a reply that holds it already', async () => {
  const { list, answer } = await openList([{ id: 1, title: 'Old', likes: 0 }]);
  let refuse;
  void list.patch(1, { title: 'New' });
  await tick();
  list.optimistic((rows) => rows, new Promise((_, reject) => (refuse = reject))).catch(() => {});
  list.optimistic(([row]) => [{ ...row, likes: row.likes + 1 }], new Promise(() => {}));
  await answer('patch', { id: 1, title: 'New', likes: 1 });
  refuse();
  await tick();
  expect(list.data()).toEqual([{ id: 1, title: 'New', likes: 1 }]);
});
