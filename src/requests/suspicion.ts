import type { Fault } from '../connection/close-codes.js';

/** Daphne closes up to a second after the exception. A frame that is followed by this much peace has not crashed it. */
export const CRASH_DELAY = 2000;

/** The suspicion at which a frame gets special treatment. */
export const SUSPECT = 3;

/** What one fault adds. A cut could be the network's doing, so it takes three of them to equal a crash. */
export function suspicionFrom(fault: Fault): number {
  return fault === 'crash' ? SUSPECT : 1;
}
