import type { Fault } from '../connection/close-codes.js';
import type { Wire } from '../protocols/protocol.js';

/**
 * - `answers`: it has answered a probe.
 * - `suspect`: the connection ended on its probe, and the frames before that probe are yet to be ruled out.
 * - `crashes`: they have been.
 */
type Tolerance = 'answers' | 'suspect' | 'crashes';

/** Knows which streams may be probed. A consumer that looks its actions up in a table raises on an unknown one. */
export class ProbePolicy {
  readonly #wire: Wire;
  readonly #isEnabled: boolean;
  readonly #byConsumer = new Map<unknown, { stream: string; tolerance: Tolerance }>();

  constructor(wire: Wire, isEnabled: boolean) {
    this.#wire = wire;
    this.#isEnabled = isEnabled;
  }

  allows(stream: string): boolean {
    return this.#isEnabled && (this.#toleranceOf(stream) ?? 'answers') === 'answers';
  }

  hasAnswered(stream: string): boolean {
    return this.#toleranceOf(stream) === 'answers';
  }

  answered(stream: string): void {
    this.#set(stream, 'answers');
  }

  /** The connection ended when the answer to this stream's probe was the next thing due. */
  droppedOn(stream: string, fault: Fault): void {
    // A probe is often what brings a dead link to light, so a stream that is known to answer is forgiven one cut.
    if (fault === 'crash' || !this.hasAnswered(stream)) this.#set(stream, 'suspect');
    else this.#byConsumer.delete(this.#wire.consumerOf({ stream }));
  }

  get hasSuspects(): boolean {
    return [...this.#byConsumer.values()].some(({ tolerance }) => tolerance === 'suspect');
  }

  /** Another frame has turned out to be the cause. */
  clearSuspects(): void {
    for (const [consumer, { tolerance }] of this.#byConsumer) {
      if (tolerance === 'suspect') this.#byConsumer.delete(consumer);
    }
  }

  /** Every other frame has passed. */
  confirmSuspects(warn: (text: string) => void): void {
    for (const { stream, tolerance } of this.#byConsumer.values()) {
      if (tolerance !== 'suspect') continue;
      this.#set(stream, 'crashes');
      warn(
        `The connection ended on a probe of "${stream}", which gets no more. Set probeAction to an action that it answers, or to false`,
      );
    }
  }

  #toleranceOf(stream: string): Tolerance | undefined {
    return this.#byConsumer.get(this.#wire.consumerOf({ stream }))?.tolerance;
  }

  #set(stream: string, tolerance: Tolerance): void {
    this.#byConsumer.set(this.#wire.consumerOf({ stream }), { stream, tolerance });
  }
}
