import { after, now, type Timer } from '../base/time.js';

/** When a silent link is checked, and when it is given up. */
export interface HeartbeatOptions {
  /** Milliseconds of silence before a ping or a probe. Default: 25,000. */
  interval?: number;
  /** Milliseconds that it may go unanswered. Default: 10,000. */
  timeout?: number;
}

/** Sends a probe if it can, and returns a test for whether earlier work may be holding up the answer. */
export type Prober = () => (() => boolean) | undefined;

/** This many frames in one millisecond are a flood. */
const FLOOD = 16;

/** Notices a link that has gone silent without closing. */
export class Heartbeat {
  readonly #interval: number;
  readonly #timeout: number;
  readonly #sendProbe: Prober;
  readonly #onDead: () => void;
  #timer: Timer;
  #heardAt = 0;
  #framesInMillisecond = 0;
  #isProbing = false;

  constructor(
    { interval = 25_000, timeout = 10_000 }: HeartbeatOptions,
    sendProbe: Prober,
    onDead: () => void,
  ) {
    this.#interval = interval;
    this.#timeout = timeout;
    this.#sendProbe = sendProbe;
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

  /** This runs for every frame. In a flood it only samples the clock, which at worst brings one probe forward. */
  heard(): void {
    this.#isProbing = false;
    this.#framesInMillisecond++;
    if (this.#framesInMillisecond > FLOOD && this.#framesInMillisecond % FLOOD !== 0) return;
    const time = Date.now(); // The wall clock is the cheaper one.
    if (time !== this.#heardAt) this.#framesInMillisecond = 0;
    this.#heardAt = time;
  }

  probe(): void {
    if (this.#isProbing) return;
    this.stop();
    this.#isProbing = true;
    this.#framesInMillisecond = 0;
    const isBusy = this.#sendProbe();
    if (isBusy) this.#awaitAnswer(isBusy, true);
    else this.start();
  }

  #listen(): void {
    this.#heardAt = Math.min(this.#heardAt, Date.now()); // The clock may have been set back.
    const left = this.#heardAt + this.#interval - Date.now();
    if (left > 0) this.#timer = after(left, () => this.#listen());
    else this.probe();
  }

  #awaitAnswer(isBusy: () => boolean, forgiveLateness: boolean): void {
    const due = now() + this.#timeout;
    this.#timer = after(this.#timeout, () => {
      // A late timer means that this side was frozen, and the answer may be the next thing in its queue.
      const isLate = now() - due > 50;
      if (!this.#isProbing) this.#listen();
      else if (isBusy()) this.#awaitAnswer(isBusy, true);
      else if (isLate && forgiveLateness) this.#awaitAnswer(isBusy, false);
      else this.#onDead();
    });
  }
}
