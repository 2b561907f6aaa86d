import { connect, createClient } from 'dcrf-sdk';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { CONTENDERS } from './contenders.js';
import { alternate, heapUsed, time } from './measure.js';
import { frame, MemorySocket, row } from './memory-socket.js';

const URL = 'ws://127.0.0.1/';
const OPTIONS = { pkField: 'id', websocket: { WebSocket: MemorySocket } };
const ROUND_MS = 40;
const range = (length) => Array.from({ length }, (_, n) => n + 1);
/** Text as a socket gives it, and not a rope that the first reader has to flatten. */
const flat = (text) => Buffer.from(text).toString();

function check(holds, what) {
  if (!holds) throw new Error(`The benchmark is not measuring what it says: ${what}`);
}

/** The rate of each contender, per second. `prepare` gets an open client, and returns one round. */
async function race(url, WebSocket, prepare, skip) {
  const clients = [];
  const jobs = {};
  for (const [name, open] of Object.entries(CONTENDERS)) {
    if (name === skip) continue;
    clients.push(await open(url, WebSocket));
    jobs[name] = await prepare(clients.at(-1));
  }
  const rates = await alternate(jobs, 51);
  for (const client of clients) client.close(false);
  return rates;
}

export function events(subscriptions) {
  const prepare = async (client) => {
    const socket = Object.assign(MemorySocket.last, { subscriptionIds: [] });
    let heard = 0;
    await Promise.all(range(subscriptions).map((pk) => client.subscribe('books', pk, () => void heard++)));
    const frames = socket.subscriptionIds.map((id, index) =>
      flat(frame('update', id, JSON.stringify(row(index + 1)))),
    );
    return () => {
      const start = performance.now();
      let count = (heard = 0);
      while (performance.now() - start < ROUND_MS) {
        for (let n = 0; n < 100; n++) socket.deliver(frames[(count++ * 7919) % frames.length]);
      }
      check(heard === count, 'events were lost');
      return (count * 1000) / (performance.now() - start);
    };
  };
  // dcrf-client scans every listener for each frame, so at 10,000 it would take most of the run.
  return race(URL, MemorySocket, prepare, subscriptions > 1000 && 'dcrf-client');
}

export function requests(inFlight, { url = URL, WebSocket = MemorySocket, duration = ROUND_MS } = {}) {
  const prepare = (client) => async () => {
    const end = performance.now() + duration;
    let count = 0;
    const loop = async () => {
      do {
        for (let n = 0; n < (WebSocket === MemorySocket && inFlight < 1000 ? 10 : 1); n++, count++) {
          check((await client.retrieve('books', 1)).id === 1, 'a wrong reply');
        }
      } while (performance.now() < end);
    };
    const elapsed = await time(() => Promise.all(range(inFlight).map(loop)));
    return (count * 1000) / elapsed;
  };
  return race(url, WebSocket, prepare, inFlight > 1000 && 'dcrf-client');
}

const subscribeTo = (client, count, options) =>
  Promise.all(range(count).map((pk) => client.subscribe('books', pk, () => {}, options)));

const BULK = {
  // What the machine's caches and garbage collector alone make of ten times the work.
  async 'Requests at once, by the bare client'(_, count) {
    const bare = await CONTENDERS.bare(URL, MemorySocket);
    return time(() => Promise.all(range(count).map((pk) => bare.retrieve('books', pk))));
  },
  async 'Flushing the queue'(client, count) {
    const calls = range(count).map((pk) => client.retrieve('books', pk));
    return time(() => Promise.all([...calls, client.initialize()]));
  },
  async Resubscribing(client, count) {
    let left = count;
    let onDone;
    client.initialize();
    await subscribeTo(client, count, { onResubscribe: () => --left || onDone() });
    return time(() => new Promise((resolve) => ((onDone = resolve), client.reconnect())));
  },
  async 'Cancelling all'(client, count) {
    client.initialize();
    await subscribeTo(client, count);
    return time(() => client.unsubscribeAll());
  },
};

/** Milliseconds for each bulk operation on 1,000 and on 10,000. */
export async function* scaling() {
  for (const [name, operation] of Object.entries(BULK)) {
    const job = (count) => async () => {
      const client = createClient(URL, OPTIONS);
      return operation(client, count).finally(() => client.close(false));
    };
    yield [name, await alternate({ small: job(1000), large: job(10_000) }, 21)];
  }
}

/** Bytes per subscription, with its handle and callback. */
export async function subscriptionHeap() {
  const client = connect(URL, OPTIONS);
  await once(client.transport, 'connect');

  const before = heapUsed();
  const handles = range(10_000).map((pk) => client.subscribe('books', pk, () => pk));
  await Promise.all(handles);
  await sleep(500); // Past the grace that silent subscribe actions get.
  const bytes = (heapUsed() - before) / handles.length;
  client.close(false);
  return bytes;
}
