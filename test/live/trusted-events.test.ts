import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList } from './scripted-list.js';
import { serve } from './served-list.js';

useFakeTime();

describe('with trustEvents', () => {
  const trustEvents = true;

  test('whole rows need no read, and leave the other rows as they are', async () => {
    const { list, emit, fetches } = await openList([book(1), book(3), book(4)], { trustEvents });
    const [first] = list.data();
    await emit('create', book(2));
    await emit('update', book(3, 'Changed'));
    await emit('delete', { pk: 4 });
    await tick(60_000);
    expect([list.data(), fetches()]).toEqual([[book(1), book(2), book(3, 'Changed')], 1]);
    expect(list.data()[0]).toBe(first);
  });

  test.each([
    ['only a key', 'update', { pk: 1 }],
    ['too few fields', 'create', { id: 3, likes: 1 }],
    ['an unknown action', 'archive', book(1, 'Changed')],
  ])('an event with %s leads to a read', async (_, action, data) => {
    const { list, emit, fetches } = await openList(undefined, { trustEvents });
    await emit(action, data);
    await tick(500);
    expect([list.data(), fetches()]).toEqual([books(2), 2]);
  });

  test.each([
    [true, 1],
    [false, 2],
  ])('an own create whose event comes (%s) makes %i reads in all', async (hasEvent, reads) => {
    const { list, emit, answer, fetches } = await openList(undefined, { trustEvents });
    list.create({ title: 'Book 3' });
    await answer('create', book(3));
    if (hasEvent) await emit('create', book(3));
    await tick(5000);
    expect([list.data(), fetches()]).toEqual([books(3), reads]);
  });
});

test.each([
  ['changes its shape', { value: 'none' }, { value: { size: 3 } }],
  ['is new to the row', {}, { value: 3 }],
])('with trustEvents, a field that %s shows', async (_, before, after) => {
  const { server, open } = serve({ rows: [{ ...book(1), ...before }] });
  const list = open({ trustEvents: true });
  await tick(100);
  server.save('books', { id: 1, ...after });
  await tick(60_000);
  expect(list.data()).toEqual(server.rows('books'));
});

test('a hundred trusted events show without waiting for the next frame', async () => {
  const { list, network } = await openList(books(1), { trustEvents: true });
  for (const last of [1, 100]) {
    for (let n = 1; n <= last; n++) network.reply('watch', book(1, `Title ${n}`), { action: 'update' });
    await tick(0);
    expect(list.data()).toEqual([book(1, `Title ${last}`)]);
  }
});
