import { QueryClient, QueryObserver } from '@tanstack/query-core';
import { keepLive } from 'dcrf-sdk/tanstack';
import { fakeServer } from 'dcrf-sdk/testing';
import { onTestFinished } from 'vitest';
import { library, WATCH } from '../bindings/server.js';
import { tick } from '../support/fake-network.js';
import { watchedClient } from '../support/watched-client.js';

export const settle = () => tick(400);
export const titles = (rows) => rows?.map((row) => row.title).join();

/** A cache that is under `keepLive` unless `isLive` is false. */
function cacheFor(server, isLive, config) {
  const queryClient = new QueryClient(config);
  const stop = isLive ? keepLive(queryClient) : () => {};
  onTestFinished(() => (stop(), queryClient.clear()));
  if (!isLive) server.client.initialize();

  /** What a mounted component is to the cache. */
  function observe(options) {
    const observer = new QueryObserver(queryClient, options);
    const leave = observer.subscribe(() => {});
    onTestFinished(leave);
    const result = () => observer.getCurrentResult();
    return { observer, leave, result, titles: () => titles(result().data) };
  }
  return { ...server, queryClient, stop, observe };
}

export function cachedLibrary({ isLive = true } = {}) {
  const server = library();
  return { ...cacheFor(server, isLive), books: server.client.resource('books', { live: WATCH }) };
}

/** The two ways to follow a server, for `describe.each`. */
export const WAYS = [
  ['an observer', false],
  ['liveMixin', true],
];

/** A stream of `count` books with options of the test's own, and a cache for it. */
export function cachedBooks(liveMixin, { count = 3, stream, clientOptions, config, isLive = true } = {}) {
  const rows = Array.from({ length: count }, (_, index) => ({ id: index + 1, title: `Book ${index + 1}` }));
  const server = fakeServer({ books: { rows, ...(liveMixin ? { liveMixin } : WATCH), ...stream } });
  const client = watchedClient('', { pkField: 'id', ...clientOptions }, (_, options) =>
    server.createClient(options),
  );
  return {
    ...cacheFor({ ...server, client }, isLive, config),
    books: client.resource('books', liveMixin ? { liveMixin } : { live: WATCH }),
    reads: () => server.requests('books', 'list').length,
  };
}
