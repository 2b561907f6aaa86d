import { toError } from '../../base/errors.js';
import { now } from '../../base/time.js';
import { nextMoment, type Moment } from '../moment.js';
import type { Replica } from '../replica.js';
import { backOff, CRASH_RETRY, LARGE, MAX_RETRIEVES, MIN_REST, RETRY } from '../tuning.js';
import { codeOf, isRetryable } from './failures.js';
import { Pacer } from './pacer.js';
import { Pushes } from './pushes.js';
import { Reader } from './reader.js';

/** Decides when a query reads, and what it does about a read that fails. Answers come in three ways. */
export class Reads {
  /** Why the last read failed. */
  error: Error | undefined;
  readonly pushes: Pushes | undefined;
  /** Asks the server for everything. With pushes, that is to have it run the actions again. */
  readonly whole: Pacer;
  /** Reads from what the server has pushed. That takes no request, but for a page that is new. */
  readonly pushed: Pacer;
  /** Looks up the rows of a large list that have changed. */
  readonly #rows: Pacer;

  readonly #replica: Replica;
  readonly #wantedRows = new Set<string>();
  #abort = new AbortController();
  #began = { moment: 0, time: 0 };
  /** When the rests for all reads of a large list so far would be over. */
  #paidAt = -Infinity;
  #repeatedFailures = 0;
  #timeouts = 0;

  constructor(replica: Replica, onDone: (waitingSince: number) => void) {
    this.#replica = replica;
    this.whole = new Pacer(() => this.#readWhole(), onDone);
    this.pushed = new Pacer(() => this.#attempt((reader) => this.#read(reader)), onDone);
    this.#rows = new Pacer((waitingSince) => this.#lookUpRows(waitingSince), onDone);
    if (!replica.link.liveMixin) return;
    this.pushes = new Pushes(replica.link, () => {
      this.pushed.request(0, now());
      this.pushed.runIfDue();
      replica.follower.watchForDelay();
    });
  }

  /** Since when the oldest change waits that has had no answer. */
  get waitingSince(): number {
    return Math.min(this.whole.waitingSince, this.pushed.waitingSince, this.#rows.waitingSince);
  }

  /** The rest that a read of this list costs. Zero unless it is large. */
  get cost(): number {
    const rows = this.#replica.answers.records.length;
    return rows > LARGE.rows ? Math.min(LARGE.maxCost, rows * LARGE.costPerRow) : 0;
  }

  /** Asks for a whole read. A few reads of a large list may put their rest off. */
  request(delay = 0, waitingSince?: number): void {
    if (!this.#replica.follower.canRead) return;
    const debt = Math.min(this.cost, this.#paidAt - LARGE.credit - now());
    this.whole.request(Math.max(delay, debt), waitingSince);
  }

  requestRow(id: string, delay = 0): void {
    if (this.#wantedRows.size <= MAX_RETRIEVES) this.#wantedRows.add(id);
    this.#rows.request(delay, now());
  }

  /** Asks for a whole read of a list that shows every change already, though perhaps in the wrong place. */
  check(): void {
    const { keepOrder } = this.#replica.source.lookups!;
    this.request(this.cost + (keepOrder ? LARGE.checkDelay : this.#began.time - now()));
  }

  /** Reads as soon as the rest allows. An earlier connection's failure earns none, unless it was a crash. */
  catchUp(): void {
    if (isRetryable(this.error)) this.whole.endRest();
    this.whole.request();
    this.whole.runIfDue();
  }

  /** If the read under way began after `cause`, it has waited for that, which says nothing of how slow the server is. */
  discountWaitFor(cause: Moment = 0): void {
    if (this.#began.moment > cause) this.#began.time = now();
  }

  stop(): void {
    this.#abort.abort();
    this.#abort = new AbortController();
    this.#wantedRows.clear();
    this.pushes?.closeUnusedSince(Infinity);
    for (const pacer of [this.whole, this.pushed, this.#rows]) pacer.cancel();
  }

  async #readWhole(): Promise<void> {
    const { follower, answers } = this.#replica;
    const { signal } = this.#abort;
    const { moment } = (this.#began = { moment: nextMoment(), time: now() });
    this.#paidAt = Math.max(this.#paidAt, now()) + this.cost;
    this.#keepMinInterval();
    await this.#attempt(async (reader) => {
      if (reader.pushes) await reader.pushes.refresh(reader.options).then(() => this.pushed.runNow());
      else await this.#read(reader);
      answers.askedAt = moment;
    });
    if (signal.aborted) return;

    const backoff = follower.isRunning ? this.#backoff() : 0;
    // A slow answer is a sign of a busy server. All clients hear of a change at once, and should not keep in step.
    this.whole.rest(Math.max(MIN_REST, backoff, now() - this.#began.time) * (1 + Math.random() / 5));
    if (backoff) this.request();
    follower.restartRefreshInterval(backoff);
  }

  async #read(reader: Reader): Promise<void> {
    await this.#replica.follower.read(reader);
    if (reader.signal.aborted) return;
    const hasRecoveredByPush = this.error && reader.pushes;
    this.error = undefined;
    if (!hasRecoveredByPush) return;
    this.whole.endRest();
    this.whole.runIfDue();
  }

  async #lookUpRows(waitingSince: number): Promise<void> {
    const { link, options, source, follower } = this.#replica;
    const { signal } = this.#abort;
    const ids = [...this.#wantedRows];
    const beganAt = now();
    this.#wantedRows.clear();
    const most = options.minReadInterval || link.throttle.interval ? 1 : MAX_RETRIEVES;
    if (ids.length > most || !follower.canRead) {
      this.#rows.rest(MIN_REST);
      return this.request(0, waitingSince);
    }

    this.#keepMinInterval();
    const isEnough = await source.lookups!.run(ids, new Reader(link, signal));
    if (signal.aborted) return;
    if (!isEnough) this.request(0, waitingSince);
    const duration = Math.min(LARGE.maxCost, now() - beganAt);
    this.#rows.rest(Math.max(MIN_REST, duration, (ids.length * 1000) / MAX_RETRIEVES));
  }

  #keepMinInterval(): void {
    for (const pacer of [this.whole, this.#rows]) pacer.rest(this.#replica.options.minReadInterval ?? 0);
  }

  async #attempt(read: (reader: Reader) => Promise<void>): Promise<void> {
    const { link, follower, answers } = this.#replica;
    const timeout = link.client.timeout * 2 ** this.#timeouts;
    // With no listeners, nobody would close a live read, so it makes plain calls.
    const reader = new Reader(
      link,
      this.#abort.signal,
      timeout,
      follower.isRunning ? this.pushes : undefined,
    );
    try {
      await read(reader);
    } catch (error) {
      const code = codeOf(error);
      const isOpen = link.status === 'open';
      // An outage is no error. The data is stale, and the next connection reads it again.
      if (reader.signal.aborted || code === 'closed' || (code === 'timeout' && !isOpen && answers.exist)) {
        return;
      }
      if (code === 'timeout' && isOpen) this.#timeouts++;
      this.#repeatedFailures = code === codeOf(this.error) ? this.#repeatedFailures + 1 : 0;
      this.error = toError(error);
    }
  }

  /** The wait before a failed read is tried again. Zero if it is not, and `Infinity` if no event may lead to one. */
  #backoff(): number {
    const code = codeOf(this.error);
    if (code === 'server_crash' && this.#replica.answers.exist) {
      return backOff(CRASH_RETRY, this.#repeatedFailures);
    }
    if (code === 'server_crash' || code === 'bad_list') return Infinity;
    return isRetryable(this.error) ? backOff(RETRY, this.#repeatedFailures) : 0;
  }
}
