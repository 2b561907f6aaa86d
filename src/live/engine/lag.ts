import { after, type Timer } from '../../base/time.js';
import { nextMoment, type Moment } from '../moment.js';
import { PATIENCE } from '../tuning.js';

interface Wait {
  readonly since: Moment;
  readonly timer: Timer;
  isOverdue?: boolean;
}

/** Knows whether a change has waited too long to show. */
export class Lag {
  readonly #onOverdue: () => void;
  /** Oldest first. */
  readonly #waits: Wait[] = [];
  /** Whether the last wait can stand for further changes, as nothing has been asked of the server since it began. */
  #isOpen = false;

  constructor(onOverdue: () => void) {
    this.#onOverdue = onOverdue;
  }

  get isOverdue(): boolean {
    return !!this.#waits[0]?.isOverdue;
  }

  onChange(): void {
    if (!this.#isOpen || !this.#waits.length) this.#wait(nextMoment());
    this.#isOpen = true;
  }

  /** Changes may have been missed for who knows how long. */
  onGap(): void {
    this.update(Infinity);
    this.#waits.push({ since: nextMoment(), timer: undefined, isOverdue: true });
  }

  onRequest(): void {
    this.#isOpen = false;
  }

  /** Every change from before `answeredAt` has its answer. With `isHeldBack`, some of that does not show yet. */
  update(answeredAt: Moment, isHeldBack?: boolean): void {
    const waits = this.#waits;
    if (isHeldBack && !waits.length) this.#wait(0);
    const first = isHeldBack ? 1 : 0;
    while (waits[first] && waits[first].since < answeredAt) clearTimeout(waits.splice(first, 1)[0]!.timer);
  }

  #wait(since: Moment): void {
    const expire = (): void => {
      wait.isOverdue = true;
      this.#onOverdue();
    };
    const wait: Wait = { since, timer: after(PATIENCE, expire) };
    this.#waits.push(wait);
    this.#isOpen = false;
  }
}
