import { Timers } from '../../base/time.js';
import { PATIENCE } from '../tuning.js';

/**
 * Notices that a call holds its consumer up, so that no event gets through. A slow call may also be a detached one,
 * and then a probe behind it is answered.
 */
export class Holdup {
  isHeldUp = false;

  readonly #probe: (onAnswer: () => void) => void;
  readonly #onChange: () => void;
  /** Set while a call is being timed. */
  #timers: Timers | undefined;

  constructor(probe: (onAnswer: () => void) => void, onChange: () => void) {
    this.#probe = probe;
    this.#onChange = onChange;
  }

  /** A call waits for its reply. */
  begin(): void {
    if (this.#timers) return;
    const timers = (this.#timers = new Timers());
    timers.after(0.7 * PATIENCE, () => this.#probe(() => this.#timers === timers && this.end()));
    timers.after(PATIENCE, () => this.#set(true));
  }

  /** The consumer has answered. */
  end(): void {
    this.#timers?.clear();
    this.#timers = undefined;
    if (this.isHeldUp) this.#set(false);
  }

  #set(isHeldUp: boolean): void {
    this.isHeldUp = isHeldUp;
    this.#onChange();
  }
}
