import type { Resource, ResourceParts } from '../client/resource.js';
import type { Status } from '../connection/transport.js';
import {
  ApiError,
  ConnectionError,
  isNotFound,
  toError,
  UsageError,
  type DCRFError,
} from '../base/errors.js';
import type { Notice, WatchRequest } from '../protocols/protocol.js';
import { Subscriber } from '../subscriptions/member.js';
import { after, type Timer } from '../base/time.js';
import { ignore } from '../base/ignore.js';
import type { Fields } from '../base/fields.js';
import { onBurst } from './bursts.js';
import { Fetcher } from './fetcher.js';
import { Publisher } from './publisher.js';
import type { LiveOptions, Snapshot, Store } from './types.js';

/** What sets one kind of live query apart from another. */
export interface Source<Data> {
  /** The data before the first fetch. */
  initial: Data;
  /** What to subscribe to, if anything. */
  subject: WatchRequest['subject'] | undefined;
  /** Fetches, and takes the result in unless the signal has been aborted. */
  load(signal: AbortSignal): Promise<void>;
  onEvent(event: Notice): void;
  /** Set if a subscription that finds no row is an answer and not an error. */
  onGone?(): void;
  read(): Data;
}

export function partsOf(resource: unknown): ResourceParts<Fields> {
  const parts = (resource as Resource | undefined)?.parts;
  if (!parts) throw new UsageError('A live query needs a resource: use client.resource(stream)');
  return parts;
}

/** Gets its handlers from the query that makes it. */
class QuerySubscriber extends Subscriber {
  declare onEvent: Subscriber['onEvent'];
  declare onAccepted: Subscriber['onAccepted'];
  declare onGone: Subscriber['onGone'];
  declare onError: Subscriber['onError'];
  declare onEnd: Subscriber['onEnd'];
}

/**
 * Keeps a source in step with the server. The server replays nothing, so data counts as live only after a
 * fetch that began while the current connection had the subscription.
 */
export class LiveQuery<Data> {
  readonly store: Store<Data>;
  readonly publisher: Publisher<Data>;

  readonly #parts: ResourceParts<Fields>;
  readonly #options: LiveOptions;
  readonly #source: Source<Data>;
  readonly #fetcher = new Fetcher((signal) => this.#fetch(signal));
  /** Set while there are listeners. */
  #stopFollowing: (() => void) | undefined;
  /** Set while there are listeners and the client is not closed. */
  #stopTimers: (() => void) | undefined;
  #member: Subscriber | undefined;
  /** Stands for the unbroken stretch of events that is under way, if one is. */
  #stretch: { isFetched?: boolean } | undefined;
  #hasData = false;
  #isGone = false;
  #fetchError: Error | undefined;
  #watchError: Error | undefined;

  constructor(parts: ResourceParts<Fields>, options: LiveOptions, source: Source<Data>) {
    if (!((options.refreshInterval ?? 1) > 0)) {
      throw new UsageError('refreshInterval must be a positive number', parts);
    }
    this.#parts = parts;
    this.#options = options;
    this.#source = source;
    const publisher = (this.publisher = new Publisher(source.initial, () => this.#snapshot()));
    this.store = {
      getSnapshot: () => publisher.snapshot,
      refresh: () => this.#refresh(),
      subscribe: (listener) => {
        const guarded = (): void => parts.session.events.guard(listener);
        publisher.listeners.add(guarded);
        if (!this.#stopFollowing) this.#start();
        return () => {
          if (publisher.listeners.delete(guarded) && !publisher.listeners.size) this.#stop();
        };
      },
    };
  }

  /** The data may be wrong: fetch again, within the rate limit. */
  readonly invalidate = (): void => {
    if (this.#stopTimers && !this.#hasCrashed) this.#fetcher.soon();
  };

  /** Trying again by itself would take the shared socket down in a loop. Only `refresh()` does. */
  get #hasCrashed(): boolean {
    return codeOf(this.#fetchError) === 'server_crash' || codeOf(this.#watchError) === 'server_crash';
  }

  #start(): void {
    const { events, connection } = this.#parts.session;
    this.#fetchError = this.#watchError = undefined;
    this.#stopFollowing = events.on('status', (status) => this.#onStatus(status));
    this.#onStatus(connection.status);
    if (connection.status !== 'open') this.#watch();
  }

  #stop(): void {
    this.#stopFollowing?.();
    this.#stopFollowing = undefined;
    this.#rest();
    this.#unwatch();
    this.publisher.now();
  }

  #onStatus(status: Status): void {
    if (status === 'closed') this.#rest();
    else this.#stopTimers ??= this.#startTimers();
    if (status !== 'open') this.#stretch = undefined;
    else if (!this.#member && !this.#stretch && !this.#hasCrashed) this.#watch();
    this.publisher.now();
  }

  #startTimers(): () => void {
    const { refreshInterval = Infinity } = this.#options;
    const stopBursts =
      this.#source.subject === undefined
        ? ignore
        : onBurst(this.#parts.session, this.#parts.stream, this.invalidate);
    let timer: Timer;
    let isStopped = false;
    const pollLater = (): void => {
      if (refreshInterval === Infinity || isStopped) return;
      timer = after(refreshInterval, () => {
        const isDue = this.#parts.session.connection.status === 'open' && !this.#hasCrashed;
        void Promise.resolve(isDue && this.#refresh()).then(pollLater);
      });
    };
    pollLater();
    return () => {
      isStopped = true;
      stopBursts();
      clearTimeout(timer);
    };
  }

  #rest(): void {
    this.#stopTimers?.();
    this.#stopTimers = undefined;
    this.#fetcher.stop();
  }

  #watch(): void {
    const { session, stream, pkField, lookupField } = this.#parts;
    const source = this.#source;
    const { subject } = source;
    if (subject === undefined) {
      if (session.connection.status === 'open') this.#begin();
      return;
    }

    const onGone = (): void => {
      this.#fetcher.stop();
      this.#stretch = { isFetched: true };
      this.#hasData = this.#isGone = true;
      this.#fetchError = this.#watchError = undefined;
      source.onGone?.();
      this.publisher.now();
    };
    const onRefused = (error: unknown): void => {
      if (source.onGone && isNotFound(error)) return onGone();
      this.#stretch = undefined;
      if (error && codeOf(error) !== 'closed') this.#watchError = toError(error);
      // Rows that do not follow the server still beat none.
      if (error instanceof ApiError) this.invalidate();
      this.publisher.now();
    };
    const onEnd = (error: unknown): void => {
      this.#member = undefined;
      onRefused(error);
    };
    this.#member = Object.assign(new QuerySubscriber(this.#options, 'pk'), {
      onEvent: (event: Notice) => (source.onEvent(event), true),
      onAccepted: () => this.#begin(),
      onError: (error: unknown) => (this.#stretch ? this.invalidate() : onRefused(error)),
      onGone,
      onEnd,
    });
    try {
      session.subscriptions.add({ ...this.#options, stream, pkField, lookupField, subject }, this.#member);
    } catch (error) {
      onEnd(error);
    }
  }

  #unwatch(): void {
    if (this.#member) void this.#parts.session.subscriptions.cancel(this.#member);
    this.#stretch = undefined;
  }

  #begin(): void {
    this.#stretch = {};
    this.#isGone = false;
    this.#watchError = undefined;
    if (!this.#hasCrashed) void this.#fetcher.now();
  }

  #refresh(): Promise<void> {
    if (this.#stopFollowing && (this.#watchError || this.#isGone || (!this.#member && !this.#stretch))) {
      this.#unwatch();
      this.#watch();
    }
    return this.#fetcher.now();
  }

  async #fetch(signal: AbortSignal): Promise<boolean> {
    const stretch = this.#stretch;
    let shouldRetry = false;
    try {
      await this.#source.load(signal);
      if (signal.aborted) return false;
      this.#hasData = true;
      this.#fetchError = undefined;
      if (stretch) stretch.isFetched = true;
    } catch (error) {
      if (signal.aborted) return false;
      const code = codeOf(error);
      // An outage is no error. The data is stale, and the next connection fetches it again.
      if (code === 'closed' || (code === 'timeout' && !this.#stretch && this.#hasData)) return false;
      this.#fetchError = toError(error);
      if (this.#hasCrashed) this.#fetcher.stop();
      shouldRetry =
        code === 'timeout' || (error instanceof ApiError && (error.status === 429 || error.status >= 500));
    }
    this.publisher.now();
    return shouldRetry && !!this.#stopTimers;
  }

  #snapshot(): Snapshot<Data> {
    const { status: link, failure } = this.#parts.session.connection;
    let error = this.#watchError ?? this.#fetchError;
    if (link === 'closed' && !this.#hasData) {
      error ??=
        this.publisher.snapshot.error ??
        new ConnectionError('closed', 'the client is closed', this.#parts, false, failure);
    }
    let { data } = this.publisher.snapshot;
    try {
      data = this.#source.read();
    } catch (thrown) {
      error = toError(thrown); // From the application's sort or filter.
    }
    const status = error ? 'error' : !this.#hasData ? 'loading' : this.#stretch?.isFetched ? 'live' : 'stale';
    return { data, status, error };
  }
}

function codeOf(error: unknown): string | undefined {
  return (error as DCRFError | undefined)?.code;
}
