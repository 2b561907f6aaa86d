// For tests that spend their time waiting, and so run side by side.
import { test as base, vi } from 'vitest';
import { follow, QUICK, watchedClient } from '../support/fixtures.js';
import { startRelay } from '../support/relay.js';

/** With FULL_TIME set, the tests that scale times down use real ones, and the client's default options. */
export const scaled = (short, full) => (process.env.FULL_TIME ? full : short);

vi.setConfig(scaled({}, { testTimeout: 600_000 }));

export const TIMING = scaled({ heartbeat: { interval: 200, timeout: 1500 }, websocket: QUICK }, {});
/** How long it may take to notice a silent link and to replace it. A read in flight first uses up its own 30 s. */
export const NOTICING = { timeout: scaled(60_000, 90_000) };

/** Vitest's global hooks cannot tell concurrent tests apart, so these fixtures clean up after their own test. */
export const test = base.extend({
  connect: ({ onTestFinished }, use) =>
    use((url, options) => watchedClient(url, { ...TIMING, ...options }, undefined, onTestFinished)),
  follow: ({ onTestFinished }, use) => use((store) => follow(store, onTestFinished)),
  relayTo: ({ onTestFinished }, use) =>
    use(async ({ port }) => {
      const relay = await startRelay(port);
      onTestFinished(() => relay.stop());
      return relay;
    }),
});
