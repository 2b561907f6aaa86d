import { ApiError, isNotFound, toError } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import { after, type Timer } from '../../base/time.js';
import { checkKeyOrArgs } from '../../client/event-callback.js';
import type { EventSourceOptions } from '../../client/live-defaults.js';
import type { Notice } from '../../protocols/protocol.js';
import { cancelGently } from '../../subscriptions/lingering.js';
import { Subscriber } from '../../subscriptions/subscriber.js';
import type { ClientLink } from '../link/client-link.js';
import { backOff, RETRY } from '../tuning.js';
import { codeOf, isRetryable, isUnknownAction } from './failures.js';

/** One subscription that a query needs. */
export interface FeedRequest extends EventSourceOptions {
  stream?: string;
  keyOrArgs: Key | Fields;
  /** The row that it watches, if it is for one. A 404 then only says that the row is gone. */
  rowId?: string;
  /** There is no event if the server only said that something has changed. */
  onEvent(event?: Notice): void;
}

/** One such subscription. While it is `shared`, the client brings it back after a reconnect. */
class Feed extends Subscriber {
  readonly request: FeedRequest;
  /** On the current connection. A refusal is an answer too: rows that do not follow the server still beat none. */
  isAnswered = false;
  /** The last refusal. It stands through reconnects, until the server accepts. */
  error: Error | undefined;

  readonly #onChange: (error?: unknown) => void;

  constructor(request: FeedRequest, onChange: (error?: unknown) => void) {
    super(request, 'pk');
    this.request = request;
    this.#onChange = onChange;
  }

  onEvent(event?: Notice): boolean {
    this.request.onEvent(event);
    return true;
  }

  onAccepted(): void {
    this.isAnswered = true;
    this.error = undefined;
    this.#onChange();
  }

  override onLateSuccess(): void {
    this.onEvent();
  }

  onGone(): void {
    this.onEnd(new ApiError(this.request, 404, { errors: ['Not found'] }));
  }

  /** An event that carries an error, as for a row that has become invisible, still tells of a change. */
  onError(error: unknown, isRefusal?: boolean): void {
    if (isRefusal) this.onEnd(error);
    else this.onEvent();
  }

  /** Without an error, it was cancelled, as by `unsubscribeAll()`. */
  onEnd(error?: unknown): void {
    const isRefusal = error !== undefined && codeOf(error) !== 'closed';
    this.isAnswered = isRefusal && codeOf(error) !== 'server_crash';
    if (isRefusal) this.error = toError(error);
    this.#onChange(error);
  }
}

/** The subscriptions of one query. */
export class Feeds {
  readonly #link: ClientLink;
  /** A subscription has been accepted, refused or ended. One that is answered within `set` is not reported. */
  readonly #onChange: () => void;
  readonly #feeds = new Map<string, Feed>();
  #retries = 0;
  #retryTimer: Timer;

  constructor(link: ClientLink, onChange: () => void) {
    this.#link = link;
    this.#onChange = onChange;
  }

  get areAnswered(): boolean {
    return [...this.#feeds.values()].every(({ isAnswered }) => isAnswered);
  }

  /** Why the server lacks a subscription, unless that is only because it lacks a row which `mayBeGone`. */
  refusal(mayBeGone: (rowId: string) => boolean): Error | undefined {
    const isExcused = ({ error, request: { rowId } }: Feed): boolean =>
      isNotFound(error) && rowId !== undefined && mayBeGone(rowId);
    return [...this.#feeds.values()].find((feed) => feed.error && !isExcused(feed))?.error;
  }

  /** Ends the subscriptions that are not among these, by name, and starts those that the client does not have. */
  set(requests: Map<string, FeedRequest>): void {
    for (const name of this.#feeds.keys()) if (!requests.has(name)) this.#end(name);
    for (const [name, request] of requests) {
      const { shared, isAnswered, error } = this.#feeds.get(name) ?? {};
      // Asking again would crash the shared socket in a loop.
      if (!shared && !isAnswered && codeOf(error) !== 'server_crash') this.#start(name, request, error);
    }
  }

  /** Asks again for those that were refused or cancelled. */
  retry(isWanted = (_: FeedRequest): boolean => true): void {
    const lacking = [...this.#feeds].filter(
      ([, feed]) => (feed.error || !feed.shared) && isWanted(feed.request),
    );
    for (const [name, { request }] of lacking) this.#start(name, request);
    if (lacking.length) this.#onChange();
  }

  dropped(): void {
    clearTimeout(this.#retryTimer);
    for (const feed of this.#feeds.values()) feed.isAnswered = false;
  }

  stop(): void {
    this.dropped();
    this.set(new Map());
  }

  #start(name: string, request: FeedRequest, lastError?: Error): void {
    const { client, pkField, lookupField } = this.#link;
    const { stream = this.#link.stream } = request;
    const feed: Feed = new Feed({ ...request, stream }, (error) => {
      this.#onAnswer(error);
      if (this.#feeds.get(name) === feed) this.#onChange();
    });
    feed.error = lastError;
    this.#end(name);
    try {
      const keyOrArgs = checkKeyOrArgs(client, stream, request.keyOrArgs);
      client.subscriptions.add({ ...request, stream, pkField, lookupField, keyOrArgs }, feed);
    } catch (error) {
      feed.onEnd(error);
    }
    this.#feeds.set(name, feed);
  }

  #end(name: string): void {
    const feed = this.#feeds.get(name);
    if (this.#feeds.delete(name)) cancelGently(this.#link.client.subscriptions, feed!);
  }

  #onAnswer(error: unknown): void {
    if (isUnknownAction(error)) {
      const advice = 'a live query hears of no changes: check its subscribeAction';
      this.#link.client.events.warnOnce(`${error.stream} has no action "${error.action}", so ${advice}`);
    }
    if (!isRetryable(error)) return;
    clearTimeout(this.#retryTimer);
    this.#retryTimer = after(backOff(RETRY, this.#retries++), () => this.retry());
  }
}
