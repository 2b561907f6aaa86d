import { afterAll, beforeAll, inject, onTestFinished } from 'vitest';
import { CURRENT_DCRF } from '../../scripts/python.js';
import { watchedClient } from '../../test/support/watched-client.js';
import { startDjango } from './django.js';
import { startRelay } from './relay.js';

export { failure, follow, recorder, watchedClient } from '../../test/support/watched-client.js';

export const QUICK = { minReconnectionDelay: 10, maxReconnectionDelay: 50 };

/** One real server for the tests of a file or a group, with ways to reach it. */
export function useDjango(serverOptions = {}, clientOptions = {}) {
  let shelves = 0;
  const dcrf = serverOptions.dcrf ?? inject('dcrf') ?? CURRENT_DCRF;
  const django = {
    /** The server's DCRF version. It is known before the server starts, so `skipIf` can use it. */
    dcrf,

    connect: (options = {}, path = '') =>
      watchedClient(django.url + path, { websocket: QUICK, ...clientOptions, ...options }),

    /** A client behind a relay of its own. */
    async connectByRelay(options = {}, path = '') {
      const relay = await startRelay(django.port);
      onTestFinished(() => relay.stop());
      return {
        relay,
        client: watchedClient(relay.url + path, { websocket: QUICK, ...clientOptions, ...options }),
      };
    },

    /** A shelf that no other test uses. */
    newShelf: () => ++shelves,
  };
  beforeAll(async () => void Object.assign(django, await startDjango({ ...serverOptions, dcrf })));
  afterAll(() => django.stop());
  return django;
}

/** Skips a group of tests that needs a program which is not here. In CI, that is a failure. */
export function isMissing(found, what) {
  if (found) return false;
  if (process.env.CI) throw new Error(`Cannot run ${what}`);
  process.stderr.write(`\nSKIPPED: ${what}\n`);
  return true;
}
