import { describe, expect, test, vi } from 'vitest';
import { failure, fakeClient, openClient, recorder, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

async function subscribed(options = {}, clientOptions = {}) {
  const { client, network } = await openClient(clientOptions);
  const callback = recorder();
  const handle = client.subscribe('books', 5, callback, options);
  const [request] = network.socket.received;
  network.reply(request);
  await handle;
  return {
    client,
    network,
    callback,
    handle,
    emit: (action, data) => network.reply(request, data, { action }),
  };
}

test('the handle is a real promise that chains', async () => {
  const { handle } = await subscribed();
  expect(handle).toBeInstanceOf(Promise);
  expect(
    await handle
      .then(() => 1)
      .finally(() => {})
      .then((n) => n + 1),
  ).toBe(2);
});

test('a missing callback throws', async () => {
  const { client } = await openClient();
  expect(() => client.subscribe('books', 5)).toThrow('needs a callback');
});

test('a bare key goes under the lookup field for the default action, and under pkField for a custom one', async () => {
  const options = { lookupField: 'slug', pkField: 'id' };
  expect((await subscribed({}, options)).network.payloads[0]).toMatchObject({ slug: 5 });
  expect((await subscribed({ subscribeAction: 'watch' }, options)).network.payloads[0]).toMatchObject({
    id: 5,
  });
});

test('arguments in any order, and a key in any form, are one target', async () => {
  const { client } = await subscribed();
  await Promise.all(
    ['5', 5n, { pk: 5 }, { pk: 5, archived: true }].map((key) => client.subscribe('books', key, recorder())),
  );
  for (const args of [
    { a: 1, b: 2 },
    { b: 2, a: 1 },
    { a: 2, b: 1 },
  ]) {
    failure(client.subscribe('books', args, recorder(), { subscribeAction: 'watch' }));
  }
  expect(client.actions()).toEqual(['subscribe_instance', 'watch', 'watch']);
});

test.each([
  [{}, ['update', 'delete', 'custom']],
  [{ includeCreateEvents: true, includeDeleteEvents: false }, ['create', 'update', 'custom']],
])('with %o the callback hears of %o', async (options, expected) => {
  const { callback, emit } = await subscribed(options);
  for (const action of ['create', 'update', 'delete', 'custom']) emit(action, {});
  expect(callback.events.map(([action]) => action)).toEqual(expected);
});

test('ensurePkFieldInDeleteEvents: false leaves a delete event as it is', async () => {
  const { callback, emit } = await subscribed({}, { pkField: 'id', ensurePkFieldInDeleteEvents: false });
  emit('delete', { pk: 5 });
  expect(callback.events).toEqual([['delete', { pk: 5 }]]);
});

test('a custom action with no unsubscribe action is cancelled locally, and its later events are silent', async () => {
  const { client, callback, handle, emit } = await subscribed({ subscribeAction: 'watch' });
  expect(await handle.cancel()).toBe(true);
  emit('update', {});
  expect([client.actions(), callback.events, client.logs]).toEqual([['watch'], [], []]);
});

test('an unsubscribe action that never replies still lets cancel() resolve', async () => {
  const { network, handle } = await subscribed({ subscribeAction: 'watch', unsubscribeAction: 'unwatch' });
  const cancelled = handle.cancel();
  await tick(1000);
  network.reply('dcrf_sdk_probe', null, { response_status: 405 });
  expect(await cancelled).toBe(true);
});

test('one that is cancelled offline resolves, and is never sent', async () => {
  const { client } = fakeClient();
  const handle = client.subscribe('books', 5, recorder());
  expect([await handle.cancel(), await handle]).toEqual([true, null]);
  await tick();
  expect(client.sent).toEqual([]);
});

test('a signal cancels it, and rejects it if it was not acknowledged yet', async () => {
  const controller = new AbortController();
  const { client, callback, emit } = await subscribed({ signal: controller.signal });
  const pending = client.subscribe('books', 6, recorder(), { signal: controller.signal });
  controller.abort();
  emit('update', {});
  expect([(await failure(pending)).name, callback.events]).toEqual(['AbortError', []]);
  expect(client.actions().slice(2)).toEqual(['unsubscribe_instance', 'unsubscribe_instance']);
});

describe('a refusal', () => {
  async function refuse(use) {
    const { client, network } = await openClient();
    use((options) => client.subscribe('books', 5, recorder(), options));
    network.reply('subscribe_instance', null, { response_status: 403 });
    await tick();
    return client.errors;
  }

  test('goes to the error event if nobody awaits the handle', async () => {
    expect(await refuse((subscribe) => subscribe())).toMatchObject([{ status: 403 }]);
  });

  test('goes to onError if there is one', async () => {
    const onError = vi.fn();
    expect(await refuse((subscribe) => subscribe({ onError }))).toEqual([]);
    expect(onError).toHaveBeenCalledOnce();
  });

  test('is not reported twice if the handle is awaited', async () => {
    expect(await refuse((subscribe) => failure((async () => await subscribe())()))).toEqual([]);
  });
});

test('a row that was seen to be deleted is not reported again on reconnect', async () => {
  const { network, callback, emit } = await subscribed();
  emit('delete', { pk: 5 });
  network.drop();
  await tick(300);
  network.reply('subscribe_instance', null, { response_status: 404 });
  expect(callback.events).toEqual([['delete', { pk: 5 }]]);
});

test('resubscribe() sends it again, and the second acknowledgement is no event', async () => {
  const onResubscribe = vi.fn();
  const { client, network, callback } = await subscribed({ onResubscribe });
  client.resubscribe();
  network.reply('subscribe_instance');
  expect([client.sent[1], onResubscribe.mock.calls.length, callback.events]).toEqual([client.sent[0], 1, []]);
});

test.each([
  [true, ['subscribe_instance', 'unsubscribe_instance']],
  [false, ['subscribe_instance', 'subscribe_instance']],
])('close(%s), then reconnect(), sends %o', async (unsubscribe, actions) => {
  const { client } = await subscribed();
  client.close(unsubscribe);
  client.reconnect();
  await tick();
  expect(client.actions()).toEqual(actions);
});

test('match never takes the reply to a call', async () => {
  const { client, network, callback } = await subscribed({ match: { action: 'update' } });
  const updated = client.update('books', 5, {});
  network.reply('update', {});
  await updated;
  expect(callback.events).toEqual([]);
});

describe('a subscribe action that replies after its probe was answered', () => {
  async function presumed() {
    const { client, network } = await openClient();
    const [callback, onError] = [recorder(), vi.fn()];
    network.onMessage = (message) => message.payload.action !== 'watch' && network.reply(message);
    const handle = client.subscribe('books', {}, callback, { subscribeAction: 'watch', onError });
    await tick(300);
    await handle;
    return { client, network, callback, onError, handle };
  }

  test('gives no event for its success', async () => {
    const { client, network, callback } = await presumed();
    network.reply('watch', null, { response_status: 201 });
    expect([callback.events, client.logs]).toEqual([[], []]);
  });

  test('ends the subscription with its refusal', async () => {
    const { network, onError, handle } = await presumed();
    network.reply('watch', null, { response_status: 403 });
    expect([onError.mock.calls, await handle.cancel()]).toMatchObject([[[{ status: 403 }]], false]);
  });

  test('is tried on the next connection if it was a resubscription that it refused', async () => {
    const { client, network, onError } = await presumed();
    client.reconnect();
    await tick(300);
    network.reply('watch', null, { response_status: 403 });
    client.reconnect();
    await tick();
    expect([onError.mock.calls, network.payloads]).toMatchObject([
      [[{ status: 403 }]],
      [{ action: 'watch' }],
    ]);
  });
});

test('its first event confirms it, and the reply that follows is no event', async () => {
  const { client, network } = await openClient();
  const callback = recorder();
  const handle = client.subscribe('books', {}, callback, { subscribeAction: 'watch' });
  network.reply('watch', { id: 1 }, { action: 'update' });
  expect(await handle).toBeNull();
  network.reply('watch', { subscribed: true });
  await tick(1000);
  expect([callback.events, client.actions()]).toEqual([[['update', { id: 1 }]], ['watch']]);
});

test('a row whose id is not the key that was subscribed to is still delivered', async () => {
  const { callback, emit } = await subscribed();
  emit('update', { id: 'public-id' });
  expect(callback.events).toEqual([['update', { id: 'public-id' }]]);
});

describe('when one of several subscriptions to an observer is cancelled', () => {
  const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };

  async function three() {
    const { client, network } = await openClient();
    const onResubscribe = vi.fn();
    network.onMessage = (message) => network.reply(message);
    const handles = [1, 2, 3].map((n) =>
      client.subscribe('books', { n }, recorder(), { ...WATCH, onResubscribe }),
    );
    client.sent.length = 0;
    const sent = () => client.sent.map(({ payload }) => `${payload.action} ${payload.n}`);
    return { client, network, handles, sent, onResubscribe };
  }

  test('only those that stay, and came before, are sent again', async () => {
    const { client, handles, sent, onResubscribe } = await three();
    handles[0].cancel();
    handles[1].cancel();
    client.subscribe('books', { n: 4 }, recorder(), WATCH);
    await tick();
    expect([sent(), onResubscribe.mock.calls]).toEqual([
      ['unwatch 1', 'unwatch 2', 'watch 4', 'watch 3'],
      [],
    ]);
  });

  test('a server that refuses the repeat ends nothing', async () => {
    const { client, network, handles } = await three();
    network.onMessage = (message) => network.reply(message, null, { response_status: 400 });
    await handles[0].cancel();
    await tick();
    expect([client.errors, await handles[1].cancel()]).toEqual([[], true]);
  });

  test('an unsubscribe action that has crashed the server is left out from then on', async () => {
    const { client, network, handles, sent } = await three();
    network.onMessage = (message) =>
      message.payload.action === 'unwatch' ? network.drop(1011) : network.reply(message);
    await handles[0].cancel();
    await tick(5000);
    await handles[1].cancel();
    expect([sent().filter((frame) => frame.includes('watch')), client.logs]).toEqual([
      ['unwatch 1', 'watch 2', 'watch 3'],
      [expect.stringContaining('books.unwatch')],
    ]);
  });
});

test("match gets the frames under an id of the observer's own, and none that belong to others", async () => {
  const { client, network, callback } = await subscribed({ match: () => true });
  const push = (stream, id, data, action = 'update') =>
    network.push({ stream, payload: { action, request_id: id, data } });
  client.subscribe('books', 6, recorder(), 'theirs');
  failure(client.retrieve('books', 1, {}, { requestId: 'late', timeout: 1 }));
  await tick();
  push('books', 'own', 'taken');
  push('books', 'theirs', "another subscription's");
  push('books', 'late', 'a late reply');
  push('books', 'over', 'a further page', 'list');
  push('notes', 'own', "another stream's");
  expect(callback.events).toEqual([['update', 'taken']]);
});

test('an unsubscribe action that has crashed the server is left out for a while, and not for good', async () => {
  const { client, network, handle } = await subscribed({}, { heartbeat: false });
  handle.cancel();
  network.drop(1011);
  network.onMessage = (message) => network.reply(message);
  const counts = [];
  for (const wait of [2000, 300_000]) {
    await tick(wait);
    const next = client.subscribe('books', 5, recorder());
    await tick(3000);
    await next.cancel();
    counts.push(client.actions().filter((action) => action === 'unsubscribe_instance').length);
  }
  expect(counts).toEqual([1, 2]);
});
