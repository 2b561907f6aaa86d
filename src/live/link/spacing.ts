import { now } from '../../base/time.js';
import { THROTTLE } from '../tuning.js';

/** Keeps requests apart in time, in the order in which they ask. */
export class Spacing {
  #freeAt = -Infinity;

  /** Takes the next free turn, which lasts `interval`, and returns the milliseconds until it begins. */
  reserve(interval: number): number {
    const wait = Math.max(0, this.#freeAt - now());
    this.occupy(wait + interval);
    return wait;
  }

  /** Gives no further turn for this long. */
  occupy(duration: number): void {
    if (duration) this.#freeAt = Math.max(this.#freeAt, now() + duration);
  }
}

/** The pace that a server allows for one stream's reads, as its 429s have taught it. */
export class Throttle {
  readonly #spacing = new Spacing();
  #interval = 0;
  #slowedAt = -Infinity;

  /** The least time between two reads. */
  get interval(): number {
    const interval = this.#interval / 2 ** Math.floor((now() - this.#slowedAt) / THROTTLE.memory);
    return interval < THROTTLE.first ? 0 : interval;
  }

  /** Returns the milliseconds until a read may be sent. */
  reserve(): number {
    return this.#spacing.reserve(this.interval);
  }

  /** A server goes on refusing until its own period has passed, which says nothing of the new pace. */
  onRefused(): void {
    if (now() - this.#slowedAt < THROTTLE.period) return;
    this.#interval = Math.min(THROTTLE.max, this.interval * 2 || THROTTLE.first);
    this.#slowedAt = now();
  }
}
