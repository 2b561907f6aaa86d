// Many clients on one list of a real server.
import { connect, liveList } from 'dcrf-sdk';
import { setTimeout as sleep } from 'node:timers/promises';
import { median, time, until } from './measure.js';

export const CLIENTS = 100;
const ROWS = 50;
const WRITES = 20;
/** All the clients connect at once, which takes a busy machine longer than the default allows. */
const OPTIONS = { multiplexed: false, pkField: 'id', websocket: { connectionTimeout: 30_000 } };

/**
 * Writes once a second. Gives each write's milliseconds from its call to the last screen, the reads per write of
 * all clients together, and the milliseconds that one read takes on the idle server.
 */
export async function crowd(url, board, { trustEvents }) {
  const clients = [connect(url, OPTIONS)];
  const cards = clients[0].resource('cards');
  try {
    const ids = [];
    for (let n = 0; n < ROWS; n++) ids.push((await cards.create({ title: `Card number ${n}`, board })).id);
    const readTimes = [];
    for (let n = 0; n < 21; n++) readTimes.push(await time(() => cards.list({ board })));

    let reads = 0;
    const writes = [];
    const countReads = (_, { action }) => void (reads += action === 'list' || action === 'retrieve');
    const lists = Array.from({ length: CLIENTS }, () => {
      const client = connect(url, { ...OPTIONS, preprocessPayload: countReads });
      const list = liveList(client.resource('cards'), {
        subscribeAction: 'watch',
        params: { board },
        trustEvents,
      });
      clients.push(client);
      list.subscribe(() => {
        const { data } = list.getSnapshot();
        for (const write of writes) {
          if (write.screens.has(list) || !data.some(({ id, likes }) => id === write.id && likes)) continue;
          write.screens.add(list);
          write.delay = performance.now() - write.at;
        }
      });
      return list;
    });
    await until(() => lists.every((list) => list.getSnapshot().status === 'live'), 'the lists to load');
    await sleep(1000);

    reads = 0;
    for (const id of ids.slice(0, WRITES)) {
      writes.push({ id, at: performance.now(), screens: new Set() });
      await Promise.all([cards.patch(id, { likes: 1 }), sleep(1000)]);
    }
    await until(() => writes.every(({ screens }) => screens.size === CLIENTS), 'every write to show');
    await sleep(2000); // For the reads that follow.
    return {
      delays: writes.map(({ delay }) => delay),
      readsPerWrite: reads / WRITES,
      readTime: median(readTimes),
    };
  } finally {
    for (const client of clients) client.close();
  }
}
