import { after, type Timer } from '../../base/time.js';

const PATIENCE = 1000;

/** Knows whether any change has waited too long to show. A wait is named by any value. */
export class Lag {
  readonly #onOverdue: () => void;
  readonly #timers = new Map<unknown, Timer>();
  readonly #overdue = new Set<unknown>();

  constructor(onOverdue: () => void) {
    this.#onOverdue = onOverdue;
  }

  get isBehind(): boolean {
    return this.#overdue.size > 0;
  }

  /** Does nothing for a wait that has begun already. */
  begin(wait: unknown): void {
    if (this.#timers.has(wait)) return;
    const expire = (): void => {
      this.#overdue.add(wait);
      this.#onOverdue();
    };
    this.#timers.set(wait, after(PATIENCE, expire));
  }

  end(wait: unknown): void {
    clearTimeout(this.#timers.get(wait));
    this.#timers.delete(wait);
    this.#overdue.delete(wait);
  }

  endAll(isOver: (wait: unknown) => boolean = () => true): void {
    for (const wait of this.#timers.keys()) if (isOver(wait)) this.end(wait);
  }
}
