// The benchmarks of live queries: `node --expose-gc bench/live.js`, with a word for the parts whose name holds it.
import { setTimeout as sleep } from 'node:timers/promises';
import { startDjango } from '../test-integration/support/django.js';
import { CLIENTS, crowd } from './live-crowd.js';
import { MINUTES, playMinute } from './live-reads.js';
import { liveUpdates } from './live-updates.js';
import { windowCost } from './live-window.js';
import { median, ratio } from './measure.js';
import { line, part, round, sayMachine } from './report.js';

sayMachine();

await part('A window of 30', async () => {
  await windowCost(1000); // The first run's heap also holds compiled code.
  for (const length of [1000, 100_000]) {
    const { toLoad, perWrite, toGrow, bytes } = await windowCost(length);
    line(
      `${round(length)} rows`,
      `requests: ${toLoad} to load, ${perWrite} after a write, ${toGrow} to grow; ${round(bytes / 1000)} kB of heap`,
    );
  }
});

await part('Applying 10,000 updates to a sorted list of 10,000', async () => {
  for (const trustEvents of [false, true]) {
    const { parse, apply } = await liveUpdates({ trustEvents });
    line(
      trustEvents ? 'trustEvents' : 'Default',
      `${round(median(apply))} ms, ${round(ratio(apply, parse))} times the ${round(median(parse))} ms of parsing`,
    );
  }
});

await part('Reads in a minute', async () => {
  const results = await Promise.all(MINUTES.map((minute) => playMinute(minute, sleep)));
  results.forEach(({ lists, retrieves, longestDelay, server }, index) => {
    const { name, most } = MINUTES[index];
    server.close();
    line(
      name,
      `${lists} lists (at most ${most.lists}), ${retrieves} retrieves (at most ${most.retrieves}), ` +
        `each write shown within ${round(longestDelay)} ms`,
    );
  });
});

await part(`${CLIENTS} clients on one list of 50 rows, on Daphne, with a write a second`, async () => {
  const django = await startDjango();
  const modes = [
    { name: 'Default', path: 'key-cards/' },
    { name: 'trustEvents', path: 'cards/', trustEvents: true },
  ];
  try {
    for (const [board, mode] of modes.entries()) {
      const { delays, readsPerWrite, readTime } = await crowd(django.url + mode.path, board, mode);
      const projected = (readsPerWrite * 1000) / CLIENTS;
      line(
        mode.name,
        `last screen after ${round(median(delays))} ms (slowest ${round(Math.max(...delays))}), ` +
          `${round(readsPerWrite)} reads per write, of ${round(readTime)} ms each`,
      );
      line(
        '  projected for 1,000 clients',
        `${round(projected)} reads per write, ${round((projected * readTime) / 1000)} s of a worker's time`,
      );
    }
  } finally {
    await django.stop();
  }
});
