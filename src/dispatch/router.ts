import type { Fields } from '../base/fields.js';
import { FifoDispatcher, type Dispatcher, type Listener } from './fifo-dispatcher.js';

export interface Receiver {
  /** Returns false for a frame that it has no use for. */
  receive(message: Fields): boolean;
}

/** What `listen` gives and `cancel` takes. */
export type ListenerId = number | Listener;

/** Reads a frame that comes for a call which is over. An error that it returns is still worth reporting. */
export interface LateReader {
  read(message: Fields): unknown;
}

/** Ids of cancelled work that are remembered on one connection. */
const MAX_RETIRED = 50_000;

/** Adds to any dispatcher what the client needs: handlers that may throw or decline, and ids that are over. */
export class Router {
  readonly dispatcher: Dispatcher;
  /** Set unless the application brought a dispatcher, which must then see every listener. */
  readonly #own: FifoDispatcher | undefined;
  /** One function for all receivers, which is smaller and quicker than a closure for each. */
  readonly #relay: (this: Receiver, message: object) => void;
  #retired = new Map<unknown, LateReader | undefined>();
  #retiredEarlier = new Map<unknown, LateReader | undefined>();
  #declined = 0;
  /** The frame that is being routed must reach nobody else. */
  #isDiscarded = false;

  constructor(
    dispatcher: Dispatcher | undefined,
    idOf: (message: Fields) => unknown,
    report: (error: unknown) => void,
  ) {
    const deliver = (receiver: Receiver, message: object): void => {
      try {
        if (!this.#isDiscarded && !receiver.receive(message as Fields)) this.#declined++;
      } catch (error) {
        report(error);
      }
    };
    this.dispatcher = dispatcher ?? (this.#own = new FifoDispatcher(idOf));
    this.#relay = function (message) {
      deliver(this, message);
    };
  }

  listen(selector: object, receiver: Receiver): ListenerId {
    if (this.#own) return this.#own.attach(selector, this.#relay, receiver);
    return this.dispatcher.listen(selector, this.#relay.bind(receiver));
  }

  cancel(id: ListenerId): void {
    if (this.#own) this.#own.detach(id as Listener);
    else this.dispatcher.cancel(id as number);
  }

  /** Returns whether anybody took the frame. */
  route(message: object): boolean {
    // A transport that answers at once brings a frame in while another is being routed.
    const outerDeclined = this.#declined;
    const wasDiscarded = this.#isDiscarded;
    this.#declined = 0;
    this.#isDiscarded = false;
    try {
      return this.dispatcher.dispatch(message) > this.#declined;
    } finally {
      this.#declined = outerDeclined;
      this.#isDiscarded ||= wasDiscarded;
    }
  }

  /** Keeps the frame that is being routed, if there is one, from those who have not had it yet. */
  discardFrame(): void {
    this.#isDiscarded = true;
  }

  /** Notes that frames may still come under this id, and that nobody but `reader` needs to hear of them. */
  retire(id: unknown, reader?: LateReader): void {
    if (this.#retired.set(id, reader).size < MAX_RETIRED / 2) return;
    this.#retiredEarlier = this.#retired;
    this.#retired = new Map();
  }

  isRetired(id: unknown): boolean {
    if (!this.#retired.size && !this.#retiredEarlier.size) return false;
    return this.#retired.has(id) || this.#retiredEarlier.has(id);
  }

  lateReaderOf(id: unknown): LateReader | undefined {
    return this.#retired.get(id) ?? this.#retiredEarlier.get(id);
  }

  /** A new connection brings no late replies. */
  forgetRetired(): void {
    this.#retired.clear();
    this.#retiredEarlier.clear();
  }
}
