import { connect, liveList, liveObject } from 'dcrf-sdk';
import { channelsBinding } from 'dcrf-sdk/channels-binding';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { fakeNetwork, openClient, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

test.each([['{'], ['<html>SECRET'], [new Blob(['{}'])], [new ArrayBuffer(2)], [undefined]])(
  'the junk frame %s is reported, and not quoted',
  async (data) => {
    const { client, network } = await openClient();
    const listed = client.list('books');
    network.pushRaw(data);
    network.reply('list', []);
    expect([await listed, client.errors]).toMatchObject([
      [],
      [{ code: 'bad_frame', message: expect.not.stringContaining('SECRET') }],
    ]);
  },
);

test('frames that nobody takes fire unhandled, and frames that a listener takes do not', async () => {
  const { client, network } = await openClient();
  const [unhandled, listener] = [vi.fn(), vi.fn(() => false)];
  client.on('unhandled', unhandled);
  const stop = client.listen({ kind: 'news' }, listener);
  [null, 5, [], { kind: 'news' }].forEach(network.push);
  stop();
  network.push({ kind: 'news', late: true });
  expect(unhandled.mock.calls.flat()).toEqual([null, 5, [], { kind: 'news', late: true }]);
  expect([listener.mock.calls, client.logs]).toEqual([[[{ kind: 'news' }]], []]);
});

test('a wrapped reply to a client with multiplexed: false fails the call and names the option', async () => {
  const { client, network } = await openClient({ multiplexed: false });
  const listed = client.list('books', {}, 'id');
  network.push({ stream: 'books', payload: { request_id: 'id', response_status: 200 } });
  await expect(listed).rejects.toThrow('multiplexed: true');
});

test('callbacks that throw or reject are reported, and starve nobody', async () => {
  const { client, network } = await openClient();
  const fail = (name) => () => {
    throw new Error(name);
  };
  const last = vi.fn();
  client.on('error', fail('error listener'));
  client.transport.on('message', fail('transport'));
  client.listen({ payload: { action: 'update' } }, fail('listen'));
  for (const callback of [fail('sync'), async () => fail('async')(), last]) {
    client.subscribe('books', 1, callback);
  }
  network.reply('subscribe_instance');
  network.reply('subscribe_instance', {}, { action: 'update' });
  await tick();
  expect(last).toHaveBeenCalledOnce();
  expect(client.errors.map((error) => error.message)).toEqual([
    'transport',
    'listen',
    'sync',
    'transport',
    'async',
  ]);
  expect(client.logs).toHaveLength(5);
});

test('an error with no listener is logged', async () => {
  const [network, logger] = [fakeNetwork(), { warn: vi.fn(), error: vi.fn() }];
  const client = connect('ws://fake/', { websocket: { WebSocket: network.WebSocket }, logger });
  await tick();
  network.pushRaw('{');
  client.close();
  expect(logger.error).toHaveBeenCalledExactlyOnceWith(
    'dcrf-sdk:',
    expect.objectContaining({ code: 'bad_frame' }),
  );
});

const name = fc.constantFrom(
  '__proto__',
  'constructor',
  'prototype',
  'polluted',
  'toString',
  'id',
  'pk',
  'results',
  'rows',
  'count',
  'offset',
  'limit',
  'page',
  'fields',
  'success',
);
const { junk } = fc.letrec((tie) => ({
  junk: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, 0, 1, 10, '', '1', '__proto__', 'None'),
    fc.array(tie('junk'), { maxLength: 3 }),
    fc.array(fc.tuple(name, tie('junk')), { maxLength: 4 }).map(Object.fromEntries),
  ),
}));
const either = (...values) => fc.oneof(fc.constantFrom(...values), fc.constantFrom(...values), junk);

test.each([
  ['DCRF', {}, { subscribeAction: 'watch' }],
  ['channels-binding', { protocol: channelsBinding() }, {}],
])(
  'no %s frame can throw out of the client, hang a call or pollute a prototype',
  async (_, options, watch) => {
    const fields = fc.record(
      {
        action: either('update', 'delete', 'create', 'list', 'subscribe_instance', 'watch'),
        response_status: either(200, 400, 404),
        data: junk,
        errors: junk,
        error: junk,
        body: junk,
        event: either('books.updated#1', 'books.deleted#None', 'books.retrieve'),
      },
      { requiredKeys: [] },
    );
    const prototypes = () =>
      [Object, Array, Error, Function].map((type) => Object.getOwnPropertyNames(type.prototype));
    const before = prototypes();

    const property = fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(), fields, fc.option(fc.oneof(junk, fc.string()))), {
        minLength: 10,
        maxLength: 30,
      }),
      async (frames) => {
        const { client, network } = await openClient(options);
        const books = client.resource('books');
        const calls = [
          books.list(),
          books.patch(1, {}),
          books.delete(1),
          client.list('books'),
          books.subscribe(1, () => {}, { match: { data: {} } }),
        ];
        const settled = Promise.allSettled(calls);
        const stops = [liveList(books, watch), liveObject(books, 1)].map((store) =>
          store.subscribe(() => {}),
        );
        for (const [pick, frame, noise] of frames) {
          // Junk under the id of a real call gets furthest in.
          const { payload, event } = network.socket.received[pick % network.socket.received.length];
          network.push(
            payload
              ? {
                  stream: 'books',
                  payload: { request_id: payload.request_id, action: payload.action, ...frame },
                }
              : { event, ...frame },
          );
          if (pick % 3 === 0) network.pushRaw(typeof noise === 'string' ? noise : JSON.stringify(noise));
          await tick(pick % 100);
        }
        await tick(31_000);
        stops.forEach((stop) => stop());
        client.close();
        await settled;
        expect(prototypes()).toEqual(before);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 200 });
  },
);

test('a listener for every frame does not hide a wrong multiplexed option', async () => {
  const { client, network } = await openClient();
  client.listen({}, () => {});
  const listed = client.list('books');
  network.push({ action: null, response_status: 405, request_id: null });
  await expect(listed).rejects.toThrow('multiplexed: false');
});
