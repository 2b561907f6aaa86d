import { now } from '../../base/time.js';
import { codeOf, statusOf } from '../engine/failures.js';
import type { Reader } from '../engine/reader.js';
import { MAX_RETRIEVES, MIN_REST } from '../tuning.js';
import type { Controls } from './source.js';

/** Asks the server about some rows. Each promise says whether its answer tells all, or only a whole read can. */
export type LookUp = (ids: string[], newReader: () => Reader) => Promise<boolean>[];

/** Looks single rows up, for a list that is too large to read after each event. It asks in rounds, with a rest after each. */
export class Lookups {
  /** A consumer that has no retrieve, or crashes on it, is not asked again. */
  arePossible = true;

  readonly #controls: Controls;
  readonly #lookUp: LookUp;
  readonly #isSlowedDown: () => boolean;
  readonly #wanted = new Set<string>();
  #asked: string[] = [];
  #isBusy = false;

  constructor(controls: Controls, lookUp: LookUp, isSlowedDown: () => boolean) {
    this.#controls = controls;
    this.#lookUp = lookUp;
    this.#isSlowedDown = isSlowedDown;
  }

  want(id: string, delay = 0): void {
    if (this.#wanted.size <= MAX_RETRIEVES) this.#wanted.add(id);
    this.#controls.expectChange();
    if (!this.#isBusy) this.#rest(delay);
  }

  /** Whether the row has changed since its last answer. */
  isAsking(id: string): boolean {
    return this.#wanted.has(id) || this.#asked.includes(id);
  }

  stop(): void {
    this.#wanted.clear();
    this.#isBusy = false;
  }

  #rest(duration: number): void {
    this.#isBusy = true;
    this.#controls.timers.after(duration, () => {
      const ids = [...this.#wanted];
      this.stop();
      if (!ids.length || !this.#controls.canRead) return;
      if (ids.length > (this.#isSlowedDown() ? 1 : MAX_RETRIEVES)) return this.#controls.needRead();
      this.#isBusy = true;
      this.#asked = ids;
      void this.#controls.retrieve((newReader) => this.#run(ids, newReader));
    });
  }

  async #run(ids: string[], newReader: () => Reader): Promise<void> {
    const controls = this.#controls;
    const { signal } = controls.pacer;
    const wait = controls.pacer.reserveTurn();
    if (wait) await new Promise<void>((resolve) => controls.timers.after(wait, resolve));
    const beganAt = now();
    const onFailure = (error: unknown): boolean => {
      if (statusOf(error) === 405 || codeOf(error) === 'server_crash') this.arePossible = false;
      return false;
    };
    const outcomes = await Promise.all(
      this.#lookUp(ids, newReader).map((outcome) => outcome.catch(onFailure)),
    );
    this.#asked = [];
    if (signal.aborted) return;
    if (outcomes.includes(false)) controls.needRead();
    this.#rest(Math.max(MIN_REST, now() - beganAt, (ids.length * 1000) / MAX_RETRIEVES));
  }
}
