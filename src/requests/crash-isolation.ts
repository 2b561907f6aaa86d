import { after, type Timer } from '../base/time.js';
import type { Fault } from '../connection/close-codes.js';
import { isUnanswered, type Call } from './call.js';
import { CRASH_DELAY, SUSPECT, suspicionFrom } from './suspicion.js';

/** How long late streams get to accept, at first and when that was not enough. */
const PAUSE = 500;
const LONG_PAUSE = 1500;
/** How long a frame that is sent alone may stay unanswered before the next one follows. */
const PATIENCE = CRASH_DELAY + 1000;
/** A consumer works in order, so the frame at fault is likely among the first unanswered ones of its stream. */
const LIKELY_PER_STREAM = 5;

/** What the drops so far say about one call. */
interface History {
  /** Grows with each drop that found it unanswered. */
  suspicion: number;
  /** How often the connection ended while it was the only frame unanswered. */
  failuresAlone: number;
  /** It, or a frame like it, has failed alone. So it goes after all the others. */
  goesLast?: boolean;
  /** It has had its chance to pass with others, and goes alone from now on. */
  wasBatched?: boolean;
}

/** What isolation needs from the request table. */
export interface Outbox {
  readonly waiting: ReadonlySet<Call>;
  /** The calls in flight whose reply is due. */
  unanswered(): Call[];
  write(call: Call): void;
  /** Returns nothing if the stream may not be probed. */
  probe(stream: string): Call | undefined;
  hasEverAnswered(stream: string): boolean;
  /** Writes what waits, except for the calls that `skip` picks. */
  flush(skip: (call: Call) => boolean): void;
  /** Goes back to writing calls as they come. */
  resume(): void;
}

/**
 * Finds the frame that crashes the server, so that the others can be sent again without it. After a crash,
 * the likeliest of the unanswered frames are written one at a time. Those that crashed it alone go last,
 * after everything else has been answered.
 */
export class CrashIsolation {
  readonly #outbox: Outbox;
  #histories = new WeakMap<Call, History>();
  /** The streams that have answered during the search that is under way, which may span connections. */
  #answered: Set<string> | undefined;
  /** By stream, the frames that have failed alone while it answered nothing. */
  readonly #failedOnStream = new Map<string, Set<Call>>();
  /** Kept for later connections, since a stream that was late once will be late again. */
  #pause = 0;
  /** What this connection is at: the opening pause, or the last frame that was written alone. */
  #step: 'pause' | Call | undefined;
  #timer: Timer;
  #checkProgress: (() => void) | undefined;

  constructor(outbox: Outbox) {
    this.#outbox = outbox;
  }

  /** Takes over a new connection, and hands it back when every suspect has passed. */
  async begin(): Promise<void> {
    const outbox = this.#outbox;
    if (!this.#pause) return outbox.resume();
    this.#answered ??= new Set();
    this.#step = 'pause';
    await this.#wait(this.#pause);
    this.#step = undefined;

    const goesLast = (call: Call): boolean => !!this.#histories.get(call)?.goesLast;
    const suspects = [...outbox.waiting].filter((call) => this.#isSuspect(call));
    const last = suspects.filter(goesLast);
    await this.#tryAll(suspects.filter((call) => !goesLast(call)));
    if (last.length) {
      await this.#sendTogether(goesLast);
      await this.#tryAll(last);
    }
    this.#answered = undefined;
    outbox.resume();
  }

  hasMetFault(call: Call): boolean {
    return this.#histories.has(call);
  }

  #isSuspect(call: Call): boolean {
    return (this.#histories.get(call)?.suspicion ?? 0) >= SUSPECT;
  }

  answered(stream: string): void {
    if (!this.#pause) return;
    this.#answered?.add(stream);
    this.#failedOnStream.delete(stream);
  }

  /** To be called whenever a call is answered or settles. */
  progress(): void {
    this.#checkProgress?.();
  }

  /** Gives up the current connection, without handing it back. */
  stop(): void {
    clearTimeout(this.#timer);
    this.#step = this.#checkProgress = undefined;
  }

  /** Weighs a drop, and returns the calls that are now known to cause it. To be called before `stop`. */
  findCauses(fault: Fault, unanswered: Call[]): Call[] {
    const step = this.#step;
    if (step === 'pause' && fault === 'cut') {
      // Cut with nothing sent: the link is at fault, and pausing would only waste its good moments.
      this.#histories = new WeakMap();
      this.#failedOnStream.clear();
      this.#answered = undefined;
      this.#pause = 0;
      return [];
    }

    for (const call of unanswered) {
      const history = this.#histories.get(call) ?? { suspicion: 0, failuresAlone: 0 };
      history.suspicion += suspicionFrom(fault);
      this.#histories.set(call, history);
      if (history.suspicion >= SUSPECT) this.#pause ||= PAUSE;
    }
    const wasAlone =
      typeof step === 'object' &&
      step.isInFlight &&
      unanswered.every((call) => call === step || call.kind === 'probe');
    return wasAlone ? this.#failedAlone(step, fault) : [];
  }

  #failedAlone(failed: Call, fault: Fault): Call[] {
    const { stream, action } = failed.frame;
    const onStream = [failed, ...this.#outbox.waiting].filter(({ frame }) => frame.stream === stream);
    const failedOnStream = this.#failedOnStream.get(stream) ?? new Set();
    if (!this.#answered?.has(stream)) this.#failedOnStream.set(stream, failedOnStream.add(failed));
    // A stream that takes nothing is misspelt, or has refused the connection.
    if (failed.kind === 'probe' || failedOnStream.size > 2) {
      this.#failedOnStream.delete(stream);
      return onStream;
    }
    if (++this.#histories.get(failed)!.failuresAlone >= (fault === 'crash' ? 2 : 3)) return [failed];

    // Frames like it will probably do the same, and must not hold up the rest.
    for (const call of onStream) {
      if (call.frame.action === action && this.#isSuspect(call)) this.#histories.get(call)!.goesLast = true;
    }
    return [];
  }

  async #tryAll(suspects: Call[]): Promise<void> {
    const places = new Map<string, number>();
    const unlikely = new Set<Call>();
    for (const call of suspects) {
      const place = places.get(call.frame.stream) ?? 0;
      places.set(call.frame.stream, place + 1);
      if (place < LIKELY_PER_STREAM || this.#histories.get(call)!.wasBatched) await this.#tryAlone(call);
      else unlikely.add(call);
    }
    for (const call of unlikely) this.#histories.get(call)!.wasBatched = true;
    if (unlikely.size) await this.#sendTogether((call) => !unlikely.has(call));
  }

  #sendTogether(skip: (call: Call) => boolean): Promise<void> {
    this.#outbox.flush(skip);
    return this.#waitFor(this.#outbox.unanswered());
  }

  async #tryAlone(suspect: Call): Promise<void> {
    const outbox = this.#outbox;
    const { stream } = suspect.frame;
    const failures = this.#failedOnStream.get(stream)?.size;
    if (failures && outbox.waiting.has(suspect)) {
      await this.#wait(LONG_PAUSE - this.#pause);
      // A probe tells a stream that takes nothing from frames that are bad. It may crash a sound consumer too, so
      // it is sent only where it can spare other calls their turns.
      const hasOthers = [...outbox.waiting].some((call) => call !== suspect && call.frame.stream === stream);
      const isDoubtful = failures > 1 || !outbox.hasEverAnswered(stream);
      const probe = hasOthers && isDoubtful && outbox.probe(stream);
      if (probe) await this.#watch(probe);
    }
    if (!outbox.waiting.has(suspect)) return;
    outbox.write(suspect);
    await this.#watch(suspect);
    // What failed before and passes now was too early.
    if (failures && this.#histories.get(suspect)!.failuresAlone) this.#pause = LONG_PAUSE;
  }

  #watch(call: Call): Promise<void> {
    this.#step = call;
    return this.#waitFor([call]);
  }

  #waitFor(calls: Call[]): Promise<void> {
    let answered = 0;
    return this.#wait(PATIENCE, () => {
      while (answered < calls.length && !isUnanswered(calls[answered]!)) answered++;
      return answered === calls.length;
    });
  }

  /** Never resolves after `stop`, which ends the run of `begin` that waits for it. */
  #wait(delay: number, isDone?: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      // Even a finished wait goes through the timer, so that a drop just after it still ends the run.
      this.#checkProgress = () => {
        if (!isDone?.()) return;
        this.#checkProgress = undefined;
        clearTimeout(this.#timer);
        this.#timer = after(0, resolve);
      };
      this.#timer = after(delay, () => {
        this.#checkProgress = undefined;
        resolve();
      });
      this.#checkProgress();
    });
  }
}
