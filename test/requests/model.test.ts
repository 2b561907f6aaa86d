import { FifoDispatcher } from 'dcrf-sdk';
import fc from 'fast-check';
import { getEventListeners } from 'node:events';
import { expect, test, vi } from 'vitest';
import { fakeClient, tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

/** The client, beside a model of what each call and subscription has been promised. */
function createWorld() {
  const dispatcher = new FifoDispatcher();
  const listening = new Set();
  const [listen, cancel] = [dispatcher.listen.bind(dispatcher), dispatcher.cancel.bind(dispatcher)];
  dispatcher.listen = (...args) => [...listening.add(listen(...args))].at(-1);
  dispatcher.cancel = (id) => listening.delete(id) && cancel(id);

  const { client, network } = fakeClient({ dispatcher, timeout: 5000, heartbeat: false, maxQueued: 8 });
  const calls = [];
  const subscriptions = [];
  const violations = [];
  const check = (holds, promise) => holds || violations.push(promise);

  network.onMessage = (message) => {
    const { socket } = network;
    const { action, pk, request_id: id, n } = message.payload;
    (socket.unanswered ??= []).push(message);
    socket.watching ??= new Map();
    if (action === 'subscribe_instance') socket.watching.set(pk, id);
    if (action === 'unsubscribe_instance') socket.watching.delete(pk);
    const call = calls[n];
    if (!call) return;
    check(!call.outcomes.length && !call.controller.signal.aborted, 'nothing is sent after it has ended');
    check(!call.isFromBefore, 'nothing from before a reset is sent after it');
    check(++call.sends === 1 || call.kind === 'read', 'a write is sent at most once');
    check(
      call.sends > 1 || !calls.slice(n + 1).some((later) => later.sends),
      'calls are first sent in order',
    );
  };

  const pick = (list, n) => list[n % list.length];
  const isOpen = () => network.socket?.readyState === 1;
  const cancelSubscription = (entry) => {
    entry.isActive = false;
    entry.cancels.push(entry.handle.cancel());
  };

  function makeCall(kind) {
    const call = { kind, sends: 0, outcomes: [], controller: new AbortController() };
    const n = calls.push(call) - 1;
    const payload = { action: kind === 'read' ? 'list' : 'create', n };
    const options = { signal: call.controller.signal };
    const onError = (error) => {
      call.outcomes.push(error);
      check(error.sent === undefined || error.sent === call.sends > 0, 'sent tells the truth');
    };
    const onData = (data) =>
      check(data === n && !call.outcomes.length, 'a reply goes to its own call, while that is open');
    if (kind === 'stream') {
      client.streamingRequest(
        's',
        payload,
        (error, data) => (error ? onError(error) : onData(data)),
        options,
      );
    } else {
      client.request('s', payload, options).then((data) => (onData(data), call.outcomes.push(data)), onError);
    }
  }

  const commands = {
    read: () => makeCall('read'),
    write: () => makeCall('write'),
    stream: () => makeCall('stream'),
    abort: (n) => pick(calls, n)?.controller.abort(),
    subscribe(n) {
      const entry = { pk: n % 3, isActive: true, events: 0, cancels: [] };
      const callback = () => (entry.events++, check(entry.isActive, 'nothing is delivered after cancel'));
      // Only a refused resubscription is tried again. A first refusal ends it, even after a probe's answer.
      let refusalEndsIt = true;
      const onResubscribe = () => (refusalEndsIt = false);
      const onError = (error) => {
        const isFirst = refusalEndsIt && (entry.acceptedOn ?? network.socket) === network.socket;
        if (error.code !== 'api' || isFirst) entry.isActive = false;
      };
      entry.handle = client.subscribe('s', entry.pk, callback, { onError, onResubscribe });
      entry.handle.then(
        () => (entry.acceptedOn = network.socket),
        () => {},
      );
      entry.settled = entry.handle.catch(() => (entry.isActive = false));
      subscriptions.push(entry);
    },
    cancel: (n) => subscriptions.length && cancelSubscription(pick(subscriptions, n)),
    reply(n) {
      const { unanswered = [] } = network.socket ?? {};
      if (!isOpen() || !unanswered.length) return;
      const [message] = unanswered.splice(n % unanswered.length, 1);
      const { pk, request_id: id } = message.payload;
      const isRefused = n % 7 === 0;
      if (isRefused && network.socket.watching.get(pk) === id) network.socket.watching.delete(pk);
      network.reply(message, message.payload.n ?? null, { response_status: isRefused ? 400 : 200 });
    },
    event(pk) {
      const id = isOpen() && network.socket.watching?.get(pk % 3);
      if (id) network.push({ stream: 's', payload: { action: 'update', data: {}, request_id: id } });
    },
    drop: (n) => network.socket?.end(pick([1006, 1006, 1011, 1001], n)),
    outage: (n) => (network.mode = pick(['accept', 'accept', 'refuse', 'stall'], n)),
    wait: (n) => tick(pick([1, 50, 300, 300, 2000, 6000], n)),
    close(n) {
      client.close(n % 2 === 0);
      if (n % 2 === 0) subscriptions.forEach((entry) => (entry.isActive = false));
    },
    reconnect: () => client.reconnect(),
    reset() {
      calls.forEach((call) => (call.isFromBefore = true));
      client.reset();
    },
    unsubscribeAll() {
      subscriptions.forEach((entry) => (entry.isActive = false));
      client.unsubscribeAll();
    },
  };

  async function finish() {
    // On a healthy server, exactly the active subscriptions are back.
    network.mode = 'accept';
    client.reconnect();
    for (let round = 0; round < 80; round++) {
      await tick(100);
      while (network.socket.unanswered?.length && isOpen()) commands.reply(1);
    }
    const active = subscriptions.filter((entry) => entry.isActive);
    expect(new Set(network.socket.watching?.keys())).toEqual(new Set(active.map((entry) => entry.pk)));
    active.forEach((entry) => (entry.events = 0));
    [0, 1, 2].forEach(commands.event);
    expect(active.map((entry) => entry.events)).toEqual(active.map(() => 1));

    client.close();
    await Promise.all(subscriptions.flatMap((entry) => [entry.settled, ...entry.cancels]));
    await tick();
    expect(violations).toEqual([]);
    expect(calls.map((call) => call.outcomes.length)).toEqual(calls.map(() => 1));
    expect(calls.flatMap((call) => getEventListeners(call.controller.signal, 'abort'))).toEqual([]);
    expect([listening.size, vi.getTimerCount()]).toEqual([0, 0]);
    expect(client.logs.filter((line) => !/Cannot connect|probeAction/.test(line))).toEqual([]);
    expect(network.sockets.filter((socket) => socket.readyState !== 3)).toEqual([]);
  }

  return { commands, finish };
}

test('under any order of calls, replies and faults, each promise is kept and nothing is left behind', async () => {
  const common = ['read', 'write', 'subscribe', 'reply', 'reply', 'reply', 'wait', 'wait', 'event'];
  const names = [
    ...common,
    ...common,
    ...common,
    'stream',
    'abort',
    'cancel',
    'cancel',
    'drop',
    'drop',
    'outage',
    'close',
    'reconnect',
    'reconnect',
    'reconnect',
    'reset',
    'unsubscribeAll',
  ];
  const steps = fc.array(fc.tuple(fc.constantFrom(...names), fc.nat(41), fc.boolean()), {
    maxLength: 80,
    size: 'max',
  });
  const property = fc.asyncProperty(steps, async (plan) => {
    const { commands, finish } = createWorld();
    for (const [name, n, yields] of plan) {
      const result = commands[name](n);
      if (name === 'wait') await result;
      else if (yields) await tick(0);
    }
    await finish();
  });
  await fc.assert(property, { seed: 1, numRuns: 1000, unbiased: true });
});
