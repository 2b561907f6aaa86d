import type { Wire } from '../protocols/protocol.js';

interface Addressed {
  stream?: unknown;
}

/** The request ids that calls and subscriptions hold. Replies name their stream, so each consumer has its own. */
export class RequestIds {
  readonly #wire: Wire;
  readonly #byConsumer = new Map<unknown, Set<unknown>>();

  constructor(wire: Wire) {
    this.#wire = wire;
  }

  has(addressed: Addressed, id: unknown): boolean {
    return !!this.#idsOf(addressed)?.has(id);
  }

  add(addressed: Addressed, id: string): void {
    const ids = this.#idsOf(addressed);
    if (ids) ids.add(id);
    else this.#byConsumer.set(this.#wire.consumerOf(addressed), new Set([id]));
  }

  delete(addressed: Addressed, id: string): void {
    this.#idsOf(addressed)?.delete(id);
  }

  #idsOf(addressed: Addressed): Set<unknown> | undefined {
    return this.#byConsumer.get(this.#wire.consumerOf(addressed));
  }
}
