import { ConnectionError } from '../../base/errors.js';
import { after, now, Timers, type Timer } from '../../base/time.js';
import { onPageWake } from '../../connection/page-events.js';
import type { Notice } from '../../protocols/protocol.js';
import { nextMoment, type Moment } from '../moment.js';
import type { Replica } from '../replica.js';
import type { Snapshot } from '../store.js';
import { DEFAULT_REFRESH_INTERVAL, EVENT_SKEW, PATIENCE } from '../tuning.js';
import { checkWatchedRows, feedRequests, type FeedRequest } from './feed-requests.js';
import { Feeds } from './feeds.js';
import type { Reader } from './reader.js';
import { Reads } from './reads.js';

/**
 * Keeps a replica in step with the server while it has listeners, and knows its status. The server replays nothing,
 * so data is live only after a read that began while the connection had the subscriptions.
 */
export class Follower {
  readonly reads: Reads;
  /** They end when it stops, or the client is closed. */
  readonly timers = new Timers();
  /** When it last had cause to expect a change. */
  changeExpectedAt: Moment = 0;

  readonly #replica: Replica;
  readonly #feeds: Feeds;
  /** Set while there are listeners. */
  #disposers: (() => void)[] = [];
  /** Since when the connection has had the subscriptions. */
  #subscribedAt: Moment = Infinity;
  /** Since when the oldest change waits that has been answered, and does not show yet. */
  #heldBackSince = Infinity;
  #staleTimer: Timer;
  #isRefreshOverdue = false;

  constructor(replica: Replica) {
    this.#replica = replica;
    this.#feeds = new Feeds(
      replica.link,
      () => this.#onFeedsChanged(),
      (request, event) => this.#onEvent(request, event),
    );
    this.reads = new Reads(replica, (waitingSince) => {
      this.#heldBackSince = Math.min(this.#heldBackSince, waitingSince);
      replica.publisher.now();
    });
  }

  get isRunning(): boolean {
    return this.#disposers.length > 0 && this.#replica.link.status !== 'closed';
  }

  get canRead(): boolean {
    return this.#disposers.length > 0 && this.#replica.link.status === 'open';
  }

  /** The first listener has come. */
  start(): void {
    const { link, options, answers } = this.#replica;
    const { reads } = this;
    const observed = [...(link.liveMixin ? [] : [link]), ...(options.watch ?? [])];
    if (this.#disposers.length) return;
    reads.error = undefined;
    this.#disposers = [
      link.writes.addFollower(this.#replica),
      link.onStatus(() => this.#onStatus()),
      link.client.observe({ onReconnect: () => answers.exist && reads.whole.endRest() }),
      onPageWake(
        () => (this.#isRefreshOverdue || !(options.trustEvents || link.liveMixin)) && reads.request(),
      ),
      ...observed.map(({ stream = link.stream }) =>
        link.hub.meter(stream).listen(() => this.suspectChange()),
      ),
    ];
    this.#onStatus();
  }

  /** The last listener has gone, or the user. */
  stop(): void {
    for (const dispose of this.#disposers.splice(0)) dispose();
    this.#pause();
    this.#feeds.stop();
  }

  refresh(): Promise<void> {
    if (this.isRunning) this.#feeds.retry();
    return this.reads.whole.runNow();
  }

  /** Something may have changed. */
  suspectChange(delay?: number): void {
    this.changeExpectedAt = nextMoment();
    this.reads.request(delay);
  }

  /** Something has changed: the row with this id, if that is known. */
  onChange(id?: string, delay?: number): void {
    this.changeExpectedAt = nextMoment();
    if (!this.canRead) return;
    if (id !== undefined && this.#replica.source.lookups?.areUseful) {
      this.reads.requestRow(id, delay);
      this.reads.check();
    } else this.reads.request(delay, now());
    this.watchForDelay();
  }

  /** A change has begun to wait, so the status has to be looked at again. */
  watchForDelay(): void {
    this.#staleTimer ??= after(PATIENCE, () => this.#replica.publisher.now());
  }

  /** Takes a whole read in. */
  async read(reader: Reader): Promise<void> {
    const { link, source, answers } = this.#replica;
    const [beganAt, lastReadAt] = [reader.answeredAt, answers.readAt];
    const isNews = await source.read(reader);
    if (reader.signal.aborted) return;
    reader.pushes?.closeUnusedSince(beganAt);
    if (!this.canRead) return;

    // A change that no event announces may mean that the channel layer has forgotten its groups.
    const isUnannounced = (): boolean => this.changeExpectedAt < lastReadAt;
    if (isNews && isUnannounced() && this.#feeds.hasOwn) {
      this.timers.after(EVENT_SKEW, () => isUnannounced() && link.hub.renewSubscriptions());
    }
    if (this.#feeds.set(feedRequests(this.#replica))) this.#onFeedsChanged();
    checkWatchedRows(this.#replica);
  }

  /** The interval counts from the end of a read, so that a slow server gets a rest. */
  restartRefreshInterval(backoff: number): void {
    const { refreshInterval, minReadInterval = 0 } = this.#replica.options;
    const interval = Math.max(refreshInterval ?? DEFAULT_REFRESH_INTERVAL, minReadInterval, backoff);
    const { whole } = this.reads;
    this.#isRefreshOverdue = false;
    this.timers.restart('refresh', this.isRunning ? interval : Infinity, () => {
      this.#isRefreshOverdue = true;
      if (!this.canRead || (!refreshInterval && globalThis.document?.visibilityState === 'hidden')) return;
      if (whole.isIdle) void whole.runNow();
      else this.reads.request();
    });
  }

  /** Gives the status now, and has it published again when a change has waited too long. */
  updateStatus(lastError: Error | undefined): Omit<Snapshot<unknown>, 'data'> {
    const { link, answers, publisher, isHoldingBack } = this.#replica;
    const isCaughtUp = answers.readAt > this.#subscribedAt;
    if (!isCaughtUp || this.reads.error) this.#heldBackSince = -Infinity;
    else this.#heldBackSince = isHoldingBack ? Math.min(this.#heldBackSince, now()) : Infinity;
    const waitingSince = Math.min(this.reads.waitingSince, this.#heldBackSince, link.writes.heldUpSince);
    const timeLeft = waitingSince + PATIENCE - now();
    const isLive = timeLeft > 0;
    clearTimeout(this.#staleTimer);
    this.#staleTimer =
      isLive && timeLeft < Infinity ? after(Math.ceil(timeLeft), () => publisher.now()) : undefined;

    let error = this.#feeds.refusal(isCaughtUp) ?? this.reads.error;
    if (link.status === 'closed' && !answers.exist) {
      error ??= lastError ?? new ConnectionError('closed', 'the client is closed', link, false, link.failure);
    }
    return { status: error ? 'error' : !answers.exist ? 'loading' : isLive ? 'live' : 'stale', error };
  }

  #pause(): void {
    this.#subscribedAt = Infinity;
    this.reads.stop();
    this.timers.clear();
    clearTimeout(this.#staleTimer);
  }

  #onStatus(): void {
    const { status } = this.#replica.link;
    if (status === 'open') this.reads.discountWaitFor();
    else for (const part of [this.#feeds, this.reads.pushes]) part?.dropped();
    if (status === 'closed') this.#pause();
    else this.#feeds.set(feedRequests(this.#replica));
    this.#onFeedsChanged();
  }

  #onFeedsChanged(): void {
    this.#subscribedAt = Infinity;
    if (this.canRead && this.#feeds.areAnswered) {
      this.#subscribedAt = this.changeExpectedAt = nextMoment();
      this.reads.catchUp();
    }
    this.#replica.publisher.now();
  }

  #onEvent({ isOwn, rowId }: FeedRequest, event: Notice | undefined): void {
    const replica = this.#replica;
    this.changeExpectedAt = nextMoment();
    if (replica.link.watchesStreams) this.timers.restart('commit', EVENT_SKEW, () => this.suspectChange());
    if (isOwn && event && replica.source.onEvent) replica.source.onEvent(event);
    else this.onChange(rowId);
  }
}
