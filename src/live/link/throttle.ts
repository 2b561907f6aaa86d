import { now } from '../../base/time.js';
import { THROTTLE } from '../tuning.js';

/** The pace that a server allows for one stream's reads, as its 429s have taught it. */
export class Throttle {
  #interval = 0;
  #slowedAt = -Infinity;
  #freeAt = -Infinity;

  /** The least time between two reads. */
  get interval(): number {
    const interval = this.#interval / 2 ** Math.floor((now() - this.#slowedAt) / THROTTLE.memory);
    return interval < THROTTLE.first ? 0 : interval;
  }

  /** Takes the next free turn to send a read, and returns the milliseconds until it begins. */
  reserve(): number {
    const wait = Math.max(0, this.#freeAt - now());
    if (this.interval) this.#freeAt = now() + wait + this.interval;
    return wait;
  }

  /** A server goes on refusing until its own period has passed, which says nothing of the new pace. */
  onRefused(): void {
    if (now() - this.#slowedAt < THROTTLE.period) return;
    this.#interval = Math.min(THROTTLE.max, this.interval * 2 || THROTTLE.first);
    this.#slowedAt = now();
  }
}
