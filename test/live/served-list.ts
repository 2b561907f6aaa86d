import { liveList } from 'dcrf-sdk';
import { fakeServer } from 'dcrf-sdk/testing';
import { follow } from '../support/fake-network.js';
import { watchedClient } from '../support/watched-client.js';

const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };
export const KEYS_ONLY = { eventData: (row) => ({ pk: row.id }) };
export const ids = (list) => list.data().map((row) => row.id);

/** A fake server with a stream of books, and a way to open lists on it. */
export function serve(stream, resourceOptions = {}) {
  const server = fakeServer({ books: { ...WATCH, ...stream } });
  const client = watchedClient('', { heartbeat: false }, (_, options) => server.connect(options));
  const resource = client.resource('books', resourceOptions);
  const open = (options = {}) => follow(liveList(resource, { ...WATCH, ...options }));
  return { server, client, resource, open };
}
