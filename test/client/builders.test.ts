import { expect, test } from 'vitest';
import { openClient, recorder, useFakeTime } from '../support/fake-network.js';

useFakeTime();

test('the message and selector builders change the wrapper, with the client as this', async () => {
  const { client, network } = await openClient({
    pkField: 'id',
    buildMultiplexedMessage(stream, payload) {
      return { channel: stream, field: this.pkField, payload };
    },
    buildRequestResponseSelector(stream, requestId) {
      return { channel: stream, field: this.pkField, payload: { request_id: requestId } };
    },
  });
  const listed = client.list('books');
  const [message] = network.socket.received;
  network.push({ ...message, payload: { ...message.payload, data: 'reply', response_status: 200 } });
  expect([message.channel, message.field, await listed]).toEqual(['books', 'id', 'reply']);
});

test.each([
  [
    '(pk, requestId)',
    (verb) =>
      function (pk, id) {
        return { action: verb, request_id: id, [this.pkField]: pk };
      },
  ],
  [
    '(action, args, requestId)',
    (verb) =>
      function (action, args, id) {
        return { action: verb, request_id: id, [this.pkField]: args.pk };
      },
  ],
])('payload builders work as %s', async (_, builder) => {
  const { client, network } = await openClient({
    pkField: 'id',
    buildSubscribePayload: builder('on'),
    buildUnsubscribePayload: builder('off'),
  });
  const handle = client.subscribe('books', 5, recorder(), 'r');
  network.reply('on', 'ack');
  expect(await handle).toBe('ack');
  handle.cancel();
  expect(network.payloads).toEqual(['on', 'off'].map((action) => ({ action, request_id: 'r', id: 5 })));
});

test.each([
  [
    '(stream, pk, requestId)',
    (action) => (stream, pk, id) => ({ stream, payload: { action, data: { pk }, owner: id } }),
  ],
  [
    '(stream, requestId)',
    (action) => (stream, id) => ({ stream, payload: { action, data: { pk: 5 }, owner: id } }),
  ],
])('selector builders work as %s, in place of the request id', async (_, builder) => {
  const { client, network } = await openClient({
    buildSubscribeCreateSelector: builder('create'),
    buildSubscribeUpdateSelector: builder('update'),
    buildSubscribeDeleteSelector: builder('delete'),
  });
  const callback = recorder();
  const handle = client.subscribe('books', 5, callback, { requestId: 'r', includeCreateEvents: true });
  network.reply('subscribe_instance');
  await handle;
  const actions = ['create', 'update', 'delete'];
  for (const action of actions) {
    for (const pk of [5, 6]) {
      network.push({ stream: 'books', payload: { action, data: { pk }, owner: 'r', request_id: 'r' } });
    }
  }
  expect(callback.events).toEqual(actions.map((action) => [action, { pk: 5 }]));
});

test('builders that take the wrapper off are not mistaken for a wrong multiplexed option', async () => {
  const { client, network } = await openClient({
    buildMultiplexedMessage: (_, payload) => payload,
    buildRequestResponseSelector: (_, id) => ({ request_id: id }),
  });
  const listed = client.list('books');
  network.push({ action: 'update', response_status: 200, request_id: null });
  network.reply('list', 'reply');
  expect(await listed).toBe('reply');
});

test.each([
  ['subscribe_instance', [{ action: 'unsubscribe_instance', request_id: 'r', slug: 'emma' }]],
  ['custom', []],
])('with only a subscribe builder that sends %s, cancelling sends %j', async (action, frames) => {
  const { client, network } = await openClient({
    buildSubscribePayload: (slug, id) => ({ action, request_id: id, slug }),
  });
  client.subscribe('articles', 'emma', recorder(), 'r').cancel();
  expect(network.payloads.slice(1)).toEqual(frames);
});
