import { after, type Timer } from '../base/time.js';

/** Counts what uses the connection, and calls back when nothing has for a while. */
export class IdleTimer {
  readonly #delay: number;
  readonly #onIdle: () => void;
  #uses = 0;
  #isRunning = false;
  #timer: Timer;

  constructor(delay: number, onIdle: () => void) {
    this.#delay = delay;
    this.#onIdle = onIdle;
  }

  /** It runs only while there is a connection to end, so that it keeps no script alive by itself. */
  setRunning(isRunning: boolean): void {
    this.#isRunning = isRunning;
    this.#restart();
  }

  count(change: 1 | -1): void {
    this.#uses += change;
    this.#restart();
  }

  #restart(): void {
    clearTimeout(this.#timer);
    if (this.#isRunning && !this.#uses) this.#timer = after(this.#delay, this.#onIdle);
  }
}
