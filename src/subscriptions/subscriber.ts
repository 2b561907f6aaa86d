import { matches } from '../dispatch/fifo-dispatcher.js';
import type { Notice, Watch, WatchRequest } from '../protocols/protocol.js';
import { isFields, type Fields } from '../values.js';

/** How a subscriber picks its events out of what an observer sends, and reads them. */
export interface EventOptions {
  /**
   * Picks events by their payload, for observers that send no `request_id`.
   * @example match: { action: 'update' }
   */
  match?: Fields | ((payload: Fields) => boolean);
  /**
   * Reads a payload of your own shape.
   * @example toEvent: (payload) => ({ action: 'update', data: payload.message })
   */
  toEvent?: (payload: Fields) => { action: string; data: unknown };
}

/** One party's interest in a subscription, which it may share with others. */
export interface Subscriber extends EventOptions, Omit<WatchRequest, 'match'> {
  /** Whether a delete event's `pk` moves to `pkField`. */
  renamesKey: boolean;
  /** Returns false for an event that it has no use for. */
  onEvent(event: Notice): boolean;
  /** The server has the subscription, for the first time or again. */
  onAccepted(acknowledgement: unknown): void;
  /** On a new connection, its row turned out to be gone. `data` is what a delete event would have had. */
  onGone(data: unknown): void;
  /** The server refused it, or an event carried an error. */
  onError(error: unknown): void;
  /** It is over. Without an error, it was cancelled. */
  onEnd(error?: unknown): void;
}

export function isWanted({ match }: Subscriber, payload: Fields): boolean {
  return !match || (typeof match === 'function' ? match(payload) : matches(payload, match));
}

/**
 * Gives a delete event the key that the row's updates carry. The server only ever sends the primary key, so
 * for another field the value comes from the last update, or from what was subscribed to.
 */
export function withRowKey(data: unknown, pkField: string, row: Watch['row'], lastUpdate: unknown): unknown {
  if (!isFields(data) || pkField in data || !('pk' in data)) return data;
  const { pk, ...rest } = data;
  const subscribed = row?.isAlone && row.field === pkField && String(row.key) !== String(pk) ? row.key : pk;
  return { ...rest, [pkField]: (lastUpdate as Fields | undefined)?.[pkField] ?? subscribed };
}
