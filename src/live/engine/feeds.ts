import { ApiError, isNotFound, toError } from '../../base/errors.js';
import { after, type Timer } from '../../base/time.js';
import { checkKeyOrArgs } from '../../client/event-callback.js';
import type { Notice } from '../../protocols/protocol.js';
import { cancelGently } from '../../subscriptions/lingering.js';
import { Subscriber } from '../../subscriptions/subscriber.js';
import type { ClientLink } from '../link/client-link.js';
import { backOff, RETRY } from '../tuning.js';
import { codeOf, isRetryable, isUnknownAction } from './failures.js';
import type { FeedRequest } from './feed-requests.js';

/** There is no event if the server only said that something has changed. */
type EventListener = (request: FeedRequest, event?: Notice) => void;

/** One subscription. While it is `shared`, the client brings it back after a reconnect. */
class Feed extends Subscriber {
  request: FeedRequest;
  /** On the current connection. A refusal is an answer too: rows that do not follow the server still beat none. */
  isAnswered = false;
  /** The last refusal. It stands through reconnects, until the server accepts. */
  error: Error | undefined;

  readonly #onChange: (error?: unknown) => void;
  readonly #onEvent: EventListener;

  constructor(request: FeedRequest, onChange: (error?: unknown) => void, onEvent: EventListener) {
    super(request, 'pk');
    this.request = request;
    this.#onChange = onChange;
    this.#onEvent = onEvent;
  }

  onEvent(event?: Notice): boolean {
    this.#onEvent(this.request, event);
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
  readonly #onEvent: EventListener;
  readonly #feeds = new Map<string, Feed>();
  #retries = 0;
  #retryTimer: Timer;

  constructor(link: ClientLink, onChange: () => void, onEvent: EventListener) {
    this.#link = link;
    this.#onEvent = onEvent;
    this.#onChange = onChange;
  }

  get areAnswered(): boolean {
    return [...this.#feeds.values()].every(({ isAnswered }) => isAnswered);
  }

  get hasOwn(): boolean {
    return this.#feeds.has('own');
  }

  /** Why the server lacks a subscription. A 404 for one row counts only once a read has found that row. */
  refusal(isCaughtUp: boolean): Error | undefined {
    const isExpected = ({ error, request: { rowId, lacksRow } }: Feed): boolean =>
      isNotFound(error) && rowId !== undefined && (!!lacksRow || !isCaughtUp);
    return [...this.#feeds.values()].find((feed) => feed.error && !isExpected(feed))?.error;
  }

  /** Ends the subscriptions that are not among these, and starts those that are missing. Returns whether any was. */
  set(requests: Map<string, FeedRequest>): boolean {
    for (const name of this.#feeds.keys()) if (!requests.has(name)) this.#end(name);
    let hasStarted = false;
    for (const [name, request] of requests) {
      const feed = this.#feeds.get(name);
      const hasFoundRow = !!feed?.error && !!feed.request.lacksRow && !request.lacksRow;
      // Asking again after a crash would crash the shared socket in a loop.
      const isMissing = !feed?.shared && !feed?.isAnswered && codeOf(feed?.error) !== 'server_crash';
      if (feed) feed.request = { ...feed.request, lacksRow: request.lacksRow };
      if (isMissing || hasFoundRow) this.#start(name, request, feed?.error);
      hasStarted ||= isMissing || hasFoundRow;
    }
    return hasStarted;
  }

  /** Asks again for those that were refused or cancelled. */
  retry(): void {
    const lacking = [...this.#feeds].filter(([, feed]) => feed.error || !feed.shared);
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
    const onChange = (error: unknown): void => {
      this.#onAnswer(error);
      if (this.#feeds.get(name) === feed) this.#onChange();
    };
    const feed = new Feed({ ...request, stream }, onChange, this.#onEvent);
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
