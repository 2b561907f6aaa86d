import { liveList } from 'dcrf-sdk';
import { fakeServer } from 'dcrf-sdk/testing';
import { setTimeout as sleep } from 'node:timers/promises';
import { heapUsed } from './measure.js';
import { row } from './memory-socket.js';

const SIZE = 30;
/** The heap of one window is lost in the noise. */
const COPIES = 100;

/** What a window of 30 costs on a list of this length: requests to load, to follow a write and to grow, and heap. */
export async function windowCost(length) {
  const rows = Array.from({ length }, (_, n) => row(n + 1));
  const server = fakeServer({ books: { rows, subscribeAction: 'watch', pagination: { limit: 100 } } });
  const books = server.connect().resource('books', { pkField: 'id' });

  /** Windows with different params share nothing. */
  async function open(copy) {
    const list = liveList(books, { subscribeAction: 'watch', params: { copy }, window: SIZE });
    await new Promise((resolve) =>
      list.subscribe(() => list.getSnapshot().status !== 'loading' && resolve()),
    );
    return list;
  }
  function check(list, size) {
    const { data, count } = list.getSnapshot();
    if (data.length !== size || data[0].pages !== 7 || count !== rows.length) {
      throw new Error('A window holds the wrong rows');
    }
  }
  async function readsOf(work) {
    const reads = () => server.requests().filter(({ action }) => action !== 'watch').length;
    const before = reads();
    await work();
    await sleep(1500); // For the reads that follow.
    return reads() - before;
  }

  let first;
  const toLoad = await readsOf(async () => (first = await open(0)));
  const perWrite = await readsOf(() => server.save('books', { id: 1, pages: 7 }));
  const toGrow = await readsOf(first.loadMore);
  check(first, 2 * SIZE);

  const heapBefore = heapUsed();
  const copies = await Promise.all(Array.from({ length: COPIES }, (_, n) => open(n + 1)));
  const bytes = (heapUsed() - heapBefore) / COPIES;
  for (const copy of copies) check(copy, SIZE);
  server.close();
  return { toLoad, perWrite, toGrow, bytes };
}
