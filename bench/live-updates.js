// What a storm of updates to a large sorted list costs the client, beside parsing its frames.
import { connect, liveList } from 'dcrf-sdk';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { alternate, until } from './measure.js';
import { frame, MemorySocket, row } from './memory-socket.js';

const ROWS = 10_000;
const BURST = 100;

const range = (length) => Array.from({ length }, (_, n) => n);
/** Text as a socket gives it, and not a rope that the first reader has to flatten. */
const flat = (text) => Buffer.from(text).toString();

/** Milliseconds of this process's CPU time, which a rest does not add to. */
function cpuTime() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Answers reads from `stored`, the rows as JSON, and counts the time that this takes. */
class ListSocket extends MemorySocket {
  stored = range(ROWS).map((n) => JSON.stringify(row(n + 1, (n * 7919) % ROWS)));
  busy = 0;

  send(text) {
    const start = cpuTime();
    const { action, request_id, pk } = JSON.parse(text).payload;
    if (action === 'watch') this.subscriptionId = request_id;
    const data = action === 'list' ? `[${this.stored}]` : (this.stored[pk - 1] ?? 'null');
    const reply = flat(frame(action, request_id, data));
    setImmediate(() => this.deliver(reply));
    this.busy += cpuTime() - start;
  }
}

/**
 * Updates every row once, each to a new place. Gives the CPU time of each round: `parse` for `JSON.parse` alone,
 * and `apply` for all that the client does until the last update shows, with its reads and without its rests.
 */
export async function liveUpdates({ trustEvents }) {
  const client = connect('ws://127.0.0.1/', { pkField: 'id', websocket: { WebSocket: ListSocket } });
  const sort = (a, b) => a.pages - b.pages;
  const list = liveList(client.resource('books'), { subscribeAction: 'watch', sort, trustEvents });
  let onSnapshot = () => {};
  list.subscribe(() => onSnapshot(list.getSnapshot()));
  await until(() => list.getSnapshot().status === 'live', 'the list to load');
  const socket = MemorySocket.last;

  let serial = 0;
  function update(n) {
    const updated = row(((n * 7919) % ROWS) + 1, ROWS + ((++serial * 104_729) % 10_007));
    const data = JSON.stringify(updated);
    return { ...updated, data, text: flat(frame('update', socket.subscriptionId, data)) };
  }

  async function apply() {
    const updates = range(ROWS).map(update);
    const last = updates.at(-1);
    globalThis.gc();
    const start = cpuTime() - socket.busy;
    for (const [n, { id, data, text }] of updates.entries()) {
      if (n % BURST === 0) await nextTurn();
      socket.stored[id - 1] = data;
      socket.deliver(text);
    }
    const { data } = await new Promise((resolve) => {
      const hasLast = ({ id, pages }) => id === last.id && pages === last.pages;
      onSnapshot = (snapshot) =>
        snapshot.status === 'live' && snapshot.data.some(hasLast) && resolve(snapshot);
    });
    const spent = cpuTime() - socket.busy - start;
    onSnapshot = () => {};

    const isRight = (each, n) =>
      JSON.stringify(each) === socket.stored[each.id - 1] && (!n || sort(data[n - 1], each) <= 0);
    if (data.length !== ROWS || !data.every(isRight)) {
      throw new Error('A live list lacks updates, or their order');
    }
    return spent;
  }

  function parse() {
    const updates = range(ROWS).map(update);
    globalThis.gc();
    const start = cpuTime();
    for (const { text } of updates) JSON.parse(text);
    return cpuTime() - start;
  }

  // A list that reads has to rest for seconds between rounds.
  const result = await alternate({ parse, apply }, trustEvents ? 11 : 3);
  client.close();
  return result;
}
