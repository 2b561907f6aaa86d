import { isNotFound, toError } from '../../base/errors.js';
import { after, type Timer } from '../../base/time.js';
import type { ClientLink } from '../link/client-link.js';
import type { FeedRequest } from '../link/feed-member.js';
import { backOff, RETRY } from '../tuning.js';
import { codeOf, isRetryable, isUnknownAction } from './failures.js';

export interface FeedsOwner {
  /** A subscription has been accepted, refused or ended. */
  onChange(): void;
  /** Events may have been dropped. */
  onBacklog(): void;
}

interface Feed {
  readonly request: FeedRequest;
  readonly stopMetering: () => void;
  /** On the current connection. One that has been cancelled, as by `unsubscribeAll()`, has no answer. */
  isAnswered?: boolean;
  /** The last refusal. It stands through reconnects, until the server accepts. */
  error?: Error;
  refusalsInARow: number;
  /** Set while the client has the subscription, and so brings it back after a reconnect. */
  membership?: { cancel?(): void };
}

/** The subscriptions of one query. */
export class Feeds {
  readonly #link: ClientLink;
  readonly #owner: FeedsOwner;
  readonly #feeds = new Map<string, Feed>();
  #retryTimer: Timer;

  constructor(link: ClientLink, owner: FeedsOwner) {
    this.#link = link;
    this.#owner = owner;
  }

  /** A refusal is an answer too: rows that do not follow the server still beat none. */
  get areAnswered(): boolean {
    for (const feed of this.#feeds.values()) if (!feed.isAnswered) return false;
    return true;
  }

  /** Why the server lacks a subscription, unless that is only because it lacks a row which `mayBeGone`. */
  refusal(mayBeGone: (rowId: string) => boolean): Error | undefined {
    for (const { error, request } of this.#feeds.values()) {
      if (error && !(isNotFound(error) && request.rowId !== undefined && mayBeGone(request.rowId)))
        return error;
    }
    return undefined;
  }

  /** Ends the subscriptions that are not among these, by name, and starts those that the client does not have. */
  set(requests: Map<string, FeedRequest>): void {
    for (const [name, feed] of this.#feeds) {
      if (requests.has(name)) continue;
      this.#feeds.delete(name);
      feed.stopMetering();
      unsubscribe(feed);
    }
    for (const [name, request] of requests) {
      if (this.#feeds.has(name)) continue;
      const stopMetering = this.#link.hub.meter(request.stream).listen(() => this.#owner.onBacklog());
      this.#feeds.set(name, { request, stopMetering, refusalsInARow: 0 });
    }
    for (const feed of this.#feeds.values()) if (!feed.membership && !feed.isAnswered) this.#subscribe(feed);
  }

  /** Asks again for those that were refused or cancelled. */
  retry(isWanted = (_: FeedRequest): boolean => true): void {
    const refused = [...this.#feeds.values()].filter(
      (feed) => (feed.error || !feed.membership) && isWanted(feed.request),
    );
    for (const feed of refused) {
      feed.error = undefined;
      unsubscribe(feed);
    }
    for (const feed of refused) this.#subscribe(feed);
    if (refused.length) this.#owner.onChange();
  }

  dropped(): void {
    clearTimeout(this.#retryTimer);
    for (const feed of this.#feeds.values()) feed.isAnswered = false;
  }

  stop(): void {
    clearTimeout(this.#retryTimer);
    this.set(new Map());
  }

  #subscribe(feed: Feed): void {
    // Asking again would crash the shared socket in a loop.
    if (feed.membership || codeOf(feed.error) === 'server_crash') return;
    const membership: Feed['membership'] = (feed.membership = {});
    membership.cancel = this.#link.watch(feed.request, {
      onAccepted: () => {
        feed.isAnswered = true;
        feed.error = undefined;
        feed.refusalsInARow = 0;
        this.#owner.onChange();
      },
      onRefused: (error) => this.#onRefused(feed, error),
      onEnd: (error) => {
        if (feed.membership !== membership) return;
        feed.membership = undefined;
        this.#onRefused(feed, error);
      },
    });
    // A listener may have stopped the query before there was anything to cancel.
    if (feed.membership !== membership) membership.cancel();
  }

  #onRefused(feed: Feed, error: unknown): void {
    const code = codeOf(error);
    const isRefusal = error !== undefined && code !== 'closed';
    feed.isAnswered = isRefusal && code !== 'server_crash';
    if (isRefusal) feed.error = toError(error);
    if (isUnknownAction(error)) {
      const advice = 'a live query hears of no changes: check its subscribeAction';
      this.#link.client.events.warnOnce(`${error.stream} has no action "${error.action}", so ${advice}`);
    }
    if (isRetryable(error)) {
      clearTimeout(this.#retryTimer);
      this.#retryTimer = after(backOff(RETRY, feed.refusalsInARow++), () => this.retry());
    }
    this.#owner.onChange();
  }
}

function unsubscribe(feed: Feed): void {
  const { membership } = feed;
  feed.membership = undefined;
  feed.isAnswered = false;
  membership?.cancel?.();
}
