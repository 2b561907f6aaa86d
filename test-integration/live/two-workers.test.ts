// With two workers, the event of a later write can overtake that of an earlier one.
import { liveList, liveObject } from 'dcrf-sdk';
import { test } from 'vitest';
import { startDjango } from '../support/django.js';
import { isMissing } from '../support/fixtures.js';
import { hasRedis, startRedis } from '../support/services.js';
import { byId, newBoard, openScene, WATCH } from './scene.js';
import { PAGES } from './views.js';

const hasNoRedis = isMissing(hasRedis, 'the two-worker test of live queries: redis-server is not on PATH');

test.skipIf(hasNoRedis)(
  'when two workers edit and move the same cards, every screen ends right',
  async (context) => {
    const { expect, onTestFinished } = context;
    const { url: redisUrl, stop: stopRedis } = await startRedis();
    onTestFinished(stopRedis);
    const first = await startDjango({ redisUrl });
    onTestFinished(first.stop);
    const second = await startDjango({ server: 'uvicorn', redisUrl, database: first.database });
    onTestFinished(second.stop);

    const { ann, bob, board, eventsArrive, fill, follow, open, shows, truth } = await openScene(
      context,
      first,
      {
        stream: 'cards',
      },
    );
    const writers = [bob, open('bob', second.url)];
    const cards = await fill(40);
    const columns = [board, newBoard(), newBoard()];
    const screens = [ann, open('ann', second.url)].flatMap(({ notes }) =>
      columns.flatMap((column) =>
        [liveList, PAGES[1].show].map((show) => ({
          column,
          query: follow(show(notes, { ...WATCH, params: { board: column }, sort: byId })),
        })),
      ),
    );
    const card = follow(liveObject(ann.notes, cards[0].id, { ...WATCH, args: { board } }));
    const allAreRight = async () => {
      for (const { column, query } of screens) await shows(query, await truth({ board: column }));
      await shows(card, await bob.notes.retrieve(cards[0].id));
    };
    await allAreRight();

    /** The first worker commits first, and sends its event last. */
    async function overtake(pk, earlier, later) {
      const slow = bob.notes.action('patch', { pk, data: earlier, send_mail: true });
      await expect.poll(() => writers[1].notes.retrieve(pk)).toMatchObject(earlier);
      await Promise.all([slow, writers[1].notes.patch(pk, later)]);
      await eventsArrive();
      await allAreRight();
    }
    await overtake(cards[0].id, { title: 'Earlier' }, { title: 'Later' });
    await overtake(cards[1].id, { board: columns[1] }, { board: columns[2] });

    for (const { id } of cards) {
      await Promise.all(
        writers.map(({ notes }, worker) => notes.patch(id, { title: `By worker ${worker}` })),
      );
    }
    for (const { id } of cards.slice(20)) {
      await Promise.all(writers.map(({ notes }, worker) => notes.patch(id, { board: columns[worker + 1] })));
    }
    await allAreRight();
    expect(screens.slice(0, 6).flatMap(({ query }) => query.data())).toHaveLength(2 * cards.length);
  },
);
