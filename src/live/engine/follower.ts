import { ConnectionError, toError } from '../../base/errors.js';
import { after, Timers, type Timer } from '../../base/time.js';
import { onPageWake } from '../../connection/page-events.js';
import type { Status } from '../../connection/transport.js';
import type { ClientLink } from '../link/client-link.js';
import type { Write, WriteFollower } from '../link/own-writes.js';
import { nextMoment, type Moment } from '../moment.js';
import type { LiveOptions } from '../options.js';
import type { RowRecord } from '../rows/answers.js';
import type { Source } from '../sources/source.js';
import type { LiveStatus } from '../store.js';
import { backOff, CRASH_RETRY, DEFAULT_REFRESH_INTERVAL, EVENT_SKEW } from '../tuning.js';
import { codeOf, isRetryable } from './failures.js';
import { Feeds } from './feeds.js';
import { Lag } from './lag.js';
import { Pacer, type ReadOutcome, type Reason } from './pacer.js';
import type { Publishing } from './publisher.js';
import { Pushes } from './pushes.js';
import { Reader } from './reader.js';
import { Serial } from './serial.js';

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

/** Keeps a source in step with the server, for one signed-in user. */
export class Follower<S extends Source<unknown> = Source<unknown>> implements WriteFollower {
  readonly source: S;
  readonly publisher: Publishing;
  /** Each stop makes a new one. */
  pacer: Pacer;
  readonly lag = new Lag(() => this.publisher.now());
  /** They end when it stops. */
  readonly timers = new Timers();
  /** Reads from the answers that the server has pushed. That takes no request, but for a page that is new. */
  readonly takePushes = new Serial(async () => {
    const reader = this.#newReader();
    if (this.canRead) await this.#attempt(reader.signal, () => this.#take(reader));
  });

  readonly #link: ClientLink;
  readonly #options: LiveOptions;
  readonly #feeds: Feeds;
  readonly #pushes: Pushes | undefined;
  #state: State = 'stopped';
  #followingSince: Moment = 0;
  /** Set while there are listeners. */
  #disposers: (() => void)[] = [];
  /** How many reads have begun since it last had cause to expect a change. */
  #quietReads = 0;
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
    createSource: (follower: Follower) => S,
  ) {
    this.#link = link;
    this.#options = options;
    this.publisher = publisher;
    this.pacer = this.#newPacer();
    this.#feeds = new Feeds(link, () => this.#waitForFeeds());
    const onPush = (): void => void this.takePushes.run();
    this.#pushes = link.liveMixin ? new Pushes(link, onPush, () => publisher.soon()) : undefined;
    this.source = createSource(this);
  }

  /** Whether it has listeners and a connection. */
  get canRead(): boolean {
    return this.#isRunning && this.#link.status === 'open';
  }

  /** Since the last read began. */
  get hasHeardOfChange(): boolean {
    return !this.#quietReads;
  }

  get #isRunning(): boolean {
    return this.#state === 'waiting' || this.#state === 'following';
  }

  /** The first listener has come. */
  start(): void {
    const link = this.#link;
    const { trustEvents, watch = [] } = this.#options;
    const observed = [...(link.liveMixin ? [] : [link]), ...watch];
    if (this.#disposers.length) return;
    this.#readError = undefined;
    for (const write of link.writes.pending) this.onWriteMade(write);
    link.writes.followers.add(this);
    this.#disposers = [
      () => link.writes.followers.delete(this),
      link.onStatus((status) => this.#onStatus(status)),
      link.client.observe({ onReconnect: () => this.source.answers.exist && this.#resume() }),
      onPageWake(
        () => (this.#isRefreshOverdue || !(trustEvents || link.liveMixin)) && this.request('change'),
      ),
      ...observed.map(({ stream = link.stream }) =>
        link.hub.meter(stream).listen(() => this.suspectChange()),
      ),
    ];
    this.#onStatus(link.status);
  }

  /** The last listener has gone, or the user. */
  stop(): void {
    for (const dispose of this.#disposers.splice(0)) dispose();
    this.#moveTo('stopped');
    this.#feeds.stop();
  }

  refresh(): Promise<void> {
    this.#resume();
    if (this.#isRunning) this.#feeds.retry();
    return this.pacer.readNow();
  }

  /** `lastError` is that of the last snapshot. */
  condition(lastError: Error | undefined): { status: LiveStatus; error: Error | undefined } {
    const link = this.#link;
    const { answers, hasData, isHoldingBack, problem } = this.source;
    const isFollowing = this.#state === 'following';
    const isCaughtUp = isFollowing && answers.readAt > this.#followingSince;
    const doPushesWait = this.#pushes?.isOpening || this.takePushes.isWanted;
    if (this.#isRunning) this.lag.update(answers.readAt, isHoldingBack || doPushesWait);
    let error = this.#feeds.refusal((id) => !isCaughtUp || !answers.get(id)) ?? this.#readError ?? problem;
    if (link.status === 'closed' && !answers.exist) {
      error ??= lastError ?? new ConnectionError('closed', 'the client is closed', link, false, link.failure);
    }
    const isLive = isFollowing && !this.lag.isOverdue && !link.writes.holdup.isHeldUp;
    return { status: error ? 'error' : !hasData ? 'loading' : isLive ? 'live' : 'stale', error };
  }

  request(reason: Reason, delay?: number): void {
    if (this.canRead) this.pacer.request(reason, delay);
  }

  /** Something may have changed. */
  suspectChange(delay?: number): void {
    this.#quietReads = 0;
    this.request('change', delay);
  }

  /** Something has changed that only a whole read can show. */
  needRead(delay?: number): void {
    if (this.canRead) this.lag.onChange(true);
    this.suspectChange(delay);
  }

  onEvent(): void {
    this.#quietReads = 0;
    if (!this.#link.watchesStreams || !this.canRead) return;
    clearTimeout(this.#commitTimer);
    this.#commitTimer = after(EVENT_SKEW, () => this.suspectChange());
  }

  onWriteMade(write: Write): void {
    this.#quietReads = 0;
    this.source.onWriteMade(write);
  }

  onWriteSettled(write: Write): void {
    this.#quietReads = 0;
    this.pacer.discountWaitFor(write.madeAt);
    this.source.onWriteSettled(write);
  }

  #moveTo(state: State): void {
    this.#state = state;
    if (state === 'following') {
      this.#followingSince = nextMoment();
      this.#quietReads = 0;
      this.lag.stop();
      this.lag.onGap(this.#followingSince);
      this.pacer.catchUp();
    } else if (!this.#isRunning) {
      for (const part of [this.pacer, this.#pushes, this.source, this.lag]) part?.stop();
      this.pacer = this.#newPacer();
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
    if (status === 'open') this.pacer.discountWaitFor();
    else for (const part of [this.#feeds, this.#pushes]) part?.dropped();
    if (status === 'closed') this.#moveTo('stopped');
    else if (wasStopped) this.#moveTo('waiting');
    if (this.#isRunning && (wasStopped || status === 'open')) this.#feeds.set(this.source.feeds());
    this.#waitForFeeds();
  }

  #waitForFeeds(): void {
    if (this.#isRunning) this.#moveTo(this.canRead && this.#feeds.areAnswered ? 'following' : 'waiting');
    this.publisher.now();
  }

  #newPacer(): Pacer {
    return new Pacer((signal) => this.#read(signal), this.#options.minReadInterval);
  }

  /** With no listeners, nobody would close a live read, so it makes plain calls. */
  #newReader(): Reader {
    const timeout = this.#link.client.timeout * 2 ** this.#timeouts;
    return new Reader(this.#link, this.pacer.signal, timeout, this.#isRunning ? this.#pushes : undefined);
  }

  /** Asks the server. With pushes, that is to have it run the actions again. */
  async #read(signal: AbortSignal): Promise<ReadOutcome> {
    const onAsked = this.source.changes.beforeRead();
    const reader = this.#newReader();
    this.#quietReads++;
    this.lag.onRequest();
    await this.#attempt(signal, async () => {
      if (reader.pushes) await reader.pushes.refresh(reader.options);
      else await this.#take(reader);
      onAsked();
      if (reader.pushes) await this.takePushes.run();
    });
    if (!signal.aborted) this.#restartRefreshInterval();
    return isRetryable(this.#readError) && this.canRead ? 'retry' : this.source.cost;
  }

  async #attempt(signal: AbortSignal, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!signal.aborted) this.#onReadFailed(error);
    }
    this.publisher.now();
  }

  async #take(reader: Reader): Promise<void> {
    const beganAt = reader.answeredAt;
    const isNews = await this.source.read(reader);
    if (reader.signal.aborted) return;
    if (this.#readError && this.canRead) this.lag.onGap(0);
    this.#readError = undefined;
    this.#crashesInARow = 0;
    reader.pushes?.closeUnusedSince(beganAt);
    if (this.canRead) this.#onAnswer(isNews);
  }

  #onAnswer(isNews: boolean): void {
    const { source } = this;
    const { answers } = source;
    // A change that no event announces may mean that the channel layer has forgotten its groups.
    if (isNews && this.#quietReads > 1 && source.hasOwnFeed) {
      this.timers.after(EVENT_SKEW, () => this.#quietReads > 1 && this.#link.hub.renewSubscriptions());
    }
    // There may be rows that need a subscription, or that were missing when one was refused.
    const hasJustEntered = (record: RowRecord | undefined): boolean =>
      !!record?.row && !record.isOld && record.enteredAt > answers.readAt;
    this.#feeds.set(source.feeds());
    this.#feeds.retry(({ rowId }) => hasJustEntered(answers.record(rowId)));
    if (!this.#feeds.areAnswered) this.#moveTo('waiting');
  }

  #onReadFailed(error: unknown): void {
    const code = codeOf(error);
    const hasWorked = this.source.answers.exist;
    const isOpen = this.#link.status === 'open';
    // An outage is no error. The data is stale, and the next connection reads it again.
    if (code === 'closed' || (code === 'timeout' && !isOpen && hasWorked)) return;
    this.#readError = toError(error);
    if (code === 'timeout' && isOpen) this.#timeouts++;
    if ((code === 'server_crash' || code === 'bad_list') && this.#isRunning) {
      this.#moveTo('halted');
      if (code === 'server_crash' && hasWorked) {
        this.timers.after(backOff(CRASH_RETRY, this.#crashesInARow++), () => this.#resume());
      }
    }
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
