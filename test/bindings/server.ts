import { fakeServer } from 'dcrf-sdk/testing';
import { watchedClient } from '../support/watched-client.js';

export const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };

/** A server with a few books, and a client that is not connected yet. A list with an offset has pages of two. */
export function library(count = 3) {
  const page = (rows, offset) => ({
    count: rows.length,
    offset,
    limit: 2,
    results: rows.slice(offset, offset + 2),
  });
  const server = fakeServer({
    books: {
      ...WATCH,
      rows: Array.from({ length: count }, (_, n) => ({ id: n + 1, title: `Book ${n + 1}`, shelf: n % 2 })),
      filter: (book, { shelf = book.shelf }) => book.shelf === shelf,
      validate: (book) => !book.title && { title: ['Required'] },
      pagination: { reply: (rows, { offset }) => (offset === undefined ? rows : page(rows, offset)) },
    },
  });
  return {
    ...server,
    client: watchedClient('', {}, (_, options) => server.createClient(options)),
    rename: (id, title) => server.save('books', { id, title }),
    actions: () => server.requests().map(({ action }) => action),
  };
}
