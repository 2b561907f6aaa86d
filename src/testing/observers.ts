import type { Fields } from '../base/fields.js';
import { BadArgument } from './python.js';
import { Refusal } from './refusal.js';
import { payloadOf, type Request } from './request.js';
import type { Stream } from './stream.js';
import type { Change } from './table.js';

/** The subscriptions of one consumer, and the events that they get. */
export class Observers {
  readonly #stream: Stream;
  readonly #send: (payload: Fields) => void;
  /** The request ids of `subscribe_instance`, by the row's serial. */
  readonly #rowRequests = new Map<number, Set<unknown>>();
  /** A row has one group, so unsubscribing one request silences the others. */
  readonly #rowGroups = new Set<number>();
  /** The params of each subscription to a list, by request id. */
  readonly #lists = new Map<unknown, Fields>();

  constructor(stream: Stream, send: (payload: Fields) => void) {
    this.#stream = stream;
    this.#send = send;
  }

  followRow({ id, params }: Request): void {
    if (id === undefined || id === null) throw new BadArgument('subscribe_instance needs a request_id');
    const serial = this.#serialOf(params);
    this.#rowGroups.add(serial);
    this.#rowRequests.set(serial, (this.#rowRequests.get(serial) ?? new Set()).add(id));
  }

  leaveRow({ id, params }: Request): void {
    this.#rowGroups.delete(this.#serialOf(params));
    for (const ids of this.#rowRequests.values()) ids.delete(id);
  }

  followList({ id, params }: Request): void {
    this.#lists.set(id, params);
  }

  leaveList({ id }: Request): void {
    this.#lists.delete(id);
  }

  tell(change: Change): void {
    if (this.#rowGroups.has(change.serial)) this.#tellRowFollowers(change);
    this.#tellListFollowers(change);
  }

  #serialOf(params: Fields): number {
    return this.#stream.table.serialOf(this.#stream.find(params));
  }

  /** The instance observer reads the row again when the event's turn comes. */
  #tellRowFollowers({ serial, before, after }: Change): void {
    const { table, hasHiddenKey } = this.#stream;
    for (const id of this.#rowRequests.get(serial)!) {
      if (after) {
        const data = table.withSerial(serial);
        this.#send(payloadOf({ action: 'update', id }, data ? { status: 200, data } : new Refusal(404)));
      } else {
        const data = { pk: hasHiddenKey ? serial : before![table.pkField] };
        this.#send(payloadOf({ action: 'delete', id }, { status: 204, data }));
      }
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
