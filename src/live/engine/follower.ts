import { ConnectionError, toError } from '../../base/errors.js';
import { after, Timers, type Timer } from '../../base/time.js';
import { onPageWake } from '../../connection/page-events.js';
import type { Status } from '../../connection/transport.js';
import type { ClientLink } from '../link/client-link.js';
import type { Write } from '../link/own-writes.js';
import { nextMoment, type Moment } from '../moment.js';
import type { LiveOptions } from '../options.js';
import type { Controls, Source } from '../sources/source.js';
import type { LiveStatus } from '../store.js';
import { backOff, CRASH_RETRY, DEFAULT_REFRESH_INTERVAL, EVENT_SKEW } from '../tuning.js';
import { codeOf, isRetryable } from './failures.js';
import { Feeds } from './feeds.js';
import { Lag } from './lag.js';
import { Pacer, type ReadOutcome, type Reason } from './pacer.js';
import type { Publishing } from './publisher.js';
import { Pushes } from './pushes.js';
import { Reader } from './reader.js';

/**
 * The server replays nothing, so data is live only after a read that began while the connection had the
 * subscriptions.
 *
 * - `stopped`: no listeners, or the client is closed. To `waiting` when both are back.
 * - `waiting`: for a connection, or for answers to its subscriptions. To `following` when it has them.
 * - `following`: reads at once, and then as events ask. Back to `waiting` when the connection drops.
 * - `halted`: reading again would crash the shared socket in a loop. To `waiting` on `refresh()`. A query that has
 *   worked before also goes there on `reconnect()`, and after a long wait.
 */
type State = 'stopped' | 'waiting' | 'following' | 'halted';

/** Keeps a source in step with the server, for one signed-in user. Events say when to read. */
export class Follower<S extends Source<unknown>> implements Controls {
  readonly source: S;
  readonly pacer: Pacer;
  readonly timers = new Timers();

  readonly #link: ClientLink;
  readonly #options: LiveOptions;
  readonly #publisher: Publishing;
  readonly #feeds: Feeds;
  readonly #pushes: Pushes | undefined;
  readonly #lag = new Lag(() => this.#publisher.now());
  #state: State = 'stopped';
  /** Set while there are listeners. */
  #disposers: (() => void)[] = [];

  /** When it last became `following`. */
  #followingSince: Moment = 0;
  /** When it last heard of a change that only a whole read can show. */
  #readNeededAt: Moment = 0;
  /** When it last had any cause to expect a change. */
  #heardAt: Moment = 0;
  /** When the last read began, and when the retrieves did that came back last. */
  #readBeganAt: Moment = 0;
  #earlierReadBeganAt: Moment = 0;
  #retrievedAt: Moment = 0;

  #isFollowUpDue = false;
  #readError: Error | undefined;
  #timeouts = 0;
  #crashesInARow = 0;
  #refreshTimer: Timer;
  #isRefreshOverdue = false;
  #commitTimer: Timer;

  constructor(
    link: ClientLink,
    options: LiveOptions,
    publisher: Publishing,
    createSource: (controls: Controls) => S,
  ) {
    this.#link = link;
    this.#options = options;
    this.#publisher = publisher;
    this.pacer = new Pacer((signal, isFresh) => this.#read(signal, isFresh), options.minReadInterval);
    this.#feeds = new Feeds(link, {
      onChange: () => this.#onFeedChange(),
      onBacklog: () => this.request('change'),
    });
    if (link.liveMixin) this.#pushes = new Pushes(link, () => this.canRead && this.pacer.readNow(false));
    this.source = createSource(this);
  }

  get canRead(): boolean {
    return this.#isRunning && this.#link.status === 'open';
  }

  get isQuiet(): boolean {
    return this.#heardAt < this.#earlierReadBeganAt;
  }

  get #isRunning(): boolean {
    return this.#state !== 'stopped' && this.#state !== 'halted';
  }

  /** The first listener has come. */
  start(): void {
    const link = this.#link;
    const { trustEvents } = this.#options;
    if (this.#disposers.length) return;
    this.#readError = undefined;
    for (const write of link.writes.pending) this.source.onWriteMade(write);
    link.writes.followers.add(this);
    this.#disposers = [
      () => link.writes.followers.delete(this),
      link.onStatus((status) => this.#onStatus(status)),
      link.client.observe({ onReconnect: () => this.source.answers.exist && this.#resume() }),
      onPageWake(() => (this.#isRefreshOverdue || !(trustEvents || this.#pushes)) && this.request('change')),
    ];
    this.#onStatus(link.status);
  }

  /** The last listener has gone. */
  stop(): void {
    for (const dispose of this.#disposers.splice(0)) dispose();
    this.#moveTo('stopped');
    this.#feeds.stop();
  }

  /** Its user has gone, and so has the connection that knew of its reads. */
  retire(): void {
    this.#pushes?.stop(false);
    this.stop();
  }

  refresh(): Promise<void> {
    this.#resume();
    if (this.#isRunning) this.#feeds.retry();
    return this.pacer.readNow();
  }

  /** `lastError` is that of the last snapshot. */
  condition(lastError: Error | undefined): { status: LiveStatus; error: Error | undefined } {
    const link = this.#link;
    const { answers, hasData, isHoldingBack } = this.source;
    const isFollowing = this.#state === 'following';
    if (this.#isRunning) {
      const isReadNeeded = this.#readNeededAt > answers.readAt;
      this.#lag.update(Math.max(answers.readAt, isReadNeeded ? 0 : this.#retrievedAt), isHoldingBack);
    }
    const isCaughtUp = isFollowing && answers.readAt > this.#followingSince;
    let error =
      this.#feeds.refusal((id) => !isCaughtUp || !answers.get(id)) ?? this.#readError ?? this.source.problem;
    if (link.status === 'closed' && !answers.exist) {
      error ??= lastError ?? new ConnectionError('closed', 'the client is closed', link, false, link.failure);
    }
    const isLive = isFollowing && !this.#lag.isOverdue && !link.writes.holdup.isHeldUp;
    return { status: error ? 'error' : !hasData ? 'loading' : isLive ? 'live' : 'stale', error };
  }

  request(reason: Reason, delay?: number): void {
    this.#heardAt = nextMoment();
    if (this.canRead) this.pacer.request(reason, delay);
  }

  readAgain(reason: Reason): void {
    this.#isFollowUpDue = true;
    if (this.canRead) this.pacer.request(reason);
  }

  needRead(delay?: number): void {
    this.expectChange();
    this.#readNeededAt = this.#heardAt;
    this.request('change', delay);
  }

  expectChange(): void {
    if (this.canRead) this.#lag.onChange();
    this.#heardAt = nextMoment();
  }

  onEvent(): void {
    this.#heardAt = nextMoment();
    if (!this.#link.watchesStreams || !this.canRead) return;
    clearTimeout(this.#commitTimer);
    this.#commitTimer = after(EVENT_SKEW, () => this.request('change'));
  }

  async retrieve(task: (newReader: () => Reader) => Promise<void>): Promise<void> {
    const { signal } = this.pacer;
    const beganAt = nextMoment();
    this.#lag.onRequest();
    await task(() => new Reader(this.#link, { signal, isFresh: true }));
    this.#retrievedAt = beganAt;
    this.changed();
  }

  changed(): void {
    this.#publisher.soon();
  }

  onWriteMade(write: Write): void {
    this.#heardAt = write.madeAt;
    this.source.onWriteMade(write);
  }

  onWriteDone(write: Write): void {
    this.#heardAt = write.settledAt;
    if (write.madeAt < this.#readBeganAt) this.pacer.discountWait();
    this.source.onWriteDone(write);
  }

  prepareToPublish(): () => void {
    this.#publisher.update();
    return () => this.#publisher.announce();
  }

  #moveTo(state: State): void {
    this.#state = state;
    if (state === 'following') {
      this.#lag.onGap();
      this.#followingSince = this.#readNeededAt = this.#heardAt = nextMoment();
      this.pacer.catchUp();
    } else if (!this.#isRunning) {
      this.pacer.stop();
      this.#pushes?.stop();
      this.source.stop();
      this.#lag.update(Infinity);
      this.timers.clear();
      clearTimeout(this.#refreshTimer);
      clearTimeout(this.#commitTimer);
    }
  }

  #resume(): void {
    if (this.#state !== 'halted') return;
    this.#moveTo('stopped');
    this.#onStatus(this.#link.status);
  }

  #onStatus(status: Status): void {
    const wasStopped = this.#state === 'stopped';
    if (status === 'open') this.pacer.discountWait();
    else {
      this.#feeds.dropped();
      this.#pushes?.dropped();
    }
    if (status === 'closed') this.#moveTo('stopped');
    else if (this.#state !== 'halted') {
      if (wasStopped || status !== 'open') this.#moveTo('waiting');
      if (wasStopped || status === 'open') this.#feeds.set(this.source.feeds());
    }
    this.#advance();
  }

  #onFeedChange(): void {
    if (this.#isRunning) this.#moveTo('waiting');
    this.#advance();
  }

  #advance(): void {
    if (this.#state === 'waiting' && this.canRead && this.#feeds.areAnswered) this.#moveTo('following');
    this.#publisher.now();
  }

  async #read(signal: AbortSignal, isFresh: boolean): Promise<ReadOutcome> {
    const link = this.#link;
    const { source } = this;
    // With no listeners, nobody would close a live read.
    const pushes = this.#isRunning ? this.#pushes : undefined;
    const isFollowUp = this.#isFollowUpDue;
    this.#isFollowUpDue = false;
    if (isFresh) {
      source.changes.onFreshRead();
      this.#earlierReadBeganAt = this.#readBeganAt;
      this.#readBeganAt = nextMoment();
    }
    this.#lag.onRequest();
    const timeout = link.client.timeout * 2 ** this.#timeouts;
    const onWaited = (): void => this.pacer.discountWait();
    let outcome: ReadOutcome;
    try {
      const hasChanged = await source.read(new Reader(link, { signal, timeout, isFresh, pushes, onWaited }));
      if (signal.aborted) return 'failed';
      outcome = source.cost;
      this.#readError = undefined;
      this.#crashesInARow = 0;
      pushes?.closeUnused();
      if (hasChanged && !isFollowUp && source.hasOwnFeed)
        this.#renewUnlessHeardSince(this.#earlierReadBeganAt);
      if (this.#isRunning) this.#onAnswer();
    } catch (error) {
      if (signal.aborted) return 'failed';
      outcome = this.#onReadFailed(error);
    }
    if (isFresh) this.#restartRefreshInterval();
    this.#publisher.now();
    return outcome;
  }

  /** The answer may have rows that need a subscription, or that were missing when one was refused. */
  #onAnswer(): void {
    const { answers } = this.source;
    if (this.canRead) this.#feeds.set(this.source.feeds());
    this.#feeds.retry(({ rowId }) => rowId !== undefined && answers.hasJustEntered(rowId));
    if (!this.#feeds.areAnswered) this.#moveTo('waiting');
  }

  /** A change that no event announces may mean that the channel layer has forgotten its groups. */
  #renewUnlessHeardSince(moment: Moment): void {
    const isSilent = (): boolean => this.#state === 'following' && this.#heardAt < moment;
    if (isSilent()) this.timers.after(EVENT_SKEW, () => isSilent() && this.#link.hub.renewSubscriptions());
  }

  #onReadFailed(error: unknown): ReadOutcome {
    const code = codeOf(error);
    const hasWorked = this.source.answers.exist;
    const isOpen = this.#link.status === 'open';
    // An outage is no error. The data is stale, and the next connection reads it again.
    if (code === 'closed' || (code === 'timeout' && !isOpen && hasWorked)) return 'failed';
    this.#readError = toError(error);
    if (code === 'timeout' && isOpen) this.#timeouts++;
    if ((code === 'server_crash' || code === 'bad_list') && this.#isRunning) {
      this.#moveTo('halted');
      if (code === 'server_crash' && hasWorked) {
        this.timers.after(backOff(CRASH_RETRY, this.#crashesInARow++), () => this.#resume());
      }
    }
    return isRetryable(error) && this.canRead ? 'retry' : 'failed';
  }

  /** The interval counts from the end of a read, so that a slow server gets a rest. */
  #restartRefreshInterval(): void {
    const { refreshInterval } = this.#options;
    clearTimeout(this.#refreshTimer);
    this.#isRefreshOverdue = false;
    if (!this.#isRunning || refreshInterval === Infinity) return;
    this.#refreshTimer = after(refreshInterval ?? DEFAULT_REFRESH_INTERVAL, () => {
      this.#isRefreshOverdue = true;
      const isWanted = refreshInterval || globalThis.document?.visibilityState !== 'hidden';
      if (isWanted && this.canRead) this.pacer.poll();
    });
  }
}
