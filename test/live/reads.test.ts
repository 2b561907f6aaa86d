import { expect, onTestFinished, test } from 'vitest';
import { MINUTES, playMinute } from '../../bench/live-reads.js';
import { tick, useFakeTime } from '../support/fake-network.js';

useFakeTime();

test.for(MINUTES)('reads stay cheap, and changes show in about a second: $name', async (minute) => {
  const { lists, retrieves, longestDelay, server, list } = await playMinute(minute, tick);
  onTestFinished(server.close);
  expect.soft(lists, 'list reads').toBeLessThanOrEqual(minute.most.lists);
  expect.soft(retrieves, 'retrieves').toBeLessThanOrEqual(minute.most.retrieves);
  expect.soft(longestDelay, 'milliseconds until a write shows').toBeLessThanOrEqual(1500);

  // The minute ended two seconds after its last write.
  await tick((minute.rows > 50 ? 60_000 : 15_000) - 2000);
  expect(list.getSnapshot()).toMatchObject({ status: 'live', data: server.rows('notes') });

  const requests = server.requests().length;
  await tick(120_000);
  expect(server.requests().slice(requests), 'reads after the writes have stopped').toEqual([]);
});
