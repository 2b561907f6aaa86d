import { after, now, type Timer } from '../base/time.js';

/** One timer for any number of deadlines. It fires for the earliest, and then looks for the next. */
export class Deadlines<T extends { deadline: number }> {
  readonly #items: Iterable<T>;
  readonly #expire: (item: T) => void;
  #timer: Timer;
  #due = Infinity;

  constructor(items: Iterable<T>, expire: (item: T) => void) {
    this.#items = items;
    this.#expire = expire;
  }

  watch(deadline: number): void {
    if (deadline >= this.#due) return;
    this.clear();
    this.#due = deadline;
    // Waking each second keeps `now()` moving under fake timers that leave the clock alone.
    this.#timer = after(Math.min(Math.ceil(deadline - now()), 1000), () => this.#sweep());
  }

  clear(): void {
    clearTimeout(this.#timer);
    this.#due = Infinity;
  }

  #sweep(): void {
    const time = now();
    this.#due = Infinity;
    for (const item of this.#items) {
      if (item.deadline <= time) this.#expire(item);
      else this.watch(item.deadline);
    }
  }
}
