import { matches } from '../dispatch/fifo-dispatcher.js';
import type { Notice, Watch } from '../protocols/protocol.js';
import { isFields, type Fields } from '../base/fields.js';

/** What `toEvent` makes of a payload. */
export interface ParsedEvent {
  /** Such as `update`, `create` or `delete`. */
  action: string;
  /** What the callback gets. */
  data: unknown;
}

/** How a subscriber picks its events out of what an observer sends, and reads them. */
export interface EventOptions {
  /**
   * Picks events by their payload, for observers that send no `request_id`, or one of their own.
   * @example match: { action: 'update' }
   */
  match?: Fields | ((payload: Fields) => boolean);
  /**
   * Reads a payload of your own shape.
   * @example toEvent: (payload) => ({ action: 'update', data: payload.message })
   */
  toEvent?: (payload: Fields) => ParsedEvent;
}

/** One party's interest in a subscription, which it may share with others. */
export abstract class Subscriber {
  /** The subscription that it has joined, while it is active. */
  shared: { readonly watch: Watch } | undefined;
  isAccepted = false;
  /** It has been accepted more than once. */
  isResubscribed = false;

  readonly #match: EventOptions['match'];
  readonly #toEvent: EventOptions['toEvent'];
  /** Where a delete event should have its key. */
  readonly #keyField: string;
  /** What the row's last update had in that field. */
  #lastKey: unknown;

  constructor({ match, toEvent }: EventOptions, keyField: string) {
    this.#match = match;
    this.#toEvent = toEvent;
    this.#keyField = keyField;
  }

  /** Returns false for an event that it has no use for. */
  abstract onEvent(event: Notice): boolean;
  /** The server has the subscription. `isAccepted` says whether it had it before. */
  abstract onAccepted(acknowledgement: unknown): void;
  /** On a new connection, its row turned out to be gone. `data` is what a delete event would have had. */
  abstract onGone(data: unknown): void;
  /** The server refused to take it back, so that no events come on this connection, or an event carried an error. */
  abstract onError(error: unknown, isRefusal?: boolean): void;
  /** It is over. Without an error, it was cancelled. */
  abstract onEnd(error?: unknown): void;

  /** The subscribe action has run, or run again, after `onAccepted`, so events from before now may have been missed. */
  onLateSuccess(): void {}

  wants(payload: Fields): boolean {
    const match = this.#match;
    return !match || (typeof match === 'function' ? match(payload) : matches(payload, match));
  }

  /** `row` is set when every event is about that row. */
  take(notice: Notice, row: Watch['row']): boolean {
    if (notice.error) {
      this.onError(notice.error);
      return true;
    }
    const event = this.#toEvent ? { ...notice, isVague: false, ...this.#toEvent(notice.payload) } : notice;
    if (event.action === 'delete') return this.onEvent({ ...event, data: this.#withKey(event.data, row) });
    if (row) this.#lastKey = (event.data as Fields | undefined)?.[this.#keyField] ?? this.#lastKey;
    return this.onEvent(event);
  }

  lose(row: NonNullable<Watch['row']>): void {
    this.onGone(
      this.#withKey({ [this.#lastKey === undefined ? row.field : 'pk']: this.#lastKey ?? row.key }),
    );
  }

  /**
   * Gives a delete event the key that the row's updates carry. The server only ever sends the primary key, so
   * for another field the value comes from the last update, or from what was subscribed to.
   */
  #withKey(data: unknown, row?: Watch['row']): unknown {
    const field = this.#keyField;
    if (!isFields(data) || field in data || !('pk' in data)) return data;
    const { pk, ...rest } = data;
    const subscribed = row?.field === field && String(row.key) !== String(pk) ? row.key : pk;
    return { ...rest, [field]: this.#lastKey ?? subscribed };
  }
}
