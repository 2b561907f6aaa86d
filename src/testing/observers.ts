import type { Fields } from '../base/fields.js';
import { Refusal } from './refusal.js';
import { payloadOf, type Request } from './request.js';
import type { Stream } from './stream.js';
import type { Change } from './table.js';

/** The subscriptions of one consumer, and the events that they get. */
export class Observers {
  readonly #stream: Stream;
  readonly #send: (payload: Fields) => void;
  /** The request ids of `subscribe_instance`, by the row's primary key. */
  readonly #rowRequests = new Map<unknown, Set<unknown>>();
  /**
   * The rows whose groups the consumer is in, and whether each has had an event. From then on, DCRF leaves the
   * group when one request unsubscribes, which silences the others.
   */
  readonly #rowGroups = new Map<unknown, { hasHadEvent: boolean }>();
  /** The params of each subscription to a list, by request id. */
  readonly #lists = new Map<unknown, Fields>();

  constructor(stream: Stream, send: (payload: Fields) => void) {
    this.#stream = stream;
    this.#send = send;
  }

  followRow({ id, params }: Request): void {
    if (id === undefined || id === null) throw new Error('subscribe_instance needs a request_id');
    const pk = this.#keyNamedBy(params);
    if (!this.#rowGroups.has(pk)) this.#rowGroups.set(pk, { hasHadEvent: false });
    this.#rowRequests.set(pk, (this.#rowRequests.get(pk) ?? new Set()).add(id));
  }

  leaveRow({ id, params }: Request): void {
    const pk = this.#keyNamedBy(params);
    if (this.#rowGroups.get(pk)?.hasHadEvent) this.#rowGroups.delete(pk);
    for (const ids of this.#rowRequests.values()) ids.delete(id);
  }

  followList({ id, params }: Request): void {
    this.#lists.set(id, params);
  }

  leaveList({ id }: Request): void {
    this.#lists.delete(id);
  }

  tell(change: Change): void {
    this.#tellRowFollowers(change);
    this.#tellListFollowers(change);
  }

  #keyNamedBy(params: Fields): unknown {
    const row = this.#stream.find(params);
    return this.#primaryKeyOf(row, this.#stream.table.serialOf(row));
  }

  #primaryKeyOf(row: Fields, serial: number): unknown {
    return this.#stream.hasHiddenKey ? serial : row[this.#stream.table.pkField];
  }

  /** The instance observer reads the row again when the event's turn comes. */
  #tellRowFollowers({ serial, before, after }: Change): void {
    const pk = this.#primaryKeyOf((after ?? before)!, serial);
    if (!this.#rowGroups.has(pk)) return;
    this.#rowGroups.set(pk, { hasHadEvent: true });
    const data = this.#stream.table.withSerial(serial);
    for (const id of this.#rowRequests.get(pk)!) {
      const event = { action: before ? 'update' : 'create', id };
      if (!after) this.#send(payloadOf({ action: 'delete', id }, { status: 204, data: { pk } }));
      else this.#send(payloadOf(event, data ? { status: 200, data } : new Refusal(404)));
    }
  }

  /** A model observer sends the row as it was saved. */
  #tellListFollowers({ before, after }: Change): void {
    const { options } = this.#stream;
    for (const [id, params] of this.#lists) {
      const wasIn = this.#stream.includes(before, params);
      const isIn = this.#stream.includes(after, params);
      if (!wasIn && !isIn) continue;
      const action = wasIn && isIn ? 'update' : isIn ? 'create' : 'delete';
      const row = (after ?? before)!;
      const data = options.eventData ? options.eventData(row) : row;
      this.#send(payloadOf({ action, id }, { status: 200, data }));
    }
  }
}
