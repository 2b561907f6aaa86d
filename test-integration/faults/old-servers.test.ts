import { liveList } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { follow, recorder, useDjango } from '../support/fixtures.js';

const WATCH = { subscribeAction: 'watch_shelf', unsubscribeAction: 'unwatch_shelf' };

describe('on DCRF 1.2', () => {
  const django = useDjango({ dcrf: '1.2', server: 'uvicorn' }, { pkField: 'id' });

  test('when one of two lists on one observer group stops, the other stays live', async () => {
    const [client, shelf] = [django.connect(), django.newShelf()];
    const [first, second] = ['a', 'b'].map((search) =>
      follow(liveList(client.resource('books'), { ...WATCH, params: { shelf, search } })),
    );
    await expect.poll(() => [first.status(), second.status()]).toEqual(['live', 'live']);
    first.stop();
    await expect.poll(() => client.actions()).toContain('unwatch_shelf');
    for (const count of [1, 2]) {
      await django.connect().create('books', { title: 'b', shelf });
      await expect.poll(second.data).toHaveLength(count);
    }
    expect(client.statuses).toEqual(['connecting', 'open']);
  });

  test('a subscription stays when another is swapped for a third in the same moment', async () => {
    const [client, shelf, callback] = [django.connect(), django.newShelf(), recorder()];
    const options = { ...WATCH, includeCreateEvents: true };
    const first = client.subscribe('books', { shelf, n: 1 }, recorder(), options);
    await first;
    await Promise.all([client.subscribe('books', { shelf, n: 2 }, callback, options), first.cancel()]);
    await client.create('books', { title: 'Heard', shelf });
    await expect.poll(() => callback.events).toHaveLength(1);
  });

  test('cancelling one of several rows crashes the socket only once, and the others stay', async () => {
    const [client, callback] = [django.connect(), recorder()];
    const rows = await Promise.all([1, 2, 3].map(() => client.create('books', { title: 'Watched' })));
    const subscriptions = rows.map(({ id }) => client.subscribe('books', id, callback));
    await Promise.all(subscriptions);
    await subscriptions[0].cancel();
    await client.list('notes');
    await subscriptions[1].cancel();
    for (const { id } of rows) await client.patch('books', id, { title: 'Changed' });
    await expect.poll(() => callback.events).toMatchObject([['update', { id: rows[2].id }]]);
    expect(client.statuses).toEqual(['connecting', 'open', 'reconnecting', 'open']);
  });
});

describe('on DCRF 0.2', () => {
  const django = useDjango({ dcrf: '0.2', server: 'uvicorn' });

  test.each(['books', 'books_by_pk'])('each row of %s gets its own events', async (stream) => {
    const client = django.connect();
    const callbacks = [recorder(), recorder()];
    const keys = [];
    for (const callback of callbacks) {
      const row = await client.create(stream, { title: 'Before' });
      keys.push(row.id ?? row.pk);
      await client.subscribe(stream, keys.at(-1), callback);
    }
    await client.patch(stream, keys[0], { title: 'First' });
    await client.patch(stream, keys[1], { title: 'Second' });
    await expect
      .poll(() => callbacks.map(({ events }) => events.map(([, row]) => row.title)))
      .toEqual([['First'], ['Second']]);
  });
});
