import { expect, test } from 'vitest';
import { failure, openClient, recorder, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

const PROBE = 'dcrf_sdk_probe';
const probesOf = (client) =>
  client.sent.filter(({ payload }) => payload.action === PROBE).map(({ stream }) => stream);
const post = (client, stream = 'books') => client.request(stream, { action: 'post' }, { expectReply: false });
const watch = (client) => client.subscribe('books', {}, recorder(), { subscribeAction: 'watch' });

/** A server that never replies to `post` or `watch`, and ends the connection at a probe while `endsOn` says so. */
async function server(endsOn, options = {}) {
  const { client, network } = await openClient(options);
  network.onMessage = (message) => {
    const { action } = message.payload;
    if (action === PROBE && endsOn(message.stream)) queueMicrotask(network.drop);
    else if (action !== 'post' && action !== 'watch') network.reply(message);
  };
  return { client, network };
}

/** As a live query does. */
function readOnEachConnection(client) {
  const read = () => void client.list('books').catch(() => {});
  client.on('status', (status) => status === 'open' && read());
  read();
}

test('a hook that throws on a probe is reported, fails what the probe was for, and costs no connection', async () => {
  const { client, network } = await openClient({
    preprocessPayload: (_, { action }) => action === 'dcrf_sdk_probe' && JSON.parse('{'),
  });
  client.list('books');
  network.reply('list', []);
  const error = failure(client.subscribe('books', 1, recorder()));
  await tick(40_000);
  expect([await error, client.errors, network.sockets.length]).toEqual([
    expect.any(SyntaxError),
    [expect.any(SyntaxError)],
    1,
  ]);
});

test('a stream whose probe ends the connection is left alone while it answers nothing', async () => {
  const { client, network } = await openClient();
  client.list('books');
  network.reply('list', []);
  network.onMessage = () => queueMicrotask(network.drop);
  await tick(200_000);
  expect(client.actions()).toEqual(['list', 'dcrf_sdk_probe']);
});

test('a cut at the probe of a stream that has answered probes is not held against it', async () => {
  const { client, network } = await openClient();
  network.onMessage = (message) => network.reply(message);
  await client.list('books');
  await tick(26_000);
  network.onMessage = () => queueMicrotask(network.drop);
  await tick(30_000);
  network.onMessage = (message) => network.reply(message);
  await client.list('books');
  await tick(26_000);
  expect([network.payloads.at(-1).action, network.sockets.length, client.logs]).toEqual([
    'dcrf_sdk_probe',
    2,
    [],
  ]);
});

test('a cut at a probe does not weaken silent calls on a stream that has answered probes', async () => {
  let isCut = false;
  const { client } = await server(() => isCut);
  await Promise.all([post(client), tick()]);
  isCut = true;
  await Promise.all([failure(post(client)), tick(1000)]);
  isCut = false;
  await Promise.all([post(client), tick()]);
  expect(probesOf(client)).toHaveLength(3);
});

test('after cuts that each fell on a probe, a silent link is still noticed', async () => {
  let cuts = 0;
  const { client, network } = await server(() => ++cuts <= 3);
  readOnEachConnection(client);
  await tick(240_000);
  expect(network.sockets).toHaveLength(4);
  network.onMessage = undefined;
  await tick(36_000);
  expect(network.sockets).toHaveLength(5);
});

test('a consumer that raises on probes is tried ever more rarely, with one warning', async () => {
  const { client } = await server(() => true);
  readOnEachConnection(client);
  await tick(3_600_000);
  const inFirstHour = probesOf(client).length;
  await tick(3_600_000);
  expect([inFirstHour, probesOf(client).length]).toEqual([8, 9]);
  expect(client.logs).toEqual([expect.stringMatching(/"books".*probeAction/)]);
});

test('it is not tried beside a call, nor while another stream can be', async () => {
  const { client } = await server((stream) => stream === 'books');
  readOnEachConnection(client);
  await tick(26_000);
  failure(client.request('books', { action: 'post' }, { timeout: 60_000 }));
  await tick(59_000);
  await client.list('notes');
  await tick(60_000);
  expect(probesOf(client)).toEqual(['books', 'notes', 'notes']);
});

test('silent calls do without probes after one has failed, and not for good', async () => {
  let isBroken = true;
  const { client } = await server(() => isBroken, { heartbeat: false });
  await Promise.all([watch(client), tick(5000)]);
  isBroken = false;
  await post(client);
  expect([probesOf(client).length, client.logs]).toEqual([1, [expect.stringContaining('probeAction')]]);
  await tick(300_000);
  await Promise.all([post(client), tick()]);
  expect(probesOf(client)).toHaveLength(2);
});

test("a cut at a silent subscription's first probe leaves the heartbeat on", async () => {
  let cuts = 0;
  const { client, network } = await server(() => ++cuts === 1);
  await Promise.all([watch(client), tick(5000)]);
  network.onMessage = undefined;
  await tick(60_000);
  expect(network.sockets).toHaveLength(3);
});

test('a probe is not blamed for the crash of the subscription before it', async () => {
  const { client, network } = await openClient();
  network.onMessage = (message) => {
    const { socket } = network;
    socket.isDoomed ||= message.payload.action === 'watch';
    if (socket.isDoomed) setTimeout(() => socket.end(1011), 1000);
    else network.reply(message);
  };
  await client.list('books');
  await Promise.all([failure(watch(client)), tick(12_000)]);
  network.onMessage = undefined;
  failure(post(client));
  await tick();
  expect([network.payloads.map(({ action }) => action), client.logs]).toEqual([['post', PROBE], []]);
});

test('silent calls of one tick share a probe for each stream', async () => {
  const { client } = await server(() => false);
  await Promise.all([post(client), post(client, 'notes'), post(client), tick()]);
  expect(probesOf(client)).toEqual(['books', 'notes']);
});

test('with no probes, a silent subscription that crashes the server late is found', async () => {
  const { client, network } = await openClient({ probeAction: false });
  network.onMessage = () => setTimeout(network.drop, 1000, 1011);
  const errors = [];
  client.subscribe('books', 1, recorder(), { onError: (error) => errors.push(error.code) });
  await tick(12_000);
  expect(errors).toEqual(['server_crash']);
});

test('after reset(), no stream is probed until it has answered the new user', async () => {
  const { client } = await server(() => false);
  await client.list('books');
  client.reset();
  await tick(60_000);
  expect(probesOf(client)).toEqual([]);
});

test('a refusal that comes after a silent call has resolved is reported', async () => {
  const { client, network } = await server(() => false);
  await Promise.all([post(client), tick()]);
  network.reply('post', null, { response_status: 403 });
  expect(client.errors).toMatchObject([{ status: 403, action: 'post' }]);
});

test('after a crash, a silent subscription holds other calls up only until it is confirmed', async () => {
  const { client, network } = await server(() => false);
  watch(client);
  network.drop(1011);
  const listed = client.list('books');
  await tick(1000);
  expect(client.actions()).toEqual(['watch', 'watch', PROBE, 'list']);
  await listed;
});
