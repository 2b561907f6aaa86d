import { QueryClient, QueryObserver } from '@tanstack/query-core';
import { keepLive } from 'dcrf-sdk/tanstack';
import { onTestFinished } from 'vitest';
import { library, WATCH } from '../bindings/server.js';
import { tick } from '../support/fake-network.js';

export const settle = () => tick(400);
export const titles = (rows) => rows?.map((row) => row.title).join();

/** A library, and a cache that is under `keepLive` unless `isLive` is false. */
export function cachedLibrary({ isLive = true, Client = QueryClient } = {}) {
  const server = library();
  const queryClient = new Client();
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
  return { ...server, queryClient, stop, observe, books: server.client.resource('books', { live: WATCH }) };
}
