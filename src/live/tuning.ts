// Every number that live queries are tuned by. Times are in milliseconds.

/** How long a known change may wait before the status says so. An own write's event or push gets as long. */
export const PATIENCE = 1000;
/** A call with no reply for this long may hold its consumer up, and a probe finds out. */
export const HOLDUP_PROBE = 700;
/** Long enough for the reply to a write and its event to share one read. */
export const GATHERING = 100;
/** An event can be this far ahead of its commit, or behind a read that has its change. */
export const EVENT_SKEW = 2000;
/** A channel layer can lose a lone event unseen. */
export const DEFAULT_REFRESH_INTERVAL = 300_000;

/** The least rest after a read. */
export const MIN_REST = 250;
/**
 * A list is large if it has more `rows` than this. Each read of it costs a rest, of which it may owe `credit`. While
 * retrieves show every change in its place, a read waits for `checkDelay` besides.
 */
export const LARGE = { rows: 150, costPerRow: 4, maxCost: 8000, credit: 8000, checkDelay: 10_000 };

/** A large list retrieves at most this many rows at once and in a second. More cost more than a whole read. */
export const MAX_RETRIEVES = 20;
/** Where a large window looks for new rows. */
export const TOP_ROWS = 30;
/** A larger page could pass the server's limit on the size of a message. */
export const MAX_PAGE_SIZE = 1000;
/** How often `loadMore()` starts over, while the list changes between its pages. */
export const GROWTH_RETRIES = 3;
export const MAX_WATCHED_ROWS = 500;

export interface Backoff {
  first: number;
  max: number;
}

/** After a timeout, a 429 or a 5xx. */
export const RETRY: Backoff = { first: 800, max: 30_000 };
/** After a crash, which each new try may repeat for every stream on the socket. */
export const CRASH_RETRY: Backoff = { first: 6500, max: 300_000 };
/** Between reconnects for changes that no event announced. */
export const RENEWAL: Backoff = { first: 60_000, max: 3_600_000 };
/** The time between a stream's reads after 429s. It doubles at most once a `period`, and halves after each `memory`. */
export const THROTTLE = { first: 2000, max: 60_000, period: 60_000, memory: 300_000 };

/** Half of what a channel layer holds for one consumer by default, at a rate that ordinary traffic does not keep up. */
export const BACKLOG = { events: 50, tick: 500, eventsPerTick: 15, ticksPerReport: 20 };
/** Changes are published once in a frame, or once there are this many. */
export const BATCH = { frame: 16, changes: 100 };

/** The wait after so many earlier tries. */
export function backOff({ first, max }: Backoff, tries: number): number {
  return Math.min(max, first * 2 ** tries);
}
