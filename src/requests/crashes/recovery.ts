import { ConnectionError } from '../../base/errors.js';
import { after, type Timer } from '../../base/time.js';
import type { Fault } from '../../connection/close-codes.js';
import type { Reply } from '../../protocols/protocol.js';
import { connectionError, describeFault } from '../call-errors.js';
import type { Call } from '../call.js';
import type { RequestTable, TableContext } from '../request-table.js';
import { ReplyWatch } from './reply-watch.js';
import { CrashSearch } from './search.js';
import { Suspects } from './suspects.js';

/** How long a subscription that used to work, and now crashes the server, waits for its next try. */
const FIRST_RETRY_DELAY = 5000;
const LONGEST_RETRY_DELAY = 300_000;

/**
 * Keeps one bad frame from crashing the server again and again. An exception in any consumer closes the socket for
 * all, with no word of the cause. So this watches what was answered and what was not, and works the cause out.
 */
export class CrashRecovery {
  readonly suspects = new Suspects();
  readonly replies = new ReplyWatch(this.suspects);
  readonly search: CrashSearch;

  readonly #table: RequestTable;
  readonly #context: TableContext;
  readonly #postponed = new Map<Call, Timer>();
  readonly #nextDelays = new WeakMap<Call, number>();

  constructor(table: RequestTable, context: TableContext) {
    this.#table = table;
    this.#context = context;
    this.search = new CrashSearch(table, context.wire);
  }

  /** Passes a reply on to the table, at once unless it may be about to crash the server. */
  replied(call: Call, reply: Reply): void {
    this.replies.answered(call);
    if (this.replies.isSuspect(call)) this.replies.delay(call.frame, () => this.#deliver(call, reply));
    else this.#deliver(call, reply);
  }

  /**
   * Weighs the end of a connection, while the calls are still in flight. Returns those that are now known to cause it.
   * With no `fault`, no frame is to blame.
   */
  dropped(fault: Fault | undefined, unanswered: Call[]): Call[] {
    // A silent action before a probe may well have been handled, so the probe is what was due next.
    const firstDue = unanswered.find((call) => !call.mayNotReply || call.kind === 'direct');
    const mayBeWrite = firstDue?.kind === 'call' && !firstDue.retry;
    this.replies.dropped(mayBeWrite ? undefined : fault);
    if (fault) firstDue?.sink.suspected?.(fault);
    else for (const call of this.#postponed.keys()) this.#requeue(call);
    if (fault === 'crash' && !unanswered.length) {
      const problem = "The server crashed after a reply, or on a subscription's event";
      this.#context.events.report(new ConnectionError('server_crash', problem));
    }
    const causes = this.search.dropped(fault, unanswered);
    if (causes[0] && firstDue !== causes[0]) this.#table.probes.pardon(causes[0].frame.stream);
    return causes;
  }

  /** Rejects a call that ends the connection. One that has worked before may have met an outage, and only waits. */
  exclude(call: Call, fault: Fault): void {
    const table = this.#table;
    const { wire, connection } = this.#context;
    const problem = `each time it was sent, ${describeFault(fault, call, wire)}`;
    const error = connectionError(call, 'server_crash', problem, connection);
    if (!call.sink.postponed || !table.dequeue(call)) return table.reject(call, error);

    const retry = (): void => {
      if (!this.#requeue(call) || table.isHeld) return;
      table.hold();
      this.search.start();
    };
    const delay = this.#nextDelays.get(call) ?? FIRST_RETRY_DELAY;
    this.#nextDelays.set(call, Math.min(2 * delay, LONGEST_RETRY_DELAY));
    this.#postponed.set(call, after(delay, retry));
    call.sink.postponed(error);
  }

  #requeue(call: Call): boolean {
    clearTimeout(this.#postponed.get(call));
    this.#postponed.delete(call);
    return this.#table.enqueue(call);
  }

  #deliver(call: Call, reply: Reply): void {
    this.search.answered(call);
    this.#table.deliver(call, reply);
  }
}
