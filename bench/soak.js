// `npm run soak`: 100,000 calls to the real server through 1,000 cuts. It fails if a promise of the client does not hold.
import { connect, liveList } from 'dcrf-sdk';
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { startDjango } from '../test-integration/support/django.js';
import { startRelay } from '../test-integration/support/relay.js';
import { heapUsed } from './measure.js';

const CALLS = 100_000;
const CALLS_PER_CUT = 100;
const WARM_UP = 2000;
const MAX_GROWTH = 5_000_000;

const django = await startDjango();
const relay = await startRelay(django.port);
const client = connect(relay.url, { websocket: { minReconnectionDelay: 5, maxReconnectionDelay: 50 } });
const books = client.resource('books');
const watched = await books.create({ title: 'Watched', shelf: 1 });
let lastHeard;
await books.subscribe(watched.id, (book) => (lastHeard = book));
const list = liveList(books, { params: { shelf: 1 }, subscribeAction: 'watch_shelf' });
list.subscribe(() => {});

const tally = { answered: 0, unknown: 0, cuts: 0 };
let made = 0;
let settled = 0;
let baseline;

function call(n) {
  if (n % 20 === 0) return books.create({ title: `Write ${n}`, shelf: 2 });
  if (n % 20 === 1) return books.patch(watched.id, { pages: n });
  if (n % 20 === 2) return books.retrieve(watched.id);
  return client
    .request('tools', { action: 'echo', n }, { retry: true })
    .then((reply) => assert.equal(reply.n, n));
}

async function work() {
  while (made < CALLS) {
    await call(made++).then(
      () => tally.answered++,
      (error) => {
        assert.deepEqual([error.code, error.sent], ['dropped', true]);
        tally.unknown++;
      },
    );
    settled++;
    if (settled === WARM_UP) baseline = heapUsed();
    if (settled % 10_000 === 0) console.log(`${settled} calls`);
    if (settled % CALLS_PER_CUT === 0) {
      relay.cut();
      tally.cuts++;
    }
  }
}

try {
  await Promise.all(Array.from({ length: 10 }, work));
  const titles = (await books.list({ shelf: 2 })).map((book) => book.title);
  assert.equal(new Set(titles).size, titles.length, 'a write ran twice');
  const last = await books.patch(watched.id, { title: 'Still watched' });
  for (
    let waited = 0;
    lastHeard?.title !== last.title || list.getSnapshot().data[0].title !== last.title;
    waited += 10
  ) {
    assert.ok(waited < 10_000, 'a subscription was lost');
    await sleep(10);
  }
  titles.length = 0;
  const growth = heapUsed() - baseline;
  console.log({ ...tally, connections: relay.connections, heapGrowthMB: Number((growth / 1e6).toFixed(2)) });
  assert.ok(growth < MAX_GROWTH, 'the heap grew');
} finally {
  client.close();
  await Promise.all([relay.stop(), django.stop()]);
}
