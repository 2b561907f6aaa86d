import { describe, expect, test, vi } from 'vitest';
import { failure, openClient, recorder, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

describe('the heartbeat', () => {
  async function answeredOnce(options) {
    const fake = await openClient(options);
    fake.client.list('books');
    fake.network.reply('list', []);
    return fake;
  }

  test('probes after 25 s of silence, and reconnects 10 s later', async () => {
    const { client, network } = await answeredOnce();
    await tick(24_990);
    expect(client.actions()).toEqual(['list']);
    await tick(10_000);
    expect([client.actions(), network.sockets.length]).toEqual([['list', 'dcrf_sdk_probe'], 1]);
    await tick(500);
    expect(network.sockets).toHaveLength(2);
  });

  test('counts its silence from the end of a flood, and notices a dead link after one', async () => {
    const { client, network } = await answeredOnce();
    client.listen({}, () => {});
    await tick(20_000);
    for (let frame = 0; frame < 1000; frame++) network.push({});
    await tick(24_990);
    expect(client.actions()).toEqual(['list']);
    await tick(10_500);
    expect(network.sockets).toHaveLength(2);
  });

  test('probes no stream that has not answered, and none when it is off', async () => {
    const [fresh, off] = [await openClient(), await answeredOnce({ heartbeat: false })];
    await tick(600_000);
    expect([fresh.client.actions(), off.client.actions()]).toEqual([[], ['list']]);
  });

  test('does not take a frozen tab for a dead link', async () => {
    const { network } = await answeredOnce();
    await tick(25_001);
    const realNow = performance.now.bind(performance);
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => realNow() + 60_000);
    await tick(10_001);
    network.reply('dcrf_sdk_probe', null, { response_status: 405 });
    await tick(11_000);
    clock.mockRestore();
    expect(network.sockets).toHaveLength(1);
  });

  test('finds a dead link though new calls keep being made', async () => {
    const { client, network } = await answeredOnce();
    for (let second = 0; second < 70; second++) {
      failure(client.create('books', {}));
      await tick(1000);
    }
    expect(network.sockets).toHaveLength(2);
  });
});

test('a streamingRequest that is busy between replies is no dead link, for one more timeout', async () => {
  const { client, network } = await openClient();
  const heard = [];
  client.streamingRequest('jobs', { action: 'import' }, (error, data) => heard.push(error?.code ?? data));
  network.reply('import', 'started');
  await tick(50_000);
  expect(heard).toEqual(['started']);
  await tick(20_000);
  expect(heard).toEqual(['started', 'dropped']);
});

describe('with another stream idle', () => {
  /** From here on, nothing is answered unless the test does it. */
  async function twoStreams() {
    const { client, network } = await openClient();
    network.onMessage = (message) => network.reply(message);
    await Promise.all([client.list('books'), client.list('notes')]);
    network.onMessage = undefined;
    return { client, network };
  }

  test.each([
    ['a long reply', 'list', 120_000],
    ['a sync action', 'import', 120_000],
    ['a sync action with no timeout', 'import', Infinity],
  ])('%s that holds up every stream is waited for', async (_, action, timeout) => {
    const { client, network } = await twoStreams();
    const call = client.request('books', { action }, { timeout });
    await tick(100_000);
    expect(client.sent.at(-1)).toMatchObject({ stream: 'notes', payload: { action: 'dcrf_sdk_probe' } });
    network.reply(action, 'done');
    expect([await call, network.sockets.length]).toEqual(['done', 1]);
  });

  test('a dead link is given up once the call has timed out', async () => {
    const { client, network } = await twoStreams();
    failure(client.create('books', {}, { timeout: 60_000 }));
    await tick(66_000);
    expect(network.sockets).toHaveLength(2);
  });

  test('an open streamingRequest does not hide a dead link', async () => {
    const { client, network } = await twoStreams();
    client.streamingRequest('books', { action: 'ticker' }, () => {});
    network.reply('ticker');
    await tick(36_000);
    expect(network.sockets).toHaveLength(2);
  });

  test.each([
    ['a read', 'list', (client) => client.list('books', {}, { timeout: Infinity })],
    ['a subscription', 'subscribe_instance', (client) => client.subscribe('books', 1, recorder())],
  ])(
    '%s with no timeout is freed from a silent link, and gets longer the next time',
    async (_, action, start) => {
      const { client, network } = await twoStreams();
      const call = start(client);
      await tick(36_000);
      expect(network.sockets).toHaveLength(2);
      await tick(60_000);
      network.reply(action, 'done');
      expect([await call, network.sockets.length]).toEqual(['done', 2]);
    },
  );
});

test.each([
  ['waits for a read with no timeout', false, 'list', 1],
  ['frees a write with no timeout that can be sent again', true, 'create', 2],
])('with no idle stream, the heartbeat %s', async (_, liveMixin, verb, sockets) => {
  const { client, network } = await openClient({ liveMixin, timeout: Infinity });
  client.list('books');
  network.reply('list', []);
  failure(client[verb]('books', {}));
  await tick(60_000);
  expect(network.sockets).toHaveLength(sockets);
});

test('a write that runs once survives a silent link within the default timeout', async () => {
  const { client, network } = await openClient({ liveMixin: true });
  client.list('books');
  network.reply('list', []);
  const created = client.create('books', {});
  await tick(21_000);
  expect(network.sockets).toHaveLength(2);
  network.reply('dcrf_sdk.write', 'saved', { dcrf_sdk: { v: 1 } });
  expect(await created).toBe('saved');
});

test('a write that runs once waits for a busy server for half of its time, and is then sent again', async () => {
  const { client, network } = await openClient({ liveMixin: true, timeout: 120_000 });
  client.list('books');
  network.reply('list', []);
  failure(client.create('books', {}));
  await tick(60_000);
  expect(network.sockets).toHaveLength(1);
  await tick(6000);
  expect(network.payloads).toMatchObject([{ action: 'dcrf_sdk.write' }]);
});

test('a clock that is set back does not put the heartbeat off', async () => {
  const { client, network } = await openClient();
  client.list('books');
  network.reply('list', []);
  vi.setSystemTime(Date.now() - 3_600_000);
  await tick(61_000);
  expect(network.sockets).toHaveLength(2);
});
