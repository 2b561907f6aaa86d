import { ConnectionError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';
import { now } from '../base/time.js';
import type { BusyTest } from '../connection/heartbeat.js';
import type { Call, Sink } from './call.js';
import { STRIKE, type Suspects } from './crashes/suspects.js';
import type { RequestTable, TableContext } from './request-table.js';

/** No consumer has this action, so each refuses it, cheaply and in order. */
const PROBE_ACTION = 'dcrf_sdk_probe';

/**
 * Sends probes: frames that ask for nothing, whose answer shows that the link works and that the consumer has taken
 * what came before. A consumer that looks its actions up in a table raises on one, so a stream whose probe has ended
 * the connection gets none for a while.
 */
export class Probes {
  readonly #table: RequestTable;
  readonly #context: TableContext;
  readonly #suspects: Suspects;
  /** Streams that have taken nothing since their probe failed. They may have closed themselves, or refuse this user. */
  readonly #silentSinceFailure = new Set<string>();

  constructor(table: RequestTable, context: TableContext, suspects: Suspects) {
    this.#table = table;
    this.#context = context;
    this.#suspects = suspects;
  }

  allows(stream: string, firstTerm?: number): boolean {
    return (
      this.#context.options.probeAction !== false && !this.#suspects.has(this.#nameOf(stream), firstTerm)
    );
  }

  /**
   * Returns nothing if the stream may not be probed. `onFailure` hears of a probe that could not be made, as when a
   * hook throws. A drop is no news to it.
   */
  send(stream: string, onAnswer = ignore, onFailure?: (error: unknown) => void): Call | undefined {
    return this.allows(stream) ? this.#send(stream, onAnswer, onFailure) : undefined;
  }

  /** The stream has taken a call. */
  heardFrom(stream: string): void {
    if (this.#silentSinceFailure.size) this.#silentSinceFailure.delete(stream);
  }

  /** A silent call whose probe ended the last connection has passed without one. So the probe was at fault. */
  passedWithoutProbe(stream: string): void {
    if (this.#strikesOf(stream) < 1) return;
    this.#context.wire.answering.add(stream); // Unless the network was, which the heartbeat may yet show.
    this.#warn(stream);
  }

  /** Another frame on the stream has turned out to be what ends the connection. */
  pardon(stream: string): void {
    if (this.#strikesOf(stream) > 0) this.#suspects.clear(this.#nameOf(stream));
  }

  /** The heartbeat's question. It probes a stream that has answered before, one with nothing to do if possible. */
  checkLink(hasPinged: boolean, interval: number): BusyTest | undefined {
    const { wire } = this.#context;
    const start = now();
    const earlier = this.#table.inFlight();
    const work = earlier.filter((call) => call.kind === 'call');
    const busy = new Set(work.map((call) => wire.consumerOf(call.frame)));
    // A probe is often what brings a dead link to light. So a stream that works is soon tried again, when no call
    // would suffer from a crash.
    const isWorthRetrying = (stream: string): boolean =>
      !work.length && !this.#silentSinceFailure.has(stream);
    const streams = [...wire.answering]
      .filter((stream) => hasPinged || this.allows(stream, isWorthRetrying(stream) ? interval : undefined))
      .sort((a, b) => this.#strikesOf(a) - this.#strikesOf(b));
    const idleStream = streams.find((stream) => !busy.has(wire.consumerOf({ stream })));
    const target = idleStream ?? streams[0];
    if (!hasPinged && (target === undefined || !this.#send(target).wasSent)) return;

    const mayHoldUp = (call: Call, timeouts: number): boolean => {
      const { timeout, retry, isIdle } = call;
      const isWork = call.kind === 'call';
      // What can be sent again may be cut short, and gets longer each time.
      if (!isIdle && timeouts < (call.drops + 1) ** 2) return true;
      // A write that runs once keeps half of its time for that.
      if (call.frame.receipt && retry) return timeout < Infinity && now() < call.deadline - timeout / 2;
      // A call that has had a reply has no deadline, and may be over without a word. It gets one more timeout.
      if (isWork && idleStream === undefined) return !isIdle || now() - start < timeout;
      // An idle stream waits too, behind a long reply or for the worker's one database thread.
      return !isIdle && (timeout < Infinity || (isWork && !retry));
    };
    return (timeouts) => earlier.some((call) => call.isInFlight && mayHoldUp(call, timeouts));
  }

  #send(stream: string, onAnswer = ignore, onFailure = this.#context.events.report): Call {
    const name = this.#nameOf(stream);
    const sink: Sink = {
      resolve: () => {
        this.#suspects.clear(name, true);
        onAnswer();
      },
      reject: (error) => error instanceof ConnectionError || onFailure(error),
      suspected: () => {
        this.#silentSinceFailure.add(stream);
        if (this.#suspects.blame(name, STRIKE) > 1) this.#warn(stream);
      },
    };
    const { wire, options } = this.#context;
    return this.#table.add(
      wire.probe(stream, options.probeAction || PROBE_ACTION),
      { timeout: Infinity },
      sink,
      'probe',
    );
  }

  #warn(stream: string): void {
    this.#context.events.warnOnce(
      `The connection ended on a probe of "${stream}". If that recurs, set probeAction to an action that it answers, or to false`,
    );
  }

  #strikesOf(stream: string): number {
    return this.#suspects.strikesOf(this.#nameOf(stream));
  }

  #nameOf(stream: string): string {
    return `probe ${String(this.#context.wire.consumerOf({ stream }))}`;
  }
}
