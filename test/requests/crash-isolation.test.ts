import { describe, expect, test, vi } from 'vitest';
import { failure, openClient, seedJitter, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

/** A server that goes quiet at a bad frame and closes a second later, as Daphne can. Its first crash loses earlier replies too. */
async function crashing(isBad, code = 1011) {
  const { client, network } = await openClient();
  network.onMessage = (message) => {
    const { socket } = network;
    if (socket.isDoomed) return;
    socket.isDoomed = isBad(message.payload, message.stream);
    const isLost = () => socket.readyState !== 1 || (socket.isDoomed && socket === network.sockets[0]);
    if (socket.isDoomed) setTimeout(() => socket.end(code), 1000);
    else setTimeout(() => isLost() || network.reply(message, 'ok'), 5);
  };
  const start = performance.now();
  const timed = (call) =>
    call.catch((error) => error.code).then((outcome) => ({ outcome, time: performance.now() - start }));
  return { client, network, timed };
}

test('the frame that crashes the server alone twice is failed within a few seconds', async () => {
  const { client, timed } = await crashing(({ pk }) => pk === 2);
  const calls = Promise.all([1, 2, 3].map((pk) => timed(client.retrieve('books', pk))));
  await tick(6000);
  expect((await calls).map(({ outcome }) => outcome)).toEqual(['ok', 'server_crash', 'ok']);
  expect(client.sent.filter(({ payload }) => payload.pk === 2)).toHaveLength(3);
});

describe.each([1011, 1006])('with close code %i', (code) => {
  async function checkBuggyAction() {
    const { client, timed } = await crashing(({ action }) => action === 'retrieve', code);
    const bad = Promise.all(Array.from({ length: 5 }, (_, pk) => timed(client.retrieve('books', pk))));
    const read = timed(client.list('books'));
    await tick(4000);
    const writes = [];
    for (let n = 0; n < 40; n++) {
      writes.push(timed(client.create('books', {})));
      await tick(1000);
    }
    expect(await read).toMatchObject({ outcome: 'ok', time: expect.toSatisfy((time) => time < 8000) });
    expect(new Set((await Promise.all(writes)).map(({ outcome }) => outcome))).toEqual(new Set(['ok']));
    expect((await bad).map(({ outcome }) => outcome)).not.toContain('ok');
    client.close();
  }

  test('many calls of a buggy action do not hold up the others, and no write is sent beside one', async () => {
    for (let seed = 1; seed <= Number(process.env.SEEDS ?? 40); seed++) {
      seedJitter(seed);
      await checkBuggyAction();
    }
  });

  test('a subscription that keeps crashing it ends, and is not sent again', async () => {
    const { client, network } = await crashing(({ action }) => action === 'subscribe_instance', code);
    const error = failure(client.subscribe('books', 1, () => {}));
    await tick(20_000);
    expect((await error).code).toBe('server_crash');
    expect([client.status, network.payloads]).toEqual(['open', []]);
  });
});

test('a stream that is a whole second late is still waited for', async () => {
  let openedAt = performance.now();
  const { client, timed } = await crashing(
    (_, stream) => stream === 'late' && performance.now() - openedAt < 1000,
  );
  client.transport.on('open', () => (openedAt = performance.now()));
  const call = timed(client.list('late'));
  await tick(10_000);
  expect((await call).outcome).toBe('ok');
});

test('a bad link gets no frame blamed', async () => {
  const { client, network } = await openClient({ timeout: Infinity });
  const call = client.list('books');
  for (let cut = 0; cut < 30; cut++) {
    while (client.status !== 'open') await tick(20);
    network.drop();
  }
  network.onMessage = (message) => network.reply(message, 'ok');
  await tick(20_000);
  expect(await call).toBe('ok');
});

test.each([0, 3, 999])(
  'among 1,000 unanswered frames, the culprit at %i is found without trying each alone',
  async (culprit) => {
    const { client, timed } = await crashing(({ pk }) => pk === culprit);
    const calls = Promise.all(Array.from({ length: 1000 }, (_, pk) => timed(client.retrieve('books', pk))));
    await tick(30_000);
    const results = await calls;
    expect(results.flatMap(({ outcome }, pk) => (outcome === 'ok' ? [] : [pk]))).toEqual([culprit]);
    expect(Math.max(...results.map(({ time }) => time))).toBeLessThan(7000);
  },
);

test('a frame that crashes the server only after a long while is found too', async () => {
  const { client, network } = await openClient();
  network.onMessage = (message) =>
    message.payload.action === 'list' ? setTimeout(network.drop, 5000, 1011) : network.reply(message);
  const error = failure(client.list('books', {}, { timeout: Infinity }));
  await tick(20_000);
  expect((await error).code).toBe('server_crash');
});

describe.each([1011, 1006, 1005])('a read that is answered and then crashes the server with %i', (code) => {
  test('fails in the end, beside another such read and a sound one', async () => {
    const { client, network } = await openClient();
    network.onMessage = (message) => {
      const { socket } = network;
      if (socket.isDoomed) return;
      socket.isDoomed = message.payload.data.isBad;
      setTimeout(() => socket.readyState === 1 && network.reply(message, 'ok'), 5);
      if (socket.isDoomed) setTimeout(() => socket.end(code), code === 1011 ? 1000 : 10);
    };
    const queries = [{ isBad: 1 }, { isBad: 2 }, {}].map((params) => ({ params, outcome: 'ok' }));
    const readAll = () =>
      queries
        .filter(({ outcome }) => outcome === 'ok')
        .forEach(async (query) => {
          query.outcome = 'reading';
          query.outcome = await client
            .list('books', query.params, { timeout: Infinity })
            .catch((error) => error.code);
        });
    client.on('status', (status) => status === 'open' && readAll());
    readAll();
    await tick(120_000);
    const sockets = network.sockets.length;
    await tick(120_000);
    expect(queries.map(({ outcome }) => outcome)).toEqual(['server_crash', 'server_crash', 'ok']);
    expect([network.sockets.length, client.status]).toEqual([sockets, 'open']);
  });
});

test('a sound read that was the last before a crash is delayed once, and not failed', async () => {
  const { client, network, timed } = await crashing(() => false);
  await Promise.all([client.list('books'), tick(10)]);
  network.drop(1011);
  await tick(1000);
  const reads = timed(client.list('books')).then(async (first) => [first, await timed(client.list('books'))]);
  await tick(3000);
  const [first, second] = await reads;
  expect([first.outcome, second.outcome, second.time - first.time]).toEqual(['ok', 'ok', 5]);
});

test('with no probes, the calls of a stream that takes nothing all fail, and soon', async () => {
  const { client, network } = await openClient({ probeAction: false });
  network.onMessage = () => queueMicrotask(() => network.drop(1011));
  const calls = Promise.all(Array.from({ length: 20 }, (_, pk) => failure(client.retrieve('boks', pk))));
  await tick(20_000);
  expect(new Set((await calls).map(({ code }) => code))).toEqual(new Set(['server_crash']));
});

test('a bad read on a consumer that also raises on probes fails alone', async () => {
  const { client, timed } = await crashing(({ action, pk }) => pk === 2 || action === 'dcrf_sdk_probe');
  await Promise.all([client.list('books'), tick(10)]);
  const calls = Promise.all([2, 3, 4].map((pk) => timed(client.retrieve('books', pk))));
  await tick(20_000);
  expect((await calls).map(({ outcome }) => outcome)).toEqual(['server_crash', 'ok', 'ok']);
});

test('a suspect that is aborted in flight still gets its time to crash the server before writes follow', async () => {
  const { client, network, timed } = await crashing(({ action }) => action === 'retrieve');
  const controller = new AbortController();
  failure(client.retrieve('books', 1, {}, { signal: controller.signal }));
  while (network.sockets.length < 2 || !network.payloads.length) await tick(50);
  const write = timed(client.create('books', {}));
  controller.abort();
  await tick(5000);
  expect((await write).outcome).toBe('ok');
});

test('a misspelt stream costs three crashes, however many calls it has', async () => {
  const { client, network, timed } = await crashing((_, stream) => stream === 'boks');
  const calls = Promise.all(Array.from({ length: 20 }, (_, pk) => timed(client.retrieve('boks', pk))));
  await tick(10_000);
  expect(new Set((await calls).map(({ outcome }) => outcome))).toEqual(new Set(['server_crash']));
  expect(network.sockets).toHaveLength(4);
});

test('several bad reads do not take a sound one of the same action with them', async () => {
  const { client, timed } = await crashing(({ pk }) => pk < 4);
  const calls = Promise.all([1, 2, 3, 4].map((pk) => timed(client.retrieve('books', pk))));
  await tick(30_000);
  expect((await calls).map(({ outcome }) => outcome)).toEqual([...Array(3).fill('server_crash'), 'ok']);
});

test('a late stream is given its time on later connections too', async () => {
  let openedAt = performance.now();
  const { client, network, timed } = await crashing(() => performance.now() - openedAt < 1000);
  client.transport.on('open', () => (openedAt = performance.now()));
  await Promise.all([client.list('late'), tick(10_000)]);
  network.drop();
  const write = timed(client.create('late', {}));
  await tick(5000);
  expect((await write).outcome).toBe('ok');
});

test('a read before a write that crashes the server is not delayed for it', async () => {
  const { client, timed } = await crashing(({ action }) => action === 'create');
  await Promise.all([client.list('books'), tick(10)]);
  await Promise.all([failure(client.create('books', {})), tick(3000)]);
  let outcome;
  timed(client.list('books')).then((result) => (outcome = result.outcome));
  await tick(10);
  expect(outcome).toBe('ok');
});

test('a crash with no call in flight is reported', async () => {
  const { client, network } = await openClient();
  network.drop(1011);
  expect(client.errors).toMatchObject([{ code: 'server_crash' }]);
});

test.each([4003, 1000])(
  'a subscribe action that closes with %i is rejected, and others go on',
  async (code) => {
    const { client, timed } = await crashing(({ action }) => action === 'subscribe_instance', code);
    const error = failure(client.subscribe('books', 1, () => {}));
    const read = timed(client.list('books'));
    await tick(20_000);
    expect([(await error).message, (await read).outcome]).toEqual([
      expect.stringContaining(`code ${code}`),
      'ok',
    ]);
  },
);

test('a server that keeps restarting gets no frame blamed', async () => {
  let restarts = 0;
  const { client, timed } = await crashing(() => ++restarts <= 7, 1012);
  const read = timed(client.list('books'));
  await tick(25_000);
  expect((await read).outcome).toBe('ok');
});

describe('a read that was the last before a crash', () => {
  async function readAgain(pauseBeforeCrash) {
    const { client, network } = await crashing(() => false);
    await Promise.all([client.list('books'), tick(pauseBeforeCrash)]);
    network.drop(1011);
    await tick(1000);
    const onRows = vi.fn();
    client.list('books').then(onRows, () => {});
    return { client, onRows };
  }

  test('waits no longer than the next reply of its stream', async () => {
    const { client, onRows } = await readAgain(10);
    await tick(100);
    expect(onRows).not.toHaveBeenCalled();
    await Promise.all([client.retrieve('books', 1), tick(10)]);
    expect(onRows).toHaveBeenCalled();
  });

  test('does not wait if the crash came long after it', async () => {
    const { onRows } = await readAgain(5000);
    await tick(10);
    expect(onRows).toHaveBeenCalled();
  });
});

test('once the cause is found, the client reconnects with no backoff', async () => {
  const { client } = await crashing(() => true);
  let status;
  failure(client.list('books')).then(() => setTimeout(() => (status = client.status), 10));
  await tick(10_000);
  expect(status).toBe('open');
});

test('a hook that closes the client in the middle of the search leaves no timer', async () => {
  let sends = 0;
  const { client, network } = await openClient({
    preprocessMessage: () => void (++sends > 1 && client.close()),
  });
  failure(client.list('books'));
  network.drop(1011);
  await tick(1000);
  expect([client.status, vi.getTimerCount()]).toEqual(['closed', 0]);
});
