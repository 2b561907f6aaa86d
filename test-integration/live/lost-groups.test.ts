// Redis forgets who is subscribed when it is flushed, and neither Channels nor the socket says so.
import { liveList, liveObject } from 'dcrf-sdk';
import { test } from 'vitest';
import { startDjango } from '../support/django.js';
import { isMissing } from '../support/fixtures.js';
import { hasRedis, startRedis } from '../support/services.js';
import { openScene, WATCH } from './scene.js';

test.skipIf(isMissing(hasRedis, 'the test of a flushed Redis: redis-server is not on PATH'))(
  'after Redis is flushed, a change that no event announced makes every query subscribe again',
  async (context) => {
    const { expect, onTestFinished } = context;
    const redis = await startRedis();
    onTestFinished(redis.stop);
    const django = await startDjango({ redisUrl: redis.url });
    onTestFinished(django.stop);
    const { ann, bob, fill, follow, params, shows, truth } = await openScene(context, django, {
      stream: 'cards',
    });
    const rows = await fill(2);
    const list = follow(liveList(ann.notes, { ...WATCH, params }));
    const card = follow(liveObject(ann.notes, rows[1].id));
    await Promise.all([shows(list, rows), shows(card, rows[1])]);

    await redis.command('FLUSHALL');
    await bob.notes.patch(rows[0].id, { title: 'Unannounced' });
    await list.refresh();
    const events = () => ann.traffic.filter(({ action }) => action === 'update').length;
    expect([list.data()[0].title, events()]).toEqual(['Unannounced', 0]);

    for (const likes of [1, 2]) {
      const row = await bob.notes.patch(rows[1].id, { likes });
      await Promise.all([shows(list, await truth()), shows(card, row)]);
    }
    expect(events()).toBeGreaterThan(0);
  },
);
