// The soak on an unmodified server: a write may end with an unknown outcome, but never runs twice.
import { connect, liveList } from 'dcrf-sdk';
import assert from 'node:assert/strict';
import { startDjango } from '../test-integration/support/django.js';
import { startRelay } from '../test-integration/support/relay.js';
import { eventually } from './eventually.js';

export async function startStockSoak() {
  const django = await startDjango();
  const relay = await startRelay(django.port);
  const client = connect(relay.url, { websocket: { minReconnectionDelay: 5, maxReconnectionDelay: 50 } });
  const books = client.resource('books');
  const watched = await books.create({ title: 'Watched', shelf: 1 });
  let lastHeard;
  await books.subscribe(watched.id, (book) => (lastHeard = book));
  const list = liveList(books, { params: { shelf: 1 }, subscribeAction: 'watch_shelf' });
  list.subscribe(() => {});
  const tally = { answered: 0, unknown: 0 };

  function call(n) {
    if (n % 20 === 0) return books.create({ title: `Write ${n}`, shelf: 2 });
    if (n % 20 === 1) return books.patch(watched.id, { pages: n });
    if (n % 20 === 2) return books.retrieve(watched.id);
    return client
      .request('tools', { action: 'echo', n }, { retry: true })
      .then((reply) => assert.equal(reply.n, n));
  }

  return {
    call: (n) =>
      call(n).then(
        () => tally.answered++,
        (error) => {
          assert.deepEqual([error.code, error.sent], ['dropped', true]);
          tally.unknown++;
        },
      ),
    cut: () => relay.cut(),
    async check() {
      const titles = (await books.list({ shelf: 2 })).map((book) => book.title);
      assert.equal(new Set(titles).size, titles.length, 'a write ran twice');
      const { title } = await books.patch(watched.id, { title: 'Still watched' });
      await eventually(() =>
        assert.deepEqual(
          [lastHeard?.title, list.getSnapshot().data[0].title],
          [title, title],
          'a subscription was lost',
        ),
      );
      return { ...tally, connections: relay.connections };
    },
    stop: () => Promise.all([client.close(), relay.stop(), django.stop()]),
  };
}
