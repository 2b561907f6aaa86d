import { after, type Timer } from '../../base/time.js';
import { BACKLOG } from '../tuning.js';

/**
 * Notices a run of events so long and dense that the channel layer may have dropped some. It counts all of one
 * consumer's events, since one subscription's flood pushes out another's single event.
 */
export class BacklogMeter {
  readonly #listeners = new Set<() => void>();
  #eventsInRun = 0;
  #timer: Timer;

  /** Returns its disposer. */
  listen(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => {
      this.#listeners.delete(listener);
      if (this.#listeners.size) return;
      clearTimeout(this.#timer);
      this.#eventsInRun = 0;
    };
  }

  countEvent(): void {
    if (!this.#listeners.size) return;
    if (this.#eventsInRun === 0) this.#measureTick(1);
    this.#eventsInRun++;
  }

  #measureTick(tick: number): void {
    const eventsBefore = this.#eventsInRun;
    this.#timer = after(BACKLOG.tick, () => {
      const events = this.#eventsInRun;
      const isOver = events - eventsBefore < BACKLOG.eventsPerTick;
      if (isOver) this.#eventsInRun = 0;
      else this.#measureTick(tick + 1);
      if (events >= BACKLOG.events && (isOver || tick % BACKLOG.ticksPerReport === 0)) {
        for (const listener of this.#listeners) listener();
      }
    });
  }
}
