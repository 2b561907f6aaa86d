import { after, type Timer } from '../../base/time.js';
import { nextMoment, type Moment } from '../moment.js';
import { PATIENCE } from '../tuning.js';

interface Wait {
  readonly since: Moment;
  timer?: Timer;
  isOverdue?: boolean;
}

/** Knows whether a change has waited too long to show. */
export class Lag {
  /** When the last round of retrieves began that has come back. */
  retrievedAt: Moment = 0;

  readonly #onOverdue: () => void;
  /** Oldest first. */
  readonly #waits: Wait[] = [];
  /** A wait from after this moment can stand for further changes, as the same request will answer them. */
  #requestedAt: Moment = 0;
  #readNeededAt: Moment = 0;

  constructor(onOverdue: () => void) {
    this.#onOverdue = onOverdue;
  }

  get isOverdue(): boolean {
    return !!this.#waits[0]?.isOverdue;
  }

  /** Unless it `needsRead`, a retrieve can show it. */
  onChange(needsRead?: boolean): void {
    if (needsRead) this.#readNeededAt = nextMoment();
    if ((this.#waits[this.#waits.length - 1]?.since ?? 0) <= this.#requestedAt) this.#wait(nextMoment());
  }

  /** Changes from before this moment may have been missed for who knows how long. */
  onGap(since: Moment): void {
    this.#readNeededAt = Math.max(this.#readNeededAt, since);
    this.#waits.unshift({ since, isOverdue: true });
  }

  /** A read or a round of retrieves begins. */
  onRequest(): Moment {
    return (this.#requestedAt = nextMoment());
  }

  /** Ends the waits that have had their answer. With `isHeldBack`, some of that does not show yet. */
  update(readAt: Moment, isHeldBack?: boolean): void {
    const waits = this.#waits;
    const answeredAt = this.#readNeededAt > readAt ? readAt : Math.max(readAt, this.retrievedAt);
    if (isHeldBack && !waits.length) this.#wait(0);
    const first = isHeldBack ? 1 : 0;
    while (waits[first] && waits[first].since < answeredAt) clearTimeout(waits.splice(first, 1)[0]!.timer);
  }

  stop(): void {
    this.update(Infinity);
  }

  #wait(since: Moment): void {
    const wait: Wait = { since };
    this.#waits.push(wait);
    wait.timer = after(PATIENCE, () => {
      wait.isOverdue = true;
      this.#onOverdue();
    });
  }
}
