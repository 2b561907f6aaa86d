import { fakeClient } from '../../support/fake-network.js';
import { createDatabase, isListed, OWN_ROWS } from './database.js';
import { liveMixin } from './live-mixin.js';
import { observers } from './observers.js';

const READS = ['list', 'retrieve', 'totals'];
const THROTTLE_PERIOD = 10_000;

export const totalsOf = (rows) => ({
  count: rows.length,
  edits: rows.reduce((sum, row) => sum + row.edit, 0),
  likes: rows[OWN_ROWS - 1].likes,
});

/**
 * A consumer that answers truly, one message at a time, over a link that takes time. Each answer is stamped with the
 * user that the socket was opened for, and each read names its query in the param `by`.
 */
export function createServer(random, trace, setup) {
  const { client, network } = fakeClient({
    liveMixin: setup.events === 'pushed',
    heartbeat: false,
    websocket: { maxReconnectionDelay: 300 },
  });
  const database = createDatabase(random, trace, setup.rowCount);
  const consumers = new Map();
  let readTimes = [];

  const server = {
    client,
    network,
    database,
    user: 1,
    /** How many of the next requests run and then lose their reply. */
    cutsBeforeReply: 0,
    /** Each answer that reached the client: `{ order, user, rows, totals }`. */
    answers: [],
    /** Each write that ran, by the `step` that its payload names: the users that it ran as. */
    runs: new Map(),
    /** Each request for a query's data that was sent while another was unanswered. */
    overlaps: [],
    perform,
    run,
  };
  const feed = (setup.events === 'pushed' ? liveMixin : observers)(server, random, trace, setup);

  function workTime(action) {
    if (setup.isCalm) return 1 + random(10);
    if (setup.isSlow && READS.includes(action) && !random(3)) return 200 + random(1500);
    return 1 + (random(20) ? random(30) : random(600));
  }

  function isThrottled() {
    readTimes = readTimes.filter((time) => time > trace.now() - THROTTLE_PERIOD);
    if (readTimes.length >= setup.readsPerPeriod) return true;
    readTimes.push(trace.now());
    return false;
  }

  /** Gives an action's `status` and `data`, and the `rows` or `totals` that are in that. */
  function perform({ action, pk, data, board, limit = setup.pageSize, offset = 0, isRefused }, user) {
    const found = (row, status = 200) => ({ status, data: { ...row, user }, rows: [row] });
    const list = database.lists.at(-1);
    if (isRefused) return { status: 400 };
    if (action === 'create') return found(database.save(data), 201);
    if (action === 'totals') {
      return { status: 200, data: { ...totalsOf(list), user }, totals: totalsOf(list) };
    }
    if (action === 'list') {
      limit = Math.min(limit, setup.pageSize);
      const rows = list.slice(offset, offset + limit);
      const results = rows.map((row) => ({ ...row, user }));
      return { status: 200, data: { count: list.length, limit, offset, results }, rows };
    }
    if (!['retrieve', 'patch', 'like', 'delete'].includes(action)) return { status: 405 };
    const row = database.rows.get(pk);
    if (!row || (board && !isListed(row))) return { status: 404 };
    if (action === 'retrieve') return found(row);
    if (action === 'patch') return found(database.save({ ...data, id: pk }));
    if (action === 'like') database.like(pk);
    else database.remove(pk);
    return { status: 204 };
  }

  function run(payload, user) {
    if (READS.includes(payload.action)) return isThrottled() ? { status: 429 } : perform(payload, user);
    const step = payload.step ?? payload.data?.mine;
    const result = perform(payload, user);
    if (result.status < 400) server.runs.set(step, [...(server.runs.get(step) ?? []), user]);
    return result;
  }

  function createConsumer(socket) {
    let busyUntil = 0;
    const consumer = {
      user: server.user,
      isOpen: () => socket.readyState === 1,
      unanswered: new Set(),
      /** Runs a job in its turn. What it returns is called when its time is up. */
      enqueue(duration, job) {
        const wait = Math.max(0, busyUntil - trace.now());
        busyUntil = trace.now() + wait + duration;
        let finish;
        setTimeout(() => (finish = job()), wait);
        setTimeout(() => finish?.(), wait + duration);
      },
      /** Calls back when a frame that is sent now arrives. */
      afterTravel: (callback) => void setTimeout(callback, setup.latency),
      send({ status = 200, data = null, rows, totals }, fields, onArrival = () => {}) {
        consumer.afterTravel(() => {
          if (!consumer.isOpen()) return;
          if (rows || totals) server.answers.push({ ...trace.stamp(), user: consumer.user, rows, totals });
          onArrival();
          const errors = status < 400 ? [] : ['Refused.'];
          const payload = { errors, data, response_status: status, ...fields };
          socket.emit('message', { data: JSON.stringify({ stream: 'notes', payload }) });
        });
      },
    };
    return consumer;
  }

  function receive(consumer, payload) {
    const { action, request_id, by: query, pk: id, offset } = payload;
    const name = [query, action, payload.dcrf_sdk?.action, id, offset === undefined ? '' : `from ${offset}`]
      .filter(Boolean)
      .join(' ');
    trace.log(`→ ${name}`, { query, id });

    // A list may look several of its rows up at once.
    const isWholeRead = READS.includes(action) && (action !== 'retrieve' || query.startsWith('object'));
    if (isWholeRead && consumer.unanswered.has(query)) server.overlaps.push({ ...trace.stamp(), query });
    if (isWholeRead) consumer.unanswered.add(query);

    function answer() {
      if (!consumer.isOpen()) return undefined;
      const result = feed.handle(consumer, payload) ?? run(payload, consumer.user);
      const version = database.versions.length - 1;
      return () => {
        if (result.isSilent) return;
        if (server.cutsBeforeReply && consumer.isOpen() && server.cutsBeforeReply--) return cut();
        consumer.send(result, { action, request_id, ...result.fields }, () => {
          if (isWholeRead) consumer.unanswered.delete(query);
          trace.log(`← ${name}: ${result.status}, as of version ${version}`, { query, id });
        });
        result.afterReply?.();
      };
    }
    consumer.afterTravel(() => {
      if (!payload.isDetached) return consumer.enqueue(workTime(action), answer);
      consumer.enqueue(
        1,
        () => void setTimeout(() => setTimeout(answer() ?? Boolean, random(900)), random(300)),
      );
    });
  }

  function cut() {
    trace.log('the link is cut');
    network.drop();
  }

  function currentConsumer() {
    if (!consumers.has(network.socket)) consumers.set(network.socket, createConsumer(network.socket));
    return consumers.get(network.socket);
  }

  network.onMessage = ({ payload }) => receive(currentConsumer(), payload);
  database.onCommit = (version, before) => {
    const { number, id, row } = version;
    const fields =
      row && `board ${row.board}, rank ${row.rank}, edit ${row.edit}, likes ${row.likes}, mine ${row.mine}`;
    trace.log(`version ${number}: row ${id} ${row ? `has ${fields}` : 'is deleted'}`, { id });
    const consumer = consumers.get(network.socket);
    if (consumer?.isOpen()) feed.signal(consumer, version, before);
    else version.knownAt = trace.now();
  };
  return Object.assign(server, { cut });
}
