import { after, type Timer } from '../../base/time.js';

/** Half of what a channel layer holds for one consumer by default. */
const BACKLOG_EVENTS = 50;
const TICK = 500;
/** A consumer that works through a backlog sends at least this many events in a tick. Fewer are ordinary traffic. */
const EVENTS_PER_BUSY_TICK = 4;
/** A backlog that goes on and on is reported at this interval. */
const TICKS_PER_REPORT = 20;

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
    this.#timer = after(TICK, () => {
      const events = this.#eventsInRun;
      const isOver = events - eventsBefore < EVENTS_PER_BUSY_TICK;
      if (isOver) this.#eventsInRun = 0;
      else this.#measureTick(tick + 1);
      if (events >= BACKLOG_EVENTS && (isOver || tick % TICKS_PER_REPORT === 0)) {
        for (const listener of this.#listeners) listener();
      }
    });
  }
}
