import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList } from './scripted-list.js';

useFakeTime();

const firstTitles = (list) => list.history.map(({ data }) => data[0].title);

describe('an event that no read has vouched for', () => {
  test('does not show if the read is back first', async () => {
    const { list, emit, answerNextRead } = await openList();
    await tick(1000);
    await emit('update', book(1, 'Claimed'));
    await answerNextRead([book(1, 'Read'), book(2)]);
    await tick(500);
    expect(firstTitles(list)).toEqual(['Book 1', 'Read']);
  });

  test('shows after 250 ms if the read is slow, and merges into the row', async () => {
    const { list, emit } = await openList([{ id: 1, title: 'Kept', likes: 0 }]);
    await emit('update', { id: 1, likes: 1, other: 'model' });
    await tick(200);
    expect(list.data()[0].likes).toBe(0);
    await tick(50);
    expect(list.data()).toEqual([{ id: 1, title: 'Kept', likes: 1 }]);
  });

  test('during the first load only asks for another read', async () => {
    const { list, emit, answer, answerNextRead } = await openList(null);
    await emit('update', { id: 1, title: 'Newer' });
    await emit('delete', book(2));
    expect(list.getSnapshot()).toMatchObject({ status: 'loading', data: [] });
    await answer('list', books(2));
    await answerNextRead([book(1, 'Newer')]);
    expect(list.getSnapshot()).toMatchObject({ status: 'live', data: [book(1, 'Newer')] });
  });
});

describe('once a read has confirmed an event', () => {
  test('changes and removals show at once, other rows keep their identity, and new rows wait for a read', async () => {
    const { list, emit, proveEventsRight } = await openList(books(3));
    await proveEventsRight();
    const [first] = list.data();
    await emit('update', book(2, 'Changed'));
    await emit('delete', { pk: 3 });
    await emit('create', book(4));
    expect(list.data()).toEqual([book(1), book(2, 'Changed')]);
    expect(list.data()[0]).toBe(first);
  });

  test('an event during a read outlasts its older answer', async () => {
    const { list, emit, answer, proveEventsRight } = await openList();
    await proveEventsRight();
    list.refresh();
    await emit('update', book(1, 'Newer'));
    await answer('list', books(2));
    expect(firstTitles(list)).toEqual(['Newer']);
  });

  test('a read that contradicts one gives one warning, and no event shows again', async () => {
    const { client, list, emit, answerNextRead, proveEventsRight } = await openList();
    await proveEventsRight();
    await emit('update', book(1, 'Wrong'));
    await answerNextRead(books(2));
    await tick(1000);
    await answerNextRead(books(2));
    for (const title of ['Wrong again', 'And again']) {
      await emit('update', book(1, title));
      await tick(500);
      await answerNextRead(books(2));
    }
    expect(firstTitles(list)).toEqual(['Wrong', 'Book 1']);
    expect(client.logs).toEqual([
      expect.stringMatching(/books: an event and a read disagreed on the field "title"/),
    ]);
  });

  test('a read that is only ahead of an event is no contradiction', async () => {
    const { client, list, emit, answerNextRead, proveEventsRight } = await openList();
    await proveEventsRight();
    await emit('update', book(1, 'First'));
    await answerNextRead([book(1, 'Second'), book(2)]);
    await emit('update', book(1, 'Second'));
    await tick(5000);
    await emit('update', book(1, 'Third'));
    expect([list.data()[0].title, client.logs]).toEqual(['Third', []]);
  });

  test('the late event of a change that a read has shown asks for no more than a check', async () => {
    const { emit, answerNextRead, proveEventsRight, fetches } = await openList();
    await proveEventsRight();
    for (const title of 'ABCD') {
      await emit('update', book(1, title));
      await answerNextRead([book(1, title), book(2, title)]);
    }
    const before = fetches();
    await emit('update', book(2, 'D'));
    await tick(2000);
    expect(fetches()).toBe(before);
  });

  test('an event that seems to change nothing is read at once, however far checks have backed off', async () => {
    const { list, emit, answerNextRead, proveEventsRight } = await openList([
      { ...book(1), tags: [] },
      { ...book(2), tags: [] },
    ]);
    await proveEventsRight();
    const [first, second] = list.data();
    for (const title of 'ABCD') {
      await emit('update', { ...first, title });
      await answerNextRead([{ ...first, title }, second]);
    }
    const start = performance.now();
    await emit('update', second);
    await answerNextRead([first, { ...second, tags: [1] }]);
    expect(performance.now() - start).toBeLessThan(500);
  });
});

test('a change that has waited a second to show makes the list stale until it does', async () => {
  const { list, emit, answerNextRead } = await openList();
  await emit('update', { pk: 1 });
  await tick(900);
  expect(list.status()).toBe('live');
  await tick(200);
  expect(list.status()).toBe('stale');
  await answerNextRead([book(1, 'Late')]);
  expect(list.status()).toBe('live');
});

describe('a large list', () => {
  const openLarge = (options) => openList(books(2000), { params: { shelf: 3 }, ...options });

  test('retrieves a row that an event only names, with its own params', async () => {
    const { list, network, emit, answer, fetches } = await openLarge();
    for (const [pk, reply] of [
      [1, [book(1, 'Fetched')]],
      [2, [null, { response_status: 404 }]],
      [2001, [{ ...book(2001), onlyInRetrieve: 1 }]],
    ]) {
      await emit('update', { pk });
      await tick(100);
      expect(network.last('retrieve').payload).toMatchObject({ pk, shelf: 3 });
      await answer('retrieve', ...reply);
    }
    expect([...list.data().slice(0, 2), list.data().at(-1)]).toEqual([
      book(1, 'Fetched'),
      book(3),
      book(2001),
    ]);
    expect([list.status(), fetches()]).toEqual(['live', 1]);
  });

  test('asks a consumer with no retrieve once, and is stale until it has read', async () => {
    const { list, emit, answer, answerNextRead, count } = await openLarge();
    await emit('update', { pk: 1 });
    await tick(100);
    await answer('retrieve', null, { response_status: 405 });
    await tick(1000);
    expect(list.status()).toBe('stale');
    await answerNextRead(books(2000));
    await emit('update', { pk: 2 });
    await tick(500);
    expect(count('retrieve')).toBe(1);
  });

  test('stops retrieving once a read has left out a retrieved row', async () => {
    const { client, list, emit, answer, answerNextRead, count } = await openLarge();
    await emit('create', { pk: 2001 });
    await tick(100);
    await answer('retrieve', book(2001));
    await answerNextRead(books(2000));
    await tick(1000);
    await emit('create', { pk: 2002 });
    await tick(500);
    expect([list.data().length, count('retrieve'), client.logs]).toEqual([
      2000,
      1,
      [expect.stringContaining('a retrieve and a read')],
    ]);
  });

  test('from a custom action takes no new row from a retrieve', async () => {
    const { network, emit, answer, count } = await openList(null, { action: 'liked' });
    await answer('liked', books(2000));
    await emit('create', { pk: 2001 });
    await tick(13_000);
    expect([count('retrieve'), count('liked'), network.last('list')]).toEqual([0, 2, undefined]);
  });

  test('does not answer a flood with a retrieve for each row', async () => {
    const { network, count } = await openLarge();
    for (let pk = 1; pk <= 500; pk++) network.reply('watch', { pk }, { action: 'update' });
    await tick(900);
    expect(count('retrieve')).toBe(20);
  });

  test('with a window reads only its first page for a row that comes on top', async () => {
    const newestFirst = (newest, limit) => ({
      count: 9000,
      offset: 0,
      limit,
      results: books(newest).reverse().slice(0, limit),
    });
    const { list, network, emit, answer } = await openList(null, { window: 200, sort: undefined });
    await answer('list', newestFirst(5000, 200));
    list.loadMore();
    await tick();
    await answer('list', newestFirst(5000, 400));
    await emit('create', { pk: 5001 });
    await tick(100);
    expect(network.last('list').payload.limit).toBe(200);
    await answer('list', newestFirst(5001, 200));
    expect(list.data()).toEqual(newestFirst(5001, 400).results);
  });
});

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
