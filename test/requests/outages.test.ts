import { expect, test, vi } from 'vitest';
import { failure, openClient, recorder, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

/** A subscription that has worked, on a server that now crashes on it until the outage is over. */
async function duringOutage(code = 1011) {
  const { client, network } = await openClient({ heartbeat: false });
  const outage = { isOver: true };
  network.onMessage = (message) => {
    const { socket } = network;
    socket.isDoomed ||= !outage.isOver && message.payload.action === 'subscribe_instance';
    setTimeout(() => (socket.isDoomed ? socket.end(code) : network.reply(message, 'ok')), 50);
  };
  const [onError, onResubscribe] = [vi.fn(), vi.fn()];
  const handle = client.subscribe('books', 1, recorder(), { onError, onResubscribe });
  await tick(100);
  outage.isOver = false;
  network.drop();
  return { client, network, outage, handle, onError, onResubscribe };
}

test.each([1011, 1006])(
  'a subscription is told of crashes with %i, and is back soon after them',
  async (code) => {
    const { outage, onError, onResubscribe } = await duringOutage(code);
    await tick(15_000);
    expect(onError).toHaveBeenCalledWith(expect.objectContaining({ code: 'server_crash' }));
    outage.isOver = true;
    await tick(30_000);
    expect(onResubscribe).toHaveBeenCalledOnce();
  },
);

test('if they never end, it is tried ever more rarely, and never beside a write', async () => {
  const { client, network } = await duringOutage();
  await tick(5000);
  const writes = [];
  for (let n = 0; n < 1000; n++) {
    writes.push(client.create('books', {}).catch((error) => error.code));
    await tick(40);
  }
  await tick(600_000);
  const sockets = network.sockets.length;
  await tick(900_000);
  expect([new Set(await Promise.all(writes)), network.sockets.length - sockets]).toEqual([
    new Set(['ok']),
    3,
  ]);
});

test.each(['reconnect', 'reset'])('%s() tries it at once', async (method) => {
  const { client, outage, onResubscribe } = await duringOutage();
  await tick(100_000);
  outage.isOver = true;
  client[method]();
  await tick(2000);
  expect(onResubscribe).toHaveBeenCalledOnce();
});

test('one that is cancelled meanwhile is not sent again', async () => {
  const { client, handle } = await duringOutage();
  await tick(100_000);
  await handle.cancel();
  client.sent.length = 0;
  await tick(600_000);
  expect(client.sent).toEqual([]);
});

test('close() leaves no timer for it', async () => {
  const { client } = await duringOutage();
  await tick(100_000);
  client.close();
  await tick();
  expect(vi.getTimerCount()).toBe(0);
});

test('while the server crashes with nothing sent, no call is blamed', async () => {
  const { client, network } = await openClient({ timeout: Infinity });
  const read = client.list('books').catch((error) => error.code);
  let crashes = 0;
  // Every other crash comes late enough for the read to be sent.
  client.transport.on(
    'open',
    () => ++crashes < 10 && setTimeout(network.drop, crashes % 2 ? 2000 : 100, 1011),
  );
  network.drop(1011);
  while (crashes < 10) await tick(100);
  await tick(2000);
  network.reply('list', 'ok');
  expect(await read).toBe('ok');
});

test('a link that is cut before anything is sent ends the pauses that a crash began', async () => {
  const { client, network } = await openClient();
  failure(client.list('books'));
  network.drop(1011);
  await tick(300);
  network.drop();
  await tick(310);
  expect(network.payloads).toMatchObject([{ action: 'list' }]);
});

test('its next try waits for a slow write that is in flight', async () => {
  const { client, network, onError } = await duringOutage();
  while (!onError.mock.calls.length) await tick(10);
  await tick(4900);
  const { onMessage } = network;
  network.onMessage = undefined;
  const created = client.create('books', {});
  network.onMessage = onMessage;
  await tick(2000);
  network.reply('create', 'made');
  expect(await created).toBe('made');
});
