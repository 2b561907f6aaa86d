import { describe, expect, test, vi } from 'vitest';
import { failure, follow, recorder, useDjango } from '../support/fixtures.js';
import { liveList } from 'dcrf-sdk';

// Daphne reports a crash with close code 1011. Uvicorn only cuts the connection.
describe.each(['daphne', 'uvicorn'])('on %s', (server) => {
  const django = useDjango({ server });
  const echo = (client, n) => client.request('tools', { action: 'echo', n }, { retry: true });

  test('everything on a misspelt stream fails with the likely causes, and all else carries on', async () => {
    const client = django.connect();
    const { id } = await client.create('books', { title: 'Watched' });
    const callback = recorder();
    await client.subscribe('books', id, callback);

    const before = echo(client, 1);
    const typos = [
      ...Array.from({ length: 10 }, () => client.list('boks')),
      client.subscribe('boks', 1, recorder()),
    ];
    const after = echo(client, 2);
    for (const error of await Promise.all(typos.map(failure))) {
      expect(error).toMatchObject({
        code: 'server_crash',
        stream: 'boks',
        message: expect.stringContaining('misspelt'),
      });
    }
    expect(await Promise.all([before, after])).toEqual([{ n: 1 }, { n: 2 }]);
    expect(client.statuses.filter((status) => status === 'reconnecting').length).toBeLessThanOrEqual(6);
    await client.patch('books', id, { title: 'Heard' });
    await expect.poll(() => callback.events).toHaveLength(1);
  });

  test('of several reads of one action, only the one that crashes fails', async () => {
    const client = django.connect();
    const outcomes = await Promise.allSettled(
      [-1, 'not a number', -2, -3].map((shelf) => client.resource('books').list({ shelf })),
    );
    expect(outcomes.map(({ value, reason }) => value ?? reason.code)).toEqual([[], 'server_crash', [], []]);
  });

  test('a write that crashes the server is sent once', async () => {
    const client = django.connect();
    const [error] = await Promise.all([
      failure(client.request('tools', { action: 'crash' })),
      echo(client, 1),
    ]);
    expect(error).toMatchObject({ code: server === 'daphne' ? 'server_crash' : 'dropped', sent: true });
    expect(client.actions().filter((action) => action === 'crash')).toHaveLength(1);
  });

  test('a stream that accepts late is waited for, on later connections too', async () => {
    const { client, relay } = await django.connectByRelay({}, 'late/');
    expect(await client.request('late', { action: 'echo' }, { retry: true })).toEqual({});
    relay.cut();
    await expect.poll(() => client.status).toBe('reconnecting');
    expect(await client.request('late', { action: 'echo' })).toEqual({});
  });

  test('authenticate gets through on a stream that accepts late', async () => {
    const client = django.connect(
      { authenticate: ({ request }) => request('late', { action: 'echo' }) },
      'late/',
    );
    expect(await echo(client, 1)).toEqual({ n: 1 });
  });

  test('a stream that refused the connection fails alone', async () => {
    const client = django.connect({}, 'refusing/');
    const [error, reply] = await Promise.all([failure(client.list('members')), echo(client, 1)]);
    expect([error.code, reply]).toEqual(['server_crash', { n: 1 }]);
  });
});

describe('on daphne', () => {
  const django = useDjango();

  test('a subscription whose events crash the server is reported, and comes back', async () => {
    const client = django.connect({ lookupField: 'slug' });
    await client.create('articles', { slug: 'stock', title: 'Before' });
    const onResubscribe = vi.fn();
    await client.subscribe('stock_articles', 'stock', recorder(), { onResubscribe });
    await django.connect({ lookupField: 'slug' }).patch('articles', 'stock', { title: 'After' });
    await expect.poll(() => onResubscribe).toHaveBeenCalledOnce();
    expect(client.errors).toMatchObject([
      { code: 'server_crash', message: expect.stringContaining("subscription's event") },
    ]);
  });

  test('a live list whose fetch crashes the server ends in an error, and does not try again by itself', async () => {
    const client = django.connect();
    const list = follow(
      liveList(client.resource('paged_books'), { params: { crash_from: 0 }, subscribeAction: 'watch_shelf' }),
    );
    await expect.poll(() => list.getSnapshot().error?.code).toBe('server_crash');
    client.sent.length = 0;
    await client.create('paged_books', { title: 'An event' });
    await client.retrieve('paged_books', 1);
    expect(client.actions()).not.toContain('list');
  });
});
