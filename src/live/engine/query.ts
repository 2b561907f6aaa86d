import { ConnectionError, toError, UsageError } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import { after, soon, type Timer } from '../../base/time.js';
import type { Status } from '../../connection/transport.js';
import type { Notice } from '../../protocols/protocol.js';
import type { ClientLink } from '../link/client-link.js';
import type { SettledWrite } from '../link/own-writes.js';
import { checkOptions, type LiveOptions } from '../options.js';
import type { LiveQuery, LiveStatus, Snapshot } from '../store.js';
import { codeOf, mayPass } from './error-code.js';
import { Feeds } from './feeds.js';
import { Lag } from './lag.js';
import { Optimism, type OptimisticChange } from './optimism.js';
import { Pacer, type ReadOutcome, type Urgency } from './pacer.js';
import { Publisher } from './publisher.js';
import { Reminders } from './reminders.js';
import type { QueryControls, Source } from './source.js';

/**
 * The server replays nothing, so data is live only after a read that began while the connection had the
 * subscriptions.
 *
 * - `stopped`: no listeners, or the client is closed. To `waiting` when both are back.
 * - `waiting`: for a connection, or for answers to its subscriptions. To `catchingUp` when it has them.
 * - `catchingUp`: the first read since then is due. To `following` when it lands.
 * - `following`: reads as events ask. This and `catchingUp` go back to `waiting` when the connection drops.
 * - `halted`: asking again would crash the shared socket in a loop. Only `refresh()` and `reset()` end this.
 */
type State = 'stopped' | 'waiting' | 'catchingUp' | 'following' | 'halted';

const HALTING_CODES: unknown[] = ['server_crash', 'bad_list'];
/** How long a transaction may take to commit, where the server signals a change before that. */
const COMMIT_PATIENCE = 2000;

/** Keeps a source in step with the server. Events say when to read, and reads say what is there. */
export class Query<Data, S extends Source<Data> = Source<Data>> implements QueryControls {
  readonly store: LiveQuery<Data>;
  readonly lag = new Lag(() => this.#publisher.now());

  readonly #link: ClientLink;
  readonly #createSource: (query: QueryControls) => S;
  readonly #publisher: Publisher<Data>;
  readonly #pacer = new Pacer((signal) => this.#read(signal));
  readonly #feeds: Feeds;
  readonly #reminders: Reminders;
  #state: State = 'stopped';
  #source: S;
  /** The client's count of resets when the source was made. */
  #resets: number;
  #optimism: Optimism<Data> | undefined;
  #readsBegun = 0;
  /** The first read that can make the query `following`. */
  #catchUpRead = 0;
  #lastLandedRead = 0;
  #hasData = false;
  #readError: Error | undefined;
  #commitTimer: Timer;
  /** Set while there are listeners. */
  #disposers: (() => void)[] = [];

  /** `keyOrArgs` is what the query's own subscription is for. Without it, there is none. */
  constructor(
    link: ClientLink,
    options: LiveOptions,
    keyOrArgs: Key | Fields | undefined,
    createSource: (query: QueryControls) => S,
  ) {
    checkOptions(options, link, link.watchesStreams);
    this.#link = link;
    this.#createSource = createSource;
    this.#source = createSource(this);
    this.#resets = link.client.resets;
    this.#feeds = new Feeds(link, options, keyOrArgs, {
      onEvent: (event) => this.#onEvent(event),
      onRetryDue: () => this.resubscribe(),
      onChange: () => this.#onFeedChange(),
    });
    this.#reminders = new Reminders(link, options, this.#feeds.streams, {
      onRefreshDue: () =>
        this.canRead && this.#pacer.isIdle ? void this.#pacer.readNow() : this.request('soon'),
      onPossibleGap: () => {
        this.#source.onGap?.();
        this.request('soon');
      },
    });
    this.#publisher = new Publisher(
      this.#snapshotOf(this.#source.data(), undefined),
      () => this.#snapshot(),
      () => this.#showsData,
    );
    this.store = {
      getSnapshot: () => this.#getSnapshot(),
      subscribe: (listener) => this.#subscribe(listener),
      refresh: () => this.#refresh(),
      optimistic: (change, promise) => this.#optimistic(change, promise),
    };
  }

  get source(): S {
    this.#forgetLastUser();
    return this.#source;
  }

  get signal(): AbortSignal {
    return this.#pacer.signal;
  }

  get canRead(): boolean {
    return this.#isRunning && this.#link.status === 'open';
  }

  get refusal(): Error | undefined {
    return this.#feeds.error;
  }

  get #showsData(): boolean {
    return this.#optimism?.hasData ?? this.#hasData;
  }

  get #isRunning(): boolean {
    return this.#state !== 'stopped' && this.#state !== 'halted';
  }

  request(urgency: Urgency): void {
    if (this.canRead) this.#pacer.request(urgency);
  }

  needRead(): void {
    if (!this.canRead) return;
    this.lag.begin(this.#readsBegun);
    this.#pacer.request('soon');
  }

  changed(): void {
    this.#publisher.soon();
  }

  resubscribe(): void {
    if (!this.#isRunning || (this.#feeds.areAnswered && !this.#feeds.error)) return;
    this.#moveTo('waiting');
    this.#feeds.retry();
  }

  onWrite(write: SettledWrite): void {
    this.source.onWrite(write);
  }

  prepareToPublish(): () => void {
    this.#publisher.update();
    return () => this.#publisher.announce();
  }

  /** Adds to the data in turn with the reads. If that fails or returns false, a whole read takes its place. */
  async extend(task: (signal: AbortSignal) => Promise<boolean>): Promise<void> {
    const { signal } = this;
    let isDone = false;
    await this.#pacer.inTurn(async () => void (isDone = await task(signal).catch(() => false)));
    if (isDone) this.#publisher.now();
    else if (!signal.aborted) await this.#refresh();
  }

  #moveTo(state: State): void {
    const wasRunning = this.#isRunning;
    this.#state = state;
    if (!this.#isRunning) {
      this.#reminders.stop();
      this.#cancelWork();
    } else if (!wasRunning) {
      this.#reminders.start();
    }
    if (state === 'catchingUp') {
      this.#catchUpRead = this.#readsBegun + 1;
      this.#source.onGap?.();
      void this.#pacer.readNow();
    }
  }

  #cancelWork(): void {
    this.#pacer.stop();
    this.#source.stop?.();
    this.lag.endAll();
    clearTimeout(this.#commitTimer);
  }

  #subscribe(listener: () => void): () => void {
    const { listeners } = this.#publisher;
    const guarded = (): void => this.#link.guard(listener);
    listeners.add(guarded);
    if (listeners.size === 1) this.#start();
    return () => {
      if (listeners.delete(guarded) && !listeners.size) this.#stop();
    };
  }

  #start(): void {
    const link = this.#link;
    this.#forgetLastUser();
    this.#readError = undefined;
    this.#feeds.forgetErrors();
    link.writes.followers.add(this);
    this.#disposers = [
      link.onStatus((status) => this.#onStatus(status)),
      link.onReset(() => this.#onReset()),
      link.keepOpen(),
      () => link.writes.followers.delete(this),
    ];
    this.#onStatus(link.status);
  }

  #stop(): void {
    for (const dispose of this.#disposers.splice(0)) dispose();
    this.#moveTo('stopped');
    this.#feeds.stop();
    this.#publisher.now();
  }

  #onStatus(status: Status): void {
    if (status !== 'open') this.#feeds.dropped();
    if (this.#state !== 'halted') {
      const wasStopped = this.#state === 'stopped';
      if (status === 'closed') this.#moveTo('stopped');
      else if (wasStopped || status !== 'open') this.#moveTo('waiting');
      if (status === 'open' || (wasStopped && status !== 'closed')) this.#feeds.start();
    }
    this.#advance();
  }

  #onFeedChange(): void {
    if (this.#isRunning) this.#moveTo(this.#feeds.hasCrashed ? 'halted' : 'waiting');
    this.#advance();
  }

  /** A refusal is an answer too: rows that do not follow the server still beat none. */
  #advance(): void {
    if (this.#state === 'waiting' && this.canRead && this.#feeds.areAnswered) this.#moveTo('catchingUp');
    this.#publisher.now();
  }

  #onReset(): void {
    this.#forgetLastUser();
    this.#feeds.dropped();
    if (this.#state !== 'stopped') this.#moveTo('waiting');
    // A listener may make calls, and those are the next user's.
    soon(() => this.#publisher.announce());
  }

  /** A query with no listeners does not hear of a reset, so each use of one checks for that. */
  #forgetLastUser(): void {
    if (this.#resets === this.#link.client.resets) return;
    this.#resets = this.#link.client.resets;
    this.#cancelWork();
    this.#feeds.forgetErrors();
    this.#source = this.#createSource(this);
    this.#hasData = false;
    this.#optimism = this.#readError = undefined;
    this.#publisher.snapshot = Object.freeze(this.#snapshotOf(this.#source.data(), undefined));
  }

  #onEvent(event: Notice | undefined): void {
    if (event) this.#source.onEvent(event);
    else this.needRead();
    if (!this.#link.watchesStreams || !this.canRead) return;
    clearTimeout(this.#commitTimer);
    this.#commitTimer = after(COMMIT_PATIENCE, () => this.request('soon'));
  }

  #refresh(): Promise<void> {
    this.#forgetLastUser();
    if (this.#state === 'halted') {
      this.#moveTo(this.#link.status === 'closed' ? 'stopped' : 'waiting');
    }
    this.resubscribe();
    this.#advance();
    return this.#pacer.readNow();
  }

  async #read(signal: AbortSignal): Promise<ReadOutcome> {
    const read = ++this.#readsBegun;
    let outcome: ReadOutcome;
    try {
      outcome = await this.#source.read(signal);
      if (signal.aborted) return outcome;
      this.#hasData = true;
      this.#lastLandedRead = read;
      this.#readError = undefined;
      if (this.#optimism?.isCoveredBy(read)) this.#optimism = undefined;
      if (this.#optimism) this.lag.begin(read - 1);
      else this.#endLag();
      if (this.#state === 'catchingUp' && read >= this.#catchUpRead) this.#moveTo('following');
    } catch (error) {
      if (signal.aborted) return 'failed';
      outcome = this.#onReadFailed(error);
    }
    this.#reminders.restartRefreshInterval();
    this.#publisher.now();
    return outcome;
  }

  /** The data that shows now holds every change from before the last read began. */
  #endLag(): void {
    this.lag.endAll((readsBefore) => typeof readsBefore === 'number' && readsBefore < this.#lastLandedRead);
  }

  #onReadFailed(error: unknown): ReadOutcome {
    const code = codeOf(error);
    // An outage is no error. The data is stale, and the next connection reads it again.
    if (code === 'closed' || (code === 'timeout' && this.#link.status !== 'open' && this.#hasData)) {
      return 'failed';
    }
    this.#readError = toError(error);
    if (HALTING_CODES.includes(code) && this.#state !== 'stopped') this.#moveTo('halted');
    return mayPass(error) && this.canRead ? 'retry' : 'failed';
  }

  #optimistic<Result extends PromiseLike<unknown>>(change: (data: Data) => Data, promise: Result): Result {
    if (typeof change !== 'function' || typeof promise?.then !== 'function') {
      throw new UsageError('optimistic needs a function and a promise', this.#link);
    }
    const base = this.source.data();
    const optimism = (this.#optimism ??= new Optimism(base, this.#hasData, this.#source.details?.()));
    const entry: OptimisticChange<Data> = {
      resolvedAfter: Infinity,
      apply: (data) =>
        this.#link.guard(() => {
          const changed = change(data);
          if (changed !== undefined || data === undefined) return { data: changed };
          throw new UsageError('the function passed to optimistic must return the new data', this.#link);
        }),
    };
    const publish = (): void => {
      if (this.#optimism === optimism && optimism.isEmpty) {
        this.#optimism = undefined;
        this.#endLag();
      }
      this.#publisher.now();
    };
    const settle = (isKept: boolean): void => {
      if (isKept) entry.resolvedAfter = this.#readsBegun;
      else optimism.remove(entry);
      this.request('prompt');
      publish();
    };
    optimism.add(entry);
    promise.then(
      () => settle(true),
      () => settle(false),
    );
    publish();
    return promise;
  }

  #getSnapshot(): Snapshot<Data> {
    this.#forgetLastUser();
    return this.#publisher.snapshot;
  }

  #snapshot(): Snapshot<Data> {
    const { source } = this;
    const previous = this.#publisher.snapshot;
    const link = this.#link;
    const refusal = this.#feeds.error;
    const isExcused = refusal && source.excuses?.(refusal, this.#state !== 'following');
    let error = (isExcused ? undefined : refusal) ?? this.#readError;
    if (link.status === 'closed' && !this.#hasData) {
      error ??=
        previous.error ?? new ConnectionError('closed', 'the client is closed', link, false, link.failure);
    }
    try {
      const data = this.#optimism ? this.#optimism.data : source.data();
      return this.#snapshotOf(source.present ? source.present(data, !!this.#optimism) : data, error);
    } catch (thrown) {
      return this.#snapshotOf(previous.data, toError(thrown)); // From the application's sort or filter.
    }
  }

  #snapshotOf(data: Data, error: Error | undefined): Snapshot<Data> {
    const isCurrent = this.#state === 'following' && !this.lag.isBehind;
    const status: LiveStatus = error ? 'error' : !this.#showsData ? 'loading' : isCurrent ? 'live' : 'stale';
    return { data, status, error, ...(this.#optimism?.details ?? this.#source.details?.()) };
  }
}
