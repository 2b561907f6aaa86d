import { Timers } from '../base/time.js';
import type { Call } from './call.js';
import { CRASH_DELAY } from './suspicion.js';

/** How long a subscribe or unsubscribe action gets to reply by itself, before a probe and in place of one. */
const GRACE = 200;
const GRACE_WITHOUT_PROBE = 500;

/** What confirmations need from the request table. */
export interface Confirmable {
  canProbe(stream: string): boolean;
  probe(stream: string, onAnswer: () => void, onFailure: (error: unknown) => void): unknown;
  /** Whether it may have crashed an earlier connection. */
  isSuspect(call: Call): boolean;
  presume(call: Call): void;
  reject(call: Call, error: unknown): void;
}

/**
 * Settles calls that the server may never reply to. A consumer works in order, so its answer to a later probe
 * proves that it has taken them. Where no probe may be sent, a silence has to do.
 */
export class Confirmations {
  readonly #table: Confirmable;
  /** By delay, the calls that will share their probes. */
  readonly #batches = new Map<number, Call[]>();
  readonly #timers = new Timers();

  constructor(table: Confirmable) {
    this.#table = table;
  }

  /** Takes a call that has just been written. */
  add(call: Call): void {
    const table = this.#table;
    const mayReply = call.kind !== 'call' && !call.frame.isEmpty;
    if (table.canProbe(call.frame.stream)) this.#addToBatch(call, mayReply ? GRACE : 0);
    else if (!mayReply) table.presume(call);
    else {
      const silence = table.isSuspect(call) ? CRASH_DELAY : GRACE_WITHOUT_PROBE;
      this.#timers.after(silence, () => table.presume(call));
    }
  }

  clear(): void {
    this.#timers.clear();
    this.#batches.clear();
  }

  #addToBatch(call: Call, delay: number): void {
    const open = this.#batches.get(delay);
    if (open) return void open.push(call);
    const batch = [call];
    this.#batches.set(delay, batch);
    this.#timers.after(delay, () => {
      this.#batches.delete(delay);
      this.#probe(batch.filter((each) => each.isInFlight));
    });
  }

  #probe(batch: Call[]): void {
    const table = this.#table;
    for (const stream of new Set(batch.map((call) => call.frame.stream))) {
      const calls = batch.filter((call) => call.frame.stream === stream);
      table.probe(
        stream,
        () => calls.forEach((call) => table.presume(call)),
        (error) => calls.forEach((call) => table.reject(call, error)),
      );
    }
  }
}
