import { createClient } from 'dcrf-sdk';
import { fakeClient } from '../support/fake-network.js';

export const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };

/** A client that is not connected yet, and a server with a few books that answers unless the test holds it back. */
export function library(count = 3) {
  const { client, network } = fakeClient({ heartbeat: false }, { make: createClient });
  const rows = Array.from({ length: count }, (_, n) => ({ id: n + 1, title: `Book ${n + 1}`, shelf: n % 2 }));
  const server = { client, network, rows, holds: () => false };

  server.answer = (message) => {
    const { action, pk, shelf, offset, data } = message.payload;
    const listed = rows.filter((row) => shelf === undefined || row.shelf === shelf);
    if (action === 'create' && !data.title) {
      return network.reply(message, null, { response_status: 400, errors: [{ title: ['Required'] }] });
    }
    const page = { count: listed.length, offset, limit: 2, results: listed.slice(offset, offset + 2) };
    const replies = {
      list: offset === undefined ? listed : page,
      retrieve: rows[pk - 1],
      patch: { ...rows[pk - 1], ...data },
      create: data,
    };
    network.reply(message, replies[action]);
  };
  network.onMessage = (message) =>
    server.holds(message.payload) || setTimeout(() => server.answer(message), 1);

  /** Renames a book, and reports it under the last subscription of that action. */
  server.rename = (id, title, action = 'watch') => {
    rows[id - 1] = { ...rows[id - 1], title };
    network.reply(action, rows[id - 1], { action: 'update' });
  };
  return server;
}
