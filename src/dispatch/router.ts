import type { Fields } from '../base/fields.js';
import type { Dispatcher } from './fifo-dispatcher.js';

export interface Receiver {
  /** Returns false for a frame that it has no use for. */
  receive(message: Fields): boolean;
}

/** Ids of cancelled work that are remembered on one connection. */
const MAX_RETIRED = 50_000;

/** Adds to any dispatcher what the client needs: handlers that may throw or decline, and ids that are over. */
export class Router {
  readonly #dispatcher: Dispatcher;
  /** Bound to each receiver, which is smaller and quicker than a closure for each. */
  readonly #relay: (this: Receiver, message: object) => void;
  #retired = new Set<unknown>();
  #retiredEarlier = new Set<unknown>();
  #declined = 0;

  constructor(dispatcher: Dispatcher, report: (error: unknown) => void) {
    const decline = (): number => this.#declined++;
    this.#dispatcher = dispatcher;
    this.#relay = function (message) {
      try {
        if (!this.receive(message as Fields)) decline();
      } catch (error) {
        report(error);
      }
    };
  }

  /** Returns an id for `cancel`. */
  listen(selector: object, receiver: Receiver): number {
    return this.#dispatcher.listen(selector, this.#relay.bind(receiver));
  }

  cancel(id: number): void {
    this.#dispatcher.cancel(id);
  }

  /** Returns whether anybody took the frame. */
  route(message: object): boolean {
    // A transport that answers at once brings a frame in while another is being routed.
    const outer = this.#declined;
    this.#declined = 0;
    try {
      return this.#dispatcher.dispatch(message) > this.#declined;
    } finally {
      this.#declined = outer;
    }
  }

  /** Notes that frames may still come under this id, and that nobody needs to hear of them. */
  retire(id: unknown): void {
    if (this.#retired.add(id).size < MAX_RETIRED / 2) return;
    this.#retiredEarlier = this.#retired;
    this.#retired = new Set();
  }

  isRetired(id: unknown): boolean {
    return this.#retired.has(id) || this.#retiredEarlier.has(id);
  }

  /** A new connection brings no late replies. */
  forgetRetired(): void {
    this.#retired.clear();
    this.#retiredEarlier.clear();
  }
}
