import { now } from '../base/time.js';

/** How long after the last page an event may arrive for a change that was made between pages. */
const LATE_EVENTS = 2000;

/**
 * Decides whether one reading of a paged list may have skipped a row. A row that comes or goes between two pages
 * shifts the rest, and one of them can pass the reader with no event of its own. A row that only changes its
 * place does the same, but then another is read twice, and the distinct rows fall short of the count.
 */
export class ShiftCheck {
  readonly #onDoubt: () => void;
  #pages = 0;
  #count: number | undefined;
  #isShort = false;
  #sawEvent = false;
  #sawComingOrGoing = false;
  #endedAt: number | undefined;

  constructor(onDoubt: () => void) {
    this.#onDoubt = onDoubt;
  }

  page(count: number | undefined): void {
    if (this.#pages++ && count !== this.#count) this.#onDoubt();
    this.#count = count;
  }

  end(distinctRows: number): void {
    this.#endedAt = now();
    this.#isShort = distinctRows < (this.#count ?? 0);
    this.#judge();
  }

  event(mayComeOrGo: boolean): void {
    this.#sawEvent = true;
    this.#sawComingOrGoing ||= mayComeOrGo;
    this.#judge();
  }

  #judge(): void {
    // Falling short with no event at all is the server's own doing, and reading again would not help.
    const mayHaveSkipped = this.#pages > 1 && (this.#sawComingOrGoing || (this.#sawEvent && this.#isShort));
    if (mayHaveSkipped && this.#endedAt !== undefined && now() - this.#endedAt < LATE_EVENTS) this.#onDoubt();
  }
}
