import { now } from '../../base/time.js';
import type { Fault } from '../../connection/close-codes.js';

/** Daphne closes up to a second after the exception. A frame that is followed by this much peace has not crashed it. */
export const CRASH_DELAY = 2000;

/** The points that make a suspect: one crash, or three cuts, since a cut could be the network's doing. */
export const STRIKE = 3;

export function pointsFor(fault: Fault): number {
  return fault === 'crash' ? STRIKE : 1;
}

/** How long a first strike counts. Each further one doubles that. */
const FIRST_TERM = 300_000;
const MAX_REMEMBERED = 200;

/**
 * The kinds of frame that seem to crash the server, by name: a consumer's probes, an unsubscribe action, a read that
 * crashes it after replying. Any crash may have been a bad moment, such as an outage, so nothing is suspected for good.
 */
export class Suspects {
  readonly #records = new Map<string, { points: number; at: number }>();

  /** Returns its strikes so far. */
  blame(name: string, points: number): number {
    this.#set(name, (this.#records.get(name)?.points ?? 0) + points);
    return this.strikesOf(name);
  }

  /** With `credit`, it has worked, and its next strike does not count. */
  clear(name: string, credit?: boolean): void {
    this.#set(name, credit ? -STRIKE : 0);
  }

  strikesOf(name: string): number {
    return Math.floor((this.#records.get(name)?.points ?? 0) / STRIKE);
  }

  has(name: string, firstTerm = FIRST_TERM): boolean {
    const strikes = this.strikesOf(name);
    return strikes > 0 && now() - this.#records.get(name)!.at < firstTerm * 2 ** (strikes - 1);
  }

  #set(name: string, points: number): void {
    const records = this.#records;
    records.delete(name);
    if (points) records.set(name, { points, at: now() });
    if (records.size > MAX_REMEMBERED) records.delete(records.keys().next().value!);
  }
}
