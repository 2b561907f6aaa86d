import { liveList } from 'dcrf-sdk';
import { describe, expect, test, vi } from 'vitest';
import { failure, follow, QUICK, recorder, useDjango } from '../support/fixtures.js';
import { SocketWithoutPing } from './socket-without-ping.js';

const django = useDjango({ server: 'uvicorn' });
const ONE_RECONNECT = ['connecting', 'open', 'reconnecting', 'open'];
const SILENT = { subscribeAction: 'watch_shelf_silently', includeCreateEvents: true };

test.each([
  ['behind a multiplexer', {}, ''],
  ['on a URL of its own', { multiplexed: false }, 'plain/'],
])(
  'a plain consumer that raises on unknown actions works after one reconnect, %s',
  async (_, options, path) => {
    const client = django.connect(options, path);
    const callback = recorder();
    await client.subscribe('plain', {}, callback, { subscribeAction: 'join' });
    await client.request('plain', { action: 'say', text: 'Hello' });
    expect([callback.events, client.statuses]).toEqual([[['said', 'Hello']], ONE_RECONNECT]);
    expect(client.logs).toEqual([expect.stringMatching(/"plain".*probeAction/)]);
  },
);

test('a heartbeat that crashes a consumer goes to another from then on', async () => {
  const client = django.connect({
    heartbeat: { interval: 100, timeout: 1000 },
    websocket: { ...QUICK, WebSocket: SocketWithoutPing },
  });
  const probed = () =>
    client.sent.filter(({ payload }) => payload.action === 'dcrf_sdk_probe').map(({ stream }) => stream);
  await client.list('ruled_books');
  await expect.poll(() => client.statuses).toEqual(ONE_RECONNECT);
  await client.list('ruled_books');
  await client.list('notes');
  await expect.poll(() => probed().length).toBeGreaterThan(2);
  expect([probed().lastIndexOf('ruled_books'), client.statuses]).toEqual([0, ONE_RECONNECT]);
});

test.each([
  ['ping', ['watch_shelf_silently', 'ping', 'create']],
  [false, ['watch_shelf_silently', 'create']],
])('with probeAction: %s, such a consumer is never crashed', async (probeAction, actions) => {
  const client = django.connect({ probeAction });
  const [callback, shelf] = [recorder(), django.newShelf()];
  await client.subscribe('ruled_books', { shelf }, callback, SILENT);
  await client.create('ruled_books', { title: 'Heard', shelf });
  await expect.poll(() => callback.events).toHaveLength(1);
  expect([client.actions(), client.statuses, client.logs]).toEqual([actions, ['connecting', 'open'], []]);
});

test('with no probes, a subscription by match alone sends nothing, and gets its events', async () => {
  const client = django.connect({ multiplexed: false, probeAction: false }, 'eager/');
  const callback = recorder();
  await client.subscribe('books', null, callback, {
    match: { data: { title: 'Unasked' } },
    includeCreateEvents: true,
  });
  await django.connect().create('books', { title: 'Unasked' });
  await expect.poll(() => callback.events).toHaveLength(1);
  expect(client.sent).toEqual([]);
});

describe('a detached subscribe action that outlasts its probe', () => {
  test('makes a live list read again, so that a write in between shows', async () => {
    const books = django.connect({ pkField: 'id' }).resource('books');
    const shelf = django.newShelf();
    const list = follow(liveList(books, { params: { shelf }, subscribeAction: 'watch_shelf_later' }));
    await expect.poll(list.status).toBe('live');
    await django.connect().create('books', { title: 'In between', shelf });
    await expect.poll(list.data).toMatchObject([{ title: 'In between' }]);
  });

  test('shows its refusal', async () => {
    const client = django.connect({ pkField: 'id' });
    const [onError, params] = [vi.fn(), { shelf: 0, refuse: true }];
    const options = { subscribeAction: 'watch_shelf_later' };
    const list = follow(liveList(client.resource('books'), { ...options, params }));
    await client.subscribe('books', params, recorder(), { ...options, onError });
    await expect.poll(() => onError.mock.calls).toMatchObject([[{ status: 403 }]]);
    await expect.poll(list.getSnapshot).toMatchObject({ status: 'error', error: { status: 403 } });
  });
});

describe('expectReply: false', () => {
  const post = (client, data) => client.resource('books').action('post', { data }, { expectReply: false });

  test('resolves to null when the action has run, and calls of one tick share a probe', async () => {
    const [client, shelf] = [django.connect(), django.newShelf()];
    expect(await Promise.all(['a', 'b'].map((title) => post(client, { title, shelf })))).toEqual([
      null,
      null,
    ]);
    expect(await django.connect().resource('books').list({ shelf })).toHaveLength(2);
    expect(client.actions()).toEqual(['post', 'post', 'dcrf_sdk_probe']);
  });

  test('rejects on a refusal', async () => {
    expect(await failure(post(django.connect(), {}))).toMatchObject({ status: 400, action: 'post' });
  });

  test('is not sent again after a drop, whatever retry says', async () => {
    const { client, relay } = await django.connectByRelay();
    await client.list('notes');
    relay.swallowReplies();
    const error = failure(
      client.request('tools', { action: 'no_reply' }, { expectReply: false, retry: true }),
    );
    relay.cut();
    expect(await error).toMatchObject({ code: 'dropped', sent: true });
  });

  test('reports a refusal that comes after it has resolved', async () => {
    const client = django.connect();
    expect(await client.request('tools', { action: 'refuse_later' }, { expectReply: false })).toBeNull();
    await expect.poll(() => client.errors).toMatchObject([{ status: 403, action: 'refuse_later' }]);
  });

  test('resolves once written where no probe may be sent', async () => {
    const client = django.connect({ probeAction: false });
    expect([await post(client, {}), client.actions()]).toEqual([null, ['post']]);
    await expect.poll(() => client.errors).toMatchObject([{ status: 400 }]);
  });

  test('is named by the timeout of a custom action', async () => {
    const client = django.connect();
    await client.list('notes');
    const error = await failure(client.request('tools', { action: 'no_reply' }, { timeout: 100 }));
    expect(error.message).toContain('expectReply: false');
  });
});
