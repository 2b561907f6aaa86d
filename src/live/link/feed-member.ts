import { ApiError } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import type { EventSourceOptions } from '../../client/live-defaults.js';
import type { Notice } from '../../protocols/protocol.js';
import { Subscriber } from '../../subscriptions/subscriber.js';

/** One subscription that a query needs. */
export interface FeedRequest extends EventSourceOptions {
  stream: string;
  keyOrArgs: Key | Fields;
  /** The row that it watches, if it is for one. A 404 then only says that the row is gone. */
  rowId?: string;
  /** There is no event if the server only said that something has changed. */
  onEvent(event?: Notice): void;
}

export interface FeedHandlers {
  onAccepted(): void;
  /** The server does not have it, and is asked again on the next connection. */
  onRefused(error: unknown): void;
  /** It is over. Without an error, it was cancelled. */
  onEnd(error?: unknown): void;
}

/** A live query, as the client's subscriptions see it. */
export class FeedMember extends Subscriber {
  readonly #request: FeedRequest;
  readonly #handlers: FeedHandlers;

  constructor(request: FeedRequest, handlers: FeedHandlers) {
    super(request, 'pk');
    this.#request = request;
    this.#handlers = handlers;
  }

  onEvent(event: Notice): boolean {
    this.#request.onEvent(event);
    return true;
  }

  onAccepted(): void {
    this.#handlers.onAccepted();
  }

  override onLateSuccess(): void {
    this.#request.onEvent();
  }

  onGone(): void {
    this.#handlers.onRefused(new ApiError({ stream: this.#request.stream }, 404, { errors: ['Not found'] }));
  }

  /** An event that carries an error, as for a row that has become invisible, still tells of a change. */
  onError(error: unknown, isRefusal?: boolean): void {
    if (isRefusal) this.#handlers.onRefused(error);
    else this.#request.onEvent();
  }

  onEnd(error?: unknown): void {
    this.#handlers.onEnd(error);
  }
}
