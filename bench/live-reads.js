// What a minute of writes costs in reads. The benchmark runs it on the real clock, and a test on a fake one.
import { liveList, liveObject } from 'dcrf-sdk';
import { fakeServer } from 'dcrf-sdk/testing';

const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };
const MINUTE = 60_000;
const sort = (a, b) => a.id - b.id;
const keysOnly = ({ id }) => ({ pk: id });
/** About 90 bytes of JSON. */
const note = (id) => ({ id, title: `Note number ${id}, with a title of some length`, board: 1, version: 0 });

const large = { rows: 2000, perSecond: 1 };
const paged = { ...large, sort, pagination: { limit: 100 }, most: { lists: 4, retrieves: 60 } };
const unsorted = { ...large, most: { lists: 8, retrieves: 60 } };

const BY_DEFAULT = [
  { name: '50 rows, an update a second', rows: 50, perSecond: 1, most: { lists: 62, retrieves: 0 } },
  {
    ...large,
    name: '2,000 rows, 5 updates a second, 20 quiet objects',
    perSecond: 5,
    sort,
    objects: 20,
    most: { lists: 4, retrieves: 300 },
  },
  { ...paged, name: '2,000 paged, sorted rows, an update a second' },
  { ...paged, name: '2,000 paged, sorted rows, a create a second', creates: true },
  { ...unsorted, name: '2,000 unsorted rows, an update a second' },
  { ...unsorted, name: '2,000 unsorted rows, a create a second', creates: true, eventData: keysOnly },
];

const withTrustEvents = ({ name, ...minute }) => ({
  ...minute,
  name: `${name}, trustEvents`,
  trustEvents: true,
  eventData: undefined,
  most: { lists: 0, retrieves: 0 },
});

/** `most` is what the docs promise. */
export const MINUTES = [...BY_DEFAULT, ...BY_DEFAULT.map(withTrustEvents)];

/**
 * Plays one minute, with `wait(milliseconds)` moving the clock. Gives the reads that began in it (all the pages of a
 * list are one), the longest that a write took to show, and a way to look at what follows.
 */
export async function playMinute(
  { rows, perSecond, creates, objects = 0, sort, eventData, pagination, trustEvents },
  wait,
) {
  const server = fakeServer({
    notes: { ...WATCH, rows: Array.from({ length: rows }, (_, n) => note(n + 1)), eventData, pagination },
  });
  const notes = server.connect().resource('notes', { pkField: 'id' });
  const list = liveList(notes, { ...WATCH, sort, trustEvents });
  const quiet = Array.from({ length: objects }, (_, n) => liveObject(notes, rows - n, { trustEvents }));

  const unseen = new Set();
  let longestDelay = 0;
  list.subscribe(() => {
    const { data } = list.getSnapshot();
    for (const write of unseen) {
      if (!data.some(({ id, version }) => id === write.id && version >= write.version)) continue;
      longestDelay = Math.max(longestDelay, performance.now() - write.at);
      unseen.delete(write);
    }
  });
  for (const object of quiet) object.subscribe(() => {});
  while ([list, ...quiet].some((query) => query.getSnapshot().status === 'loading')) await wait(10);

  const reads = () => ({
    lists: server.requests('notes', 'list').filter(({ params }) => !params.offset).length,
    retrieves: server.requests('notes', 'retrieve').length,
  });
  const before = reads();
  const start = performance.now();
  for (let version = 1; version <= 60 * perSecond; version++) {
    const id = creates ? rows + version : ((version * 7) % (rows - objects)) + 1;
    unseen.add({ id, version, at: performance.now() });
    server.save('notes', { ...note(id), version });
    await wait(Math.max(0, start + (version * MINUTE) / (60 * perSecond) - performance.now()));
  }
  const after = reads();
  await wait(1000);

  return {
    lists: after.lists - before.lists,
    retrieves: after.retrieves - before.retrieves,
    longestDelay: unseen.size ? Infinity : longestDelay,
    server,
    list,
  };
}
