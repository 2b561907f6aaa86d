import { after, now, type Timer } from '../base/time.js';

/** When a silent link is checked, and when it is given up. */
export interface HeartbeatOptions {
  /** Milliseconds of silence before a ping or a probe. Default: 25,000. */
  interval?: number;
  /** Milliseconds that it may go unanswered. Default: 10,000. */
  timeout?: number;
}

/** Whether earlier work may be holding up the answer, now that it has missed this many timeouts. */
export type BusyTest = (timeouts: number) => boolean;

/** Asks the server for a sign of life. Returns nothing if it cannot. */
export type LinkCheck = (interval: number) => BusyTest | undefined;

/** This many frames in one millisecond are a flood. */
const FLOOD = 16;
/** How long the server has to answer once the browser has said that it is offline. */
const OFFLINE_TIMEOUT = 4000;

/** Notices a link that has gone silent without closing. */
export class Heartbeat {
  readonly #interval: number;
  readonly #timeout: number;
  readonly #ask: LinkCheck;
  readonly #onDead: () => void;
  #timer: Timer;
  #heardAt = 0;
  #framesInMillisecond = 0;
  #isAnswerDue = false;

  constructor({ interval = 25_000, timeout = 10_000 }: HeartbeatOptions, ask: LinkCheck, onDead: () => void) {
    this.#interval = interval;
    this.#timeout = timeout;
    this.#ask = ask;
    this.#onDead = onDead;
  }

  start(): void {
    this.#framesInMillisecond = 0;
    this.heard();
    this.#listen();
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  /** This runs for every frame. In a flood it only samples the clock, which at worst brings one check forward. */
  heard(): void {
    this.#isAnswerDue = false;
    this.#framesInMillisecond++;
    if (this.#framesInMillisecond > FLOOD && this.#framesInMillisecond % FLOOD !== 0) return;
    const time = Date.now(); // The wall clock is the cheaper one.
    if (time !== this.#heardAt) this.#framesInMillisecond = 0;
    this.#heardAt = time;
  }

  /** Brings the next check forward, unless something is heard within this many milliseconds. */
  checkWithin(delay: number): void {
    if (this.#isAnswerDue) return;
    this.#heardAt = Math.min(this.#heardAt, Date.now() + delay - this.#interval);
    this.stop();
    this.#listen();
  }

  /** While the browser is offline, only a quick answer keeps the link, however busy the server may be. */
  check(isOffline?: boolean): void {
    if (this.#isAnswerDue && !isOffline) return;
    this.stop();
    this.#isAnswerDue = true;
    this.#framesInMillisecond = 0;
    const isBusy = this.#ask(this.#interval);
    if (isOffline) this.#awaitAnswer(Math.min(this.#timeout, OFFLINE_TIMEOUT), () => false);
    else if (isBusy) this.#awaitAnswer(this.#timeout, isBusy);
    else this.start();
  }

  #listen(): void {
    this.#heardAt = Math.min(this.#heardAt, Date.now()); // The clock may have been set back.
    const left = this.#heardAt + this.#interval - Date.now();
    if (left > 0) this.#timer = after(left, () => this.#listen());
    else this.check();
  }

  #awaitAnswer(timeout: number, isBusy: BusyTest, timeouts = 1, wasLate = false): void {
    const due = now() + timeout;
    this.#timer = after(timeout, () => {
      // A late timer means that this side was frozen, and the answer may be the next thing in its queue.
      const lateBy = now() - due;
      if (!this.#isAnswerDue) this.#listen();
      else if (isBusy(timeouts)) this.#awaitAnswer(timeout, isBusy, timeouts + 1);
      else if (lateBy > 50 && !wasLate) this.#awaitAnswer(Math.min(timeout, lateBy), isBusy, timeouts, true);
      else this.#onDead();
    });
  }
}
