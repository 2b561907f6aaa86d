import { liveList, liveObject } from 'dcrf-sdk';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe } from 'vitest';
import { lacksServices, useStack } from '../support/stack-fixture.js';
import { scaled, test } from './concurrent.js';

describe.skipIf(lacksServices('the database outage'))(
  'while PostgreSQL is away, a stock consumer crashes',
  () => {
    const stack = useStack({ database: 'postgres', layer: 'memory', workers: ['daphne', 'uvicorn'] });

    test('and live queries that had worked come back by themselves', async ({ connect, expect, follow }) => {
      const url = (worker) => `${stack.workers[worker].url}library/`;
      const { id } = await connect(url(0)).create('books', { title: 'Before' });
      const pages = [0, 0, 1].map((worker) => {
        const client = connect(url(worker), { pkField: 'id', heartbeat: undefined, websocket: undefined });
        const books = client.resource('books');
        const list = follow(liveList(books, { subscribeAction: 'watch_shelf' }));
        const book = follow(liveObject(books, id));
        return { client, list, book, shown: () => [list.getSnapshot(), book.getSnapshot()] };
      });
      const showing = (title) => [
        { status: 'live', data: [{ title }], error: undefined },
        { status: 'live', data: { title }, error: undefined },
      ];
      for (const { shown } of pages) await expect.poll(shown).toMatchObject(showing('Before'));

      await stack.python(`
      from library.models import Book
      Book.objects.update(title="After")`);
      await stack.postgres.kill();
      for (const { list } of pages) void list.refresh();
      // Long enough for a client to have found each frame that crashes Daphne.
      await sleep(scaled(12_000, 15_000));
      await stack.postgres.start();

      pages[1].client.reconnect();
      await Promise.all(
        pages.map(({ shown }) => expect.poll(shown, { timeout: 30_000 }).toMatchObject(showing('After'))),
      );
    });
  },
);
