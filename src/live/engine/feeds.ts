import { toError } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import { after, type Timer } from '../../base/time.js';
import type { Notice } from '../../protocols/protocol.js';
import type { ClientLink, FeedRequest } from '../link/client-link.js';
import { hasOwnFeed, type LiveOptions } from '../options.js';
import { codeOf, mayPass, retryDelay } from './error-code.js';

export interface FeedsOwner {
  /** There is no event if only a read can say what has changed. */
  onEvent(event?: Notice): void;
  /** A subscription has been accepted, refused or ended. */
  onChange(): void;
  /** A refusal that may pass has had its rest. */
  onRetryDue(): void;
}

interface Feed {
  readonly request: FeedRequest;
  /** Whether its events are about the query's own rows. */
  readonly isMain: boolean;
  /** On the current connection. One that has been cancelled, as by `unsubscribeAll()`, has no answer. */
  isAnswered?: boolean;
  /** The last refusal. It stands through reconnects, until the server accepts. */
  error?: Error;
  refusalsInARow?: number;
  /** Set while the client has the subscription, and so brings it back after a reconnect. */
  membership?: { cancel?(): void };
}

/** The subscriptions of one query: its own, and those of its `watch` option. */
export class Feeds {
  readonly #link: ClientLink;
  readonly #owner: FeedsOwner;
  readonly #feeds: Feed[];
  #retryTimer: Timer;

  /** `keyOrArgs` is what the query's own subscription is for. Without it, there is none. */
  constructor(
    link: ClientLink,
    options: LiveOptions,
    keyOrArgs: Key | Fields | undefined,
    owner: FeedsOwner,
  ) {
    const { subscribeAction, unsubscribeAction, match, toEvent } = options;
    const { stream } = link;
    this.#link = link;
    this.#owner = owner;
    this.#feeds = (options.watch ?? []).map((entry) => ({
      request: {
        ...entry,
        stream: entry.stream ?? stream,
        keyOrArgs: argumentsOf(link, entry, options.params),
      },
      isMain: false,
    }));
    if (keyOrArgs === undefined) return;
    const request = { stream, keyOrArgs, subscribeAction, unsubscribeAction, match, toEvent };
    this.#feeds.unshift({ request, isMain: true });
  }

  get streams(): string[] {
    return this.#feeds.map((feed) => feed.request.stream);
  }

  get areAnswered(): boolean {
    return this.#feeds.every((feed) => feed.isAnswered);
  }

  get error(): Error | undefined {
    return this.#feeds.find((feed) => feed.error)?.error;
  }

  get hasCrashed(): boolean {
    return this.#feeds.some((feed) => codeOf(feed.error) === 'server_crash');
  }

  /** Subscribes to those that the client does not have. */
  start(): void {
    const missing = this.#feeds.filter((feed) => !feed.membership);
    for (const feed of missing) feed.isAnswered = false;
    for (const feed of missing) if (!feed.membership) this.#subscribe(feed);
  }

  /** Asks again for those that were refused. */
  retry(): void {
    for (const feed of this.#feeds) if (feed.error) unsubscribe(feed);
    this.forgetErrors();
    this.start();
  }

  dropped(): void {
    clearTimeout(this.#retryTimer);
    for (const feed of this.#feeds) feed.isAnswered = false;
  }

  forgetErrors(): void {
    for (const feed of this.#feeds) feed.error = undefined;
  }

  stop(): void {
    clearTimeout(this.#retryTimer);
    this.#feeds.forEach(unsubscribe);
  }

  #subscribe(feed: Feed): void {
    const owner = this.#owner;
    const membership: Feed['membership'] = (feed.membership = {});
    const onRefused = (error: unknown): void => {
      const isRefusal = error !== undefined && codeOf(error) !== 'closed';
      feed.isAnswered = isRefusal;
      if (isRefusal) feed.error = toError(error);
      if (mayPass(error)) {
        feed.refusalsInARow = (feed.refusalsInARow ?? 0) + 1;
        clearTimeout(this.#retryTimer);
        this.#retryTimer = after(retryDelay(feed.refusalsInARow), () => owner.onRetryDue());
      }
      owner.onChange();
    };
    membership.cancel = this.#link.watch(feed.request, {
      onEvent: (event) => owner.onEvent(feed.isMain ? event : undefined),
      onAccepted() {
        feed.isAnswered = true;
        feed.error = feed.refusalsInARow = undefined;
        owner.onChange();
      },
      onRefused,
      onEnd(error) {
        if (feed.membership !== membership) return;
        feed.membership = undefined;
        onRefused(error);
      },
    });
    // A listener may have stopped the query before there was anything to cancel.
    if (feed.membership !== membership) membership.cancel();
  }
}

/** The arguments that a list, a page or a value subscribes with, or nothing if it has no subscription of its own. */
export function ownArgumentsOf(link: ClientLink, options: LiveOptions): Fields | undefined {
  return hasOwnFeed(options, link.watchesStreams) ? argumentsOf(link, options, options.params) : undefined;
}

function argumentsOf(link: ClientLink, source: LiveOptions, params: object | undefined): Fields {
  return source.subscribeAction ? link.take(source.args ?? params) : {};
}

function unsubscribe(feed: Feed): void {
  const { membership } = feed;
  feed.membership = undefined;
  feed.isAnswered = false;
  membership?.cancel?.();
}
