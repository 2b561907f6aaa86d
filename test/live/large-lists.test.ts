import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { book, books, openList } from './scripted-list.js';
import { KEYS_ONLY, serve } from './served-list.js';

useFakeTime();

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
      await tick(300);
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
    const { list, emit, answer, answerNextRead, count } = await openLarge();
    await emit('create', { pk: 2001 });
    await tick(100);
    await answer('retrieve', book(2001));
    await answerNextRead(books(2000));
    await answer('retrieve', book(2001));
    await tick(1000);
    await emit('create', { pk: 2002 });
    await tick(500);
    expect([list.data().length, count('retrieve')]).toEqual([2000, 2]);
  });

  test('goes on retrieving if the row that a read left out had only gone meanwhile', async () => {
    const { list, emit, answer, answerNextRead } = await openLarge();
    await emit('create', { pk: 2001 });
    await answer('retrieve', book(2001));
    await answerNextRead(books(2000));
    await answer('retrieve', null, { response_status: 404 });
    await tick(1000);
    await emit('create', { pk: 2002 });
    await answer('retrieve', book(2002));
    expect(list.data().at(-1)).toEqual(book(2002));
  });

  test('from a custom action takes no new row from a retrieve', async () => {
    const { network, emit, answer, count } = await openList(null, { action: 'liked' });
    await answer('liked', books(2000));
    await emit('create', { pk: 2001 });
    await tick(13_000);
    expect([count('retrieve'), count('liked'), network.last('list')]).toEqual([0, 2, undefined]);
  });

  test('hides a row that it has deleted, though retrieve still finds it', async () => {
    const { list, answer, count } = await openLarge();
    void list.delete(1);
    await answer('delete');
    await tick(200);
    await answer('retrieve', book(1));
    expect([count('retrieve'), list.data()[0]]).toEqual([1, book(2)]);
  });

  test('reads seldom while events that name no row keep coming', async () => {
    const { network, emit, fetches } = await openLarge();
    network.onMessage = (message) => setTimeout(() => network.reply(message, books(2000)));
    for (let second = 0; second < 30; second++) await emit('something_else', {}).then(() => tick(1000));
    expect(fetches()).toBeLessThanOrEqual(7);
  });

  test('does not answer a flood with a retrieve for each row', async () => {
    const { network, count, fetches } = await openLarge();
    for (let pk = 1; pk <= 500; pk++) network.reply('watch', { pk }, { action: 'update' });
    await tick(900);
    expect([count('retrieve'), fetches()]).toEqual([0, 2]);
  });

  test('does not go through its rows for each burst of a flood', async () => {
    let passes = 0;
    const { network } = await openLarge({ filter: ({ id }) => id > 1 || ++passes });
    passes = 0;
    for (let burst = 0; burst < 50; burst++) {
      for (let pk = 1; pk <= 30; pk++) network.reply('watch', { pk }, { action: 'update' });
      await tick(10);
    }
    expect(passes).toBeLessThan(5);
  });

  test('with a window reads only its first rows for a row that comes on top', async () => {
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
    expect(network.last('list').payload.limit).toBe(30);
    await answer('list', newestFirst(5001, 30));
    expect(list.data()).toEqual(newestFirst(5001, 400).results);
  });

  test('is live again after a retrieve that a read overtook has failed', async () => {
    const { list, network, emit, answer, answerNextRead } = await openList(books(200));
    await emit('update', { pk: 1 });
    await tick(150);
    await answerNextRead(books(200));
    await tick(200);
    network.reply('retrieve', null, { response_status: 503, errors: ['Busy'] });
    await answerNextRead(books(200));
    await tick(60_000);
    await answer('list', books(200));
    expect(list.status()).toBe('live');
  });

  test('from a custom action keeps a row that retrieve does not know', async () => {
    const { server, open } = serve({
      ...KEYS_ONLY,
      rows: books(2000),
      actions: { archived: (_, { rows }) => rows(), retrieve: (_, { refuse }) => refuse(404) },
    });
    const list = open({ action: 'archived' });
    await tick(100);
    server.save('books', book(1, 'Changed'));
    await tick(5000);
    expect(list.data()).toHaveLength(2000);
  });

  test('from a custom action drops a row that has left it, while others keep changing', async () => {
    const { server, open } = serve({
      ...KEYS_ONLY,
      rows: books(2000).map((row) => ({ ...row, liked: true })),
      actions: { liked: (_, { rows }) => rows().filter((row) => row.liked) },
    });
    const list = open({ action: 'liked' });
    await tick(100);
    server.save('books', { id: 1, liked: false });
    for (let second = 0; second < 13; second++) {
      await tick(1000);
      server.save('books', book(2, `Title ${second}`));
    }
    expect(list.data()).toHaveLength(1999);
  });

  test('shows an answered patch that gives a JSON field another shape', async () => {
    const { open } = serve({ rows: books(2000).map((row) => ({ ...row, value: 'none' })) });
    const list = open({ subscribeAction: undefined, unsubscribeAction: undefined, refreshInterval: 60_000 });
    await tick(100);
    await list.patch(1, { value: { size: 3 } });
    await tick(5000);
    expect(list.data()[0].value).toEqual({ size: 3 });
  });

  test('shows a second write to a row whose slug it has just changed', async () => {
    const rows = books(2000).map(({ id, title }) => ({ slug: `book-${id}`, title }));
    const { list, answer } = await openList(
      rows,
      { sort: undefined },
      { pkField: 'slug', lookupField: 'slug' },
    );
    void list.patch('book-1', { slug: 'emma' });
    await tick();
    await answer('patch', { slug: 'emma', title: 'Book 1' });
    void list.patch('emma', { title: 'Emma' });
    await tick();
    expect(list.data()[0].title).toBe('Emma');
    await answer('patch', { slug: 'emma', title: 'Emma' });
    expect(list.data()[0].title).toBe('Emma');
  });
});
