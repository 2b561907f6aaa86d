// What the tests of live queries share. Everything hangs on a test's own context, so that tests can run at once.
import { connect } from 'dcrf-sdk';
import { channelsBinding } from 'dcrf-sdk/channels-binding';
import { once } from 'node:events';
import { get } from 'node:http';
import { QUICK } from '../support/fixtures.js';
import { startRelay } from '../support/relay.js';

export const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };
export const byId = (a, b) => a.id - b.id;
export const idsOf = (rows) => rows.map((row) => row.id);
export const titlesOf = (rows) => rows.map((row) => row.title);

const PROTOCOLS = {
  dcrf: { path: (streams) => `boards/${streams}/`, prefix: '', watch: WATCH, options: () => ({}) },
  binding: { path: () => '', prefix: 'boards.', watch: {}, options: () => ({ protocol: channelsBinding() }) },
};
const READS = ['list', 'retrieve', 'liked', 'totals'];
const EVENTS = ['create', 'update', 'delete'];

let boards = 0;
export const newBoard = () => ++boards;

async function logIn(django, name) {
  const [response] = await once(get(`${django.http}/login/${name}/`), 'response');
  response.resume();
  return response.headers['set-cookie'].map((cookie) => cookie.split(';')[0]).join('; ');
}

const sessions = new WeakMap();

function cookiesOf(django) {
  const logBothIn = async () => ({ ann: await logIn(django, 'ann'), bob: await logIn(django, 'bob') });
  if (!sessions.has(django)) sessions.set(django, logBothIn());
  return sessions.get(django);
}

/** Keeps the payloads that a client sends and gets, in one order. */
function recordTraffic(client) {
  const traffic = [];
  const record = (isSent, text) => {
    const message = JSON.parse(text);
    traffic.push({ isSent, ...(message.payload ?? message) });
  };
  const send = client.transport.send.bind(client.transport);
  client.transport.send = (text) => (record(true, text), send(text));
  client.transport.on('message', ({ data }) => record(false, data));
  return traffic;
}

/** Whether a DCRF read that began after the last event has been answered. */
function hasReadSinceLastEvent(traffic) {
  const writes = new Set(
    traffic.filter((f) => f.isSent && EVENTS.includes(f.action)).map((f) => f.request_id),
  );
  const isEvent = (frame) => EVENTS.includes(frame.action) && !writes.has(frame.request_id);
  const later = traffic.slice(traffic.findLastIndex(isEvent) + 1);
  const reads = later.filter(({ isSent, action }) => isSent && READS.includes(action));
  return reads.some((read) => later.some((frame) => !frame.isSent && frame.request_id === read.request_id));
}

/** A board of its own, on which Ann watches from behind a relay, and Bob writes. */
export async function openScene(
  { expect, onTestFinished },
  django,
  { protocol = 'dcrf', stream = 'notes', otherStreams = [] } = {},
) {
  const { path, prefix, watch, options } = PROTOCOLS[protocol];
  const board = newBoard();
  const cookies = await cookiesOf(django);

  function open(name, url = django.url) {
    const user = { name, logs: [], errors: [] };
    const log = (...parts) => user.logs.push(parts.join(' '));
    const client = connect(url + path([stream, ...otherStreams]), {
      ...options(),
      pkField: 'id',
      websocket: { ...QUICK, connectionTimeout: 60_000 },
      headers: () => ({ Cookie: cookies[user.name] }),
      logger: { warn: log, error: log },
    });
    onTestFinished(() => client.close());
    client.on('error', (error) => user.errors.push(error));
    const traffic = recordTraffic(client);
    return Object.assign(user, {
      client,
      traffic,
      notes: client.resource(prefix + stream),
      resource: (other, resourceOptions) => client.resource(prefix + other, resourceOptions),
      sent: (...actions) => traffic.filter(({ isSent, action }) => isSent && actions.includes(action)),
    });
  }

  const relay = await startRelay(django.port);
  onTestFinished(() => relay.stop());
  const [ann, bob] = [open('ann', relay.url), open('bob')];
  const params = { board };
  const scene = {
    board,
    params,
    watch,
    relay,
    ann,
    bob,
    open,
    /** Ann in another window. Her reads give the server's answer, and do not count as the watcher's. */
    annElsewhere: open('ann'),
    add: (user, title, fields) => user.notes.create({ title, board, state: 'open', likes: 0, ...fields }),
    truth: (more) => scene.annElsewhere.notes.list({ ...params, ...more }),

    /** Fills the board with Ann's notes, and gives the list. */
    async fill(count) {
      await scene.annElsewhere.notes.action('fill', { board, count });
      return scene.truth();
    },

    /** Listens to a store until the test ends. `history` has the data of every snapshot. */
    follow(store) {
      const history = [];
      onTestFinished(store.subscribe(() => history.push(store.getSnapshot().data)));
      return { ...store, history, data: () => store.getSnapshot().data };
    },

    /** Waits until a query is live, with exactly this data. */
    async shows(query, data) {
      const shown = () => ({ status: query.getSnapshot().status, data: query.getSnapshot().data });
      await expect.poll(shown).toEqual({ status: 'live', data });
    },

    /** Waits until the events of the writes so far have reached Ann. Her consumer takes them in turn with calls. */
    async eventsArrive() {
      if (protocol !== 'dcrf') return;
      for (let trip = 0; trip < 2; trip++) await ann.notes.action('plan_writes', { writes: [] });
    },

    /** Like `shows`, and it still holds once the events have come and the read behind them is back. */
    async settlesOn(query, data) {
      await scene.eventsArrive();
      await scene.shows(query, data);
      if (protocol !== 'dcrf') return;
      await expect.poll(() => hasReadSinceLastEvent(ann.traffic), { message: 'a read follows' }).toBe(true);
      await scene.shows(query, data);
    },
  };
  return scene;
}

/** The values in order, without repeats in a row. */
export function steps(values) {
  return values.filter(
    (value, index) => !index || JSON.stringify(value) !== JSON.stringify(values[index - 1]),
  );
}
