import { fakeServer } from 'dcrf-sdk/testing';
import { expect, onTestFinished } from 'vitest';
import { fakeClient, follow, tick } from '../../support/fake-network.js';

export const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };
export const byId = (a, b) => a.id - b.id;
export const byRank = (a, b) => a.rank - b.rank || a.id - b.id;
export const idsOf = (rows) => rows.map((row) => row.id);
export const note = (id) => ({ id, title: `Note number ${id}`, board: 1, rank: id, likes: 0 });
export const notesUpTo = (count) => Array.from({ length: count }, (_, index) => note(index + 1));
export const like = (id) => (rows) =>
  rows.map((row) => (row.id === id ? { ...row, likes: row.likes + 1 } : row));

const ONE_WAY = 100;

/** A fake server with a stream of `count` notes, and a client that is a round trip of 200 ms from it. */
export function distantServer(count, stream = {}, { client: clientOptions, resource } = {}) {
  const actions = {
    like: ({ pk }, { get, save }) => (save({ id: pk, likes: get(pk).likes + 1 }), null),
    ...stream.actions,
  };
  const defaults = { board: 1, rank: 0, likes: 0 };
  const server = fakeServer({ notes: { ...WATCH, rows: notesUpTo(count), defaults, ...stream, actions } });
  onTestFinished(server.close);
  const { client, network } = fakeClient({ heartbeat: false, ...clientOptions });

  // A second client lends its socket as the far end of the link.
  const farEnds = new Map();
  function farEndOf(socket) {
    if (farEnds.has(socket)) return farEnds.get(socket);
    const far = server.connect({ heartbeat: false });
    far.on('unhandled', () => {});
    far.transport.on('message', (event) =>
      setTimeout(() => socket.readyState === 1 && socket.emit('message', event), ONE_WAY),
    );
    return farEnds.set(socket, far.transport).get(socket);
  }

  const requests = [];
  network.onMessage = (message) => {
    const farEnd = farEndOf(network.socket);
    requests.push({ ...message.payload, at: performance.now() });
    setTimeout(() => farEnd.send(JSON.stringify(message)), ONE_WAY);
  };

  return {
    server,
    client,
    network,
    notes: client.resource('notes', { pkField: 'id', live: WATCH, ...resource }),
    /** The payloads with these actions that the client has sent, each with its time in `at`. */
    sent: (...actions) => requests.filter(({ action }) => actions.includes(action)),
    save: (fields) => server.save('notes', fields),
  };
}

/** Follows a store, and waits until it is live. Its `history` begins then. */
export async function loaded(store) {
  const query = follow(store);
  await timeUntil(() => query.status() === 'live');
  query.history.splice(0, Infinity, query.getSnapshot());
  return query;
}

/** Moves the clock until a condition holds, and gives the milliseconds that it took. */
export async function timeUntil(holds, limit = 60_000) {
  const start = performance.now();
  while (!holds()) {
    expect(performance.now() - start, `the wait for ${holds}`).toBeLessThan(limit);
    await tick(20);
  }
  return performance.now() - start;
}

export const rowOf = (list, id) => list.data().find((row) => row.id === id);
