import type { Fields } from '../base/fields.js';
import { FifoDispatcher, type Dispatcher, type Listener } from './fifo-dispatcher.js';

export interface Receiver {
  /** Returns false for a frame that it has no use for, and `reply` for the reply to a call. */
  receive(message: Fields): boolean | 'reply';
}

/** What became of a frame. One that is `discarded` belongs to the user from before a reset. */
export type Outcome = 'reply' | 'taken' | 'ignored' | 'discarded';

/** The frame that is being routed. */
interface Delivery {
  outcome: 'reply' | 'discarded' | undefined;
  /** How many of the listeners that matched had no use for it. */
  declined: number;
  /** A transport that answers at once brings a frame in while another is being routed. */
  outer: Delivery | undefined;
}

/** What `listen` gives and `cancel` takes. */
export type ListenerId = number | Listener;

/** Reads a frame that comes for a call which is over. An error that it returns is still worth reporting. */
export interface LateReader {
  read(message: Fields): unknown;
}

/** Past this many, the retired ids are forgotten. At worst, a late reply is then `unhandled`. */
const MAX_RETIRED = 50_000;

/** Adds to any dispatcher what the client needs: handlers that may throw or decline, and ids that are over. */
export class Router {
  readonly dispatcher: Dispatcher;
  /** The ids of work that is over, under which frames may still come on this connection. */
  readonly retired = new Map<unknown, LateReader | undefined>();
  /** Set unless the application brought a dispatcher, which must then see every listener. */
  readonly #own: FifoDispatcher | undefined;
  /** One function for all receivers, which is smaller and quicker than a closure for each. */
  readonly #relay: (this: Receiver, message: object) => void;
  #delivery: Delivery | undefined;

  constructor(
    dispatcher: Dispatcher | undefined,
    idOf: (message: Fields) => unknown,
    report: (error: unknown) => void,
  ) {
    const deliver = (receiver: Receiver, message: object): void => {
      const delivery = this.#delivery; // Unset if the application calls `dispatch` itself.
      if (delivery?.outcome === 'discarded') return;
      try {
        const result = receiver.receive(message as Fields);
        if (!delivery || result === true) return;
        if (result) delivery.outcome ??= result;
        else delivery.declined++;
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

  route(message: object): Outcome {
    const delivery: Delivery = (this.#delivery = { outcome: undefined, declined: 0, outer: this.#delivery });
    try {
      const matched = this.dispatcher.dispatch(message);
      return delivery.outcome ?? (matched > delivery.declined ? 'taken' : 'ignored');
    } finally {
      this.#delivery = delivery.outer;
    }
  }

  /** Keeps the frame that is being routed, if there is one, from those who have not had it yet. */
  discardFrame(): void {
    for (let delivery = this.#delivery; delivery; delivery = delivery.outer) delivery.outcome = 'discarded';
  }

  /** Notes that frames may still come under this id, and that nobody but `reader` needs to hear of them. */
  retire(id: unknown, reader?: LateReader): void {
    if (this.retired.size >= MAX_RETIRED) this.retired.clear();
    this.retired.set(id, reader);
  }
}
