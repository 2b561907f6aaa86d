import { describe, expect, test, vi } from 'vitest';
import { failure, follow, recorder, useDjango } from '../support/fixtures.js';
import { liveList } from 'dcrf-sdk';

// Daphne reports a crash with close code 1011. Uvicorn and Granian end the connection with no reason.
describe.each(['daphne', 'uvicorn', 'granian'])('on %s', (server) => {
  const django = useDjango({ server });
  const echo = (client, n) => client.request('tools', { action: 'echo', n }, { retry: true });
  /** Each crash takes seconds, and to the client Uvicorn and Granian are much alike. */
  const testUnlessOn = (other, ...definition) => server !== other && test(...definition);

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

  testUnlessOn(
    'uvicorn',
    'a subscribe action that raises fails alone, and says how its key was sent',
    async () => {
      const client = django.connect({ pkField: 'id' });
      const callback = recorder();
      const [error] = await Promise.all([
        failure(client.subscribe('books', 1, recorder(), { subscribeAction: 'watch_book' })),
        client.subscribe('books', { pk: 1 }, callback, {
          subscribeAction: 'watch_book',
          includeCreateEvents: true,
        }),
      ]);
      expect(error).toMatchObject({
        code: 'server_crash',
        message: expect.stringMatching(/sent as "id".*pass {pk}/),
      });
      await client.create('books', { title: 'Heard' });
      await expect.poll(() => callback.events).toHaveLength(1);
      expect(client.logs).toEqual([]);
    },
  );

  testUnlessOn(
    'granian',
    'a list that crashes the server after its reply ends in an error, if it is read on each connection',
    async () => {
      const client = django.connect();
      const books = client.resource('unpaged_streamed_books', { pagination: { streamed: true } });
      const list = follow(liveList(books, { params: { shelf: -1 }, subscribeAction: 'watch_shelf' }));
      await expect
        .poll(() => list.getSnapshot().error)
        .toMatchObject({
          code: 'server_crash',
          message: expect.stringContaining('StreamedPaginatedListMixin'),
        });
      expect(await echo(client, 1)).toEqual({ n: 1 });
      expect([list.status(), client.status]).toEqual(['error', 'open']);
    },
  );

  testUnlessOn(
    'uvicorn',
    'a consumer that raises on probes costs one reconnect and one warning',
    async () => {
      const client = django.connect();
      const [callback, shelf] = [recorder(), django.newShelf()];
      const options = { subscribeAction: 'watch_shelf_silently', includeCreateEvents: true };
      await client.subscribe('ruled_books', { shelf }, callback, options);
      await client.subscribe('ruled_books', { shelf: -1 }, recorder(), options);
      await client
        .resource('ruled_books')
        .action('post', { data: { title: 'Heard', shelf } }, { expectReply: false });
      await expect.poll(() => callback.events).toHaveLength(1);
      expect(client.statuses).toEqual(['connecting', 'open', 'reconnecting', 'open']);
      expect([client.logs, client.errors]).toEqual([[expect.stringContaining('probeAction')], []]);
    },
  );

  test('the heartbeat pings, and so spares a stream that has closed itself', async () => {
    const heartbeat = { interval: 50, timeout: 1000 };
    const { client, relay } = await django.connectByRelay({ heartbeat });
    let pongs = 0;
    await echo(client, 1);
    client.send({ stream: 'tools', payload: { action: 'hang_up', code: 1000, request_id: 'id' } });
    relay.cutWhen = (bytes) => void (pongs += bytes === '\x8a\x00');
    await expect.poll(() => pongs).toBeGreaterThan(1);
    expect(await client.list('notes')).toEqual([]);
    expect([client.actions().slice(0, -1), relay.connections]).toEqual([['echo', 'hang_up'], 1]);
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

  test('a reply that is too large is named as a likely cause', async () => {
    const error = await failure(django.connect().request('tools', { action: 'text_of', length: 2 ** 21 }));
    expect(error).toMatchObject({ code: 'server_crash', message: expect.stringContaining('size limit') });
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
