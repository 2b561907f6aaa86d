import { hashKey, hydrate } from '@tanstack/query-core';
import { liveListOptions } from 'dcrf-sdk/tanstack';
import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { seeded } from '../support/random.js';
import { cachedBooks, WAYS } from './cache.js';

useFakeTime();
const SEEDS = Number(process.env.SEEDS ?? 20);
const FOREIGN = [{ id: 99, title: 'Not from the server' }];

describe.each(WAYS)('with %s, after any use of the cache', (_, liveMixin) => {
  test.each(Array.from({ length: SEEDS }, (_, index) => index + 1))(
    "every fetch has ended, and the rows are the server's: seed %i",
    async (seed) => {
      const random = seeded(seed);
      const config = { defaultOptions: { queries: { retry: random(2) * 2 } } };
      const scene = cachedBooks(liveMixin, { config, clientOptions: { timeout: 3000 } });
      const { books, client, queryClient } = scene;
      const options = () => liveListOptions(books);
      const { queryKey } = options();
      const mounted = [];
      const unsettled = new Set();
      const track = (promise) =>
        unsettled.add(promise) && promise.catch(() => {}).then(() => unsettled.delete(promise));
      const state = () => ({ data: FOREIGN, dataUpdatedAt: Date.now() + 1, status: 'success', error: null });

      const steps = {
        mount: () => mounted.push(scene.observe(options())),
        unmount: () => mounted.pop()?.leave(),
        render: () => mounted.at(-1)?.observer.setOptions(options()),
        fetch: () => track(queryClient.fetchQuery(options())),
        refetch: () => track(queryClient.refetchQueries()),
        invalidate: () => track(queryClient.invalidateQueries()),
        cancel: () => track(queryClient.cancelQueries()),
        resetQueries: () => track(queryClient.resetQueries()),
        set: () => queryClient.setQueryData(queryKey, FOREIGN),
        hydrate: () =>
          hydrate(queryClient, { queries: [{ queryKey, queryHash: hashKey(queryKey), state: state() }] }),
        write: () => scene.save('books', { id: 1 + random(5), title: `Title ${random(1000)}` }),
        fail: () => scene.refuseNext('books', 'list', 503),
        hold: () => setTimeout(scene.holdNext('books', 'list'), random(2000)),
        cut: () => (scene.offline(), setTimeout(scene.online, random(5000))),
        reset: () => client.reset(),
      };
      const names = Object.keys(steps);
      const history = [];
      steps.mount();
      for (let count = 3 + random(15); count--;) {
        const [name, pause] = [names[random(names.length)], [0, 0, 1, 50, 500, 3000][random(6)]];
        history.push(name, pause);
        steps[name]();
        if (pause) await tick(pause);
      }
      if (!mounted.length) steps.mount();
      await tick(120_000);

      const { data, status, fetchStatus } = mounted[0].result();
      expect({ data, status, fetchStatus, unsettled: unsettled.size }, history.join(' ')).toEqual({
        data: scene.rows('books'),
        status: 'success',
        fetchStatus: 'idle',
        unsettled: 0,
      });

      for (const { leave } of mounted) leave();
      await tick(60_000);
      const reads = scene.reads();
      steps.write();
      await tick(400_000);
      expect(scene.reads(), history.join(' ')).toBe(reads);
    },
  );
});
