import type { Call } from '../requests/call.js';
import type { RequestTable } from '../requests/request-table.js';
import { after, type Timer } from '../base/time.js';

/** How long an action gets to reply by itself. */
const GRACE = 200;

/**
 * Settles calls that the server may never reply to. A consumer works in order, so its answer to a later probe
 * proves that it has handled them.
 */
export class Confirmations {
  readonly #requests: RequestTable;
  readonly #calls = new Set<Call>();
  #timer: Timer;

  constructor(requests: RequestTable) {
    this.#requests = requests;
  }

  add(call: Call): void {
    if (!call.frame.mayNotReply || !call.isInFlight) return;
    this.#calls.add(call);
    this.#timer ??= after(GRACE, () => this.#probe());
  }

  clear(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#calls.clear();
  }

  #probe(): void {
    const byStream = new Map<string, Call[]>();
    for (const call of this.#calls) {
      if (!call.isInFlight) continue;
      const calls = byStream.get(call.frame.stream) ?? [];
      calls.push(call);
      byStream.set(call.frame.stream, calls);
    }
    this.clear();
    for (const [stream, calls] of byStream) {
      this.#requests.probe(
        stream,
        () => calls.forEach((call) => this.#requests.presume(call)),
        (error) => calls.forEach((call) => this.#requests.reject(call, error)),
      );
    }
  }
}
