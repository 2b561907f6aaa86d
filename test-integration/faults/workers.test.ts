import { liveList } from 'dcrf-sdk';
import { expect, onTestFinished, test } from 'vitest';
import { startDjango } from '../support/django.js';
import { follow, isMissing, QUICK, recorder, watchedClient } from '../support/fixtures.js';
import { hasRedis, startRedis } from '../support/services.js';

const hasNoRedis = isMissing(hasRedis, 'the two-worker test: redis-server is not on PATH');

test.skipIf(hasNoRedis)(
  'a write on one worker reaches a subscriber on the other, who moves over when its worker dies',
  async () => {
    const { url: redisUrl, stop: stopRedis } = await startRedis();
    onTestFinished(stopRedis);
    const daphne = await startDjango({ redisUrl });
    onTestFinished(daphne.stop);
    const uvicorn = await startDjango({ server: 'uvicorn', redisUrl, database: daphne.database });
    onTestFinished(uvicorn.stop);

    let attempts = 0;
    const reader = watchedClient(() => [daphne.url, uvicorn.url][attempts++ % 2], { websocket: QUICK });
    const writer = watchedClient(uvicorn.url);
    const { id } = await writer.create('books', { title: 'First' });
    const callback = recorder();
    await reader.subscribe('books', id, callback);
    const list = follow(liveList(reader.resource('books'), { subscribeAction: 'watch_shelf' }));
    await writer.patch('books', id, { title: 'Across workers' });
    await expect.poll(() => callback.events).toMatchObject([['update', { title: 'Across workers' }]]);
    expect(attempts).toBe(1);

    await daphne.kill();
    await writer.create('books', { title: 'During the move' });
    await expect.poll(() => [list.status(), list.data().length]).toEqual(['live', 2]);
    await writer.patch('books', id, { title: 'After the move' });
    await expect.poll(() => callback.events.at(-1)).toMatchObject(['update', { title: 'After the move' }]);
  },
);
