import { liveList } from 'dcrf-sdk';
import { fakeServer } from 'dcrf-sdk/testing';
import { setTimeout as sleep } from 'node:timers/promises';
import { heapUsed } from './measure.js';
import { row } from './memory-socket.js';

const WINDOWS = 100;
const SIZE = 30;

/** What one window of 30 costs on a list of this length: requests to load and to follow a write, and its heap. */
export async function windowCost(length) {
  const rows = Array.from({ length }, (_, n) => row(n + 1));
  const server = fakeServer({ books: { rows, subscribeAction: 'watch', pagination: { limit: 100 } } });
  const books = server.connect().resource('books', { pkField: 'id' });
  await books.retrieve(1);
  const reads = () =>
    (server.requests('books', 'list').length + server.requests('books', 'retrieve').length - 1) / WINDOWS;

  const heapBefore = heapUsed();
  // Each has params of its own, so that they share nothing.
  const lists = Array.from({ length: WINDOWS }, (_, copy) =>
    liveList(books, { subscribeAction: 'watch', params: { copy }, window: SIZE }),
  );
  for (const list of lists) list.subscribe(() => {});
  while (lists.some((list) => list.getSnapshot().status === 'loading')) await sleep(10);
  const toLoad = reads();

  server.save('books', { id: 1, pages: 7 });
  await sleep(5000);
  const bytes = (heapUsed() - heapBefore) / WINDOWS;
  const isRight = ({ data, count }) => data.length === SIZE && data[0].pages === 7 && count === rows.length;
  if (!lists.every((list) => isRight(list.getSnapshot()))) throw new Error('The windows hold the wrong rows');
  server.close();
  return { toLoad, perWrite: reads() - toLoad, bytes };
}
