import { ABNORMAL } from '../connection/socket-transport.js';
import { after, type Timer } from '../base/time.js';
import { isUnanswered, type Call } from './call.js';

/** Daphne closes with this code when a consumer raises. Uvicorn just cuts the connection. */
export const CRASHED = 1011;

/** How long late streams get to accept, at first and when that was not enough. */
const PAUSE = 500;
const LONG_PAUSE = 1500;
/** Daphne closes up to a second after the exception. A frame that is silent for this long has not crashed it. */
const PATIENCE = 3000;
/** A cut could be the network's doing, so it takes more of them than of crashes to suspect and to blame. */
const CUTS_TO_SUSPECT = 3;
const STRIKES_PER_CRASH = 3;
const STRIKES_PER_CUT = 2;
const STRIKES_TO_BLAME = 6;

/** A consumer works in order, so the culprit is likely among the first unanswered frames of its stream. */
const LIKELY_PER_STREAM = 5;

interface Evidence {
  cuts: number;
  strikes: number;
  /** Its stream could not even take a probe. */
  streamFailed?: boolean;
  /** It has had its chance to pass with others, and goes alone from now on. */
  wasBatched?: boolean;
}

/** What trials need from the request table. */
export interface Court {
  readonly waiting: ReadonlySet<Call>;
  /** The calls in flight whose reply is due. */
  unanswered(): Call[];
  write(call: Call): void;
  probe(stream: string): Call;
  /** Writes what waits, except for the calls that `skip` picks. */
  flush(skip: (call: Call) => boolean): void;
  release(): void;
}

/**
 * Finds the frame that crashes the server, so that the others can be sent again without it. After a crash,
 * the likeliest of the unanswered frames are written one at a time. Those that crashed it alone go last,
 * after everything else has been answered.
 */
export class CrashTrials {
  readonly #court: Court;
  #records = new WeakMap<Call, Evidence>();
  /** Kept for later connections, since a stream that was late once will be late again. */
  #pause = 0;
  #trial: { suspect: Call; written: Call } | undefined;
  #isPausing = false;
  #timer: Timer;
  #check: (() => void) | undefined;

  constructor(court: Court) {
    this.#court = court;
  }

  /** Takes over a new connection, and releases it when all suspects are cleared. */
  async begin(): Promise<void> {
    const court = this.#court;
    if (!this.#pause) return court.release();
    this.#isPausing = true;
    await this.#wait(this.#pause);
    this.#isPausing = false;

    const hasStrikes = (call: Call): boolean => !!this.#records.get(call)?.strikes;
    const suspects = [...court.waiting].filter(
      (call) => (this.#records.get(call)?.cuts ?? 0) >= CUTS_TO_SUSPECT,
    );
    const struck = suspects.filter(hasStrikes);
    const probed = new Set<string>();
    await this.#tryAll(
      suspects.filter((call) => !hasStrikes(call)),
      probed,
    );
    if (struck.length) {
      await this.#sendTogether(hasStrikes);
      await this.#tryAll(struck, probed);
    }
    court.release();
  }

  /** To be called whenever a call is answered or settles. */
  progress(): void {
    this.#check?.();
  }

  /** Weighs a drop, and returns the calls that are to blame for it. */
  dropped(code: number | undefined, unanswered: Call[]): Call[] {
    const trial = this.#trial;
    const wasPausing = this.#isPausing;
    clearTimeout(this.#timer);
    this.#trial = this.#check = undefined;
    this.#isPausing = false;
    const isCrash = code === CRASHED;
    if (!isCrash && code !== ABNORMAL) return [];
    if (wasPausing && !isCrash) {
      // Cut with nothing sent: the link is at fault, and pausing would only waste its good moments.
      this.#records = new WeakMap();
      this.#pause = 0;
      return [];
    }

    for (const call of unanswered) {
      const record = this.#records.get(call) ?? { cuts: 0, strikes: 0 };
      record.cuts += isCrash ? CUTS_TO_SUSPECT : 1;
      this.#records.set(call, record);
      if (record.cuts >= CUTS_TO_SUSPECT) this.#pause ||= PAUSE;
    }
    const wasAlone =
      trial?.written.isInFlight &&
      unanswered.every((call) => call === trial.written || call.kind === 'probe');
    return wasAlone ? this.#strike(trial.suspect, trial.written !== trial.suspect, isCrash) : [];
  }

  #strike(suspect: Call, streamFailed: boolean, isCrash: boolean): Call[] {
    const { stream, action } = suspect.frame;
    const alike = [suspect, ...this.#court.waiting].filter(
      ({ frame }) => frame.stream === stream && (streamFailed || frame.action === action),
    );
    const record = this.#records.get(suspect)!;
    const failedTwice = record.streamFailed && streamFailed;
    record.streamFailed = streamFailed;
    record.strikes += isCrash ? STRIKES_PER_CRASH : STRIKES_PER_CUT;
    if (record.strikes >= STRIKES_TO_BLAME && (failedTwice || !streamFailed)) {
      return streamFailed ? alike : [suspect];
    }

    // Frames like it will probably do the same, and must not hold up the rest.
    for (const call of alike) {
      const other = this.#records.get(call);
      if (other && other.cuts >= CUTS_TO_SUSPECT) other.strikes ||= 1;
    }
    return [];
  }

  async #tryAll(suspects: Call[], probed: Set<string>): Promise<void> {
    const places = new Map<string, number>();
    const unlikely = new Set<Call>();
    for (const call of suspects) {
      const place = places.get(call.frame.stream) ?? 0;
      places.set(call.frame.stream, place + 1);
      if (place < LIKELY_PER_STREAM || this.#records.get(call)!.wasBatched) await this.#try(call, probed);
      else unlikely.add(call);
    }
    for (const call of unlikely) this.#records.get(call)!.wasBatched = true;
    if (unlikely.size) await this.#sendTogether((call) => !unlikely.has(call));
  }

  #sendTogether(skip: (call: Call) => boolean): Promise<void> {
    this.#court.flush(skip);
    return this.#waitFor(this.#court.unanswered());
  }

  async #try(suspect: Call, probed: Set<string>): Promise<void> {
    const court = this.#court;
    const { stream } = suspect.frame;
    if (!probed.has(stream) && court.waiting.has(suspect)) {
      // A probe first tells a stream that takes nothing from a frame that is bad.
      const { streamFailed } = this.#records.get(suspect)!;
      if (streamFailed) await this.#wait(LONG_PAUSE - this.#pause);
      await this.#observe(suspect, court.probe(stream));
      if (streamFailed) this.#pause = LONG_PAUSE;
      probed.add(stream);
    }
    if (!court.waiting.has(suspect)) return;
    court.write(suspect);
    await this.#observe(suspect, suspect);
  }

  #observe(suspect: Call, written: Call): Promise<void> {
    this.#trial = { suspect, written };
    return this.#waitFor([written]);
  }

  #waitFor(calls: Call[]): Promise<void> {
    return this.#wait(PATIENCE, () => {
      while (calls.length && !isUnanswered(calls.at(-1)!)) calls.pop();
      return !calls.length;
    });
  }

  /** Never resolves if the connection drops, which ends the run of `begin` that waits for it. */
  #wait(delay: number, isDone?: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      // Even a finished wait goes through the timer, so that a drop just after it still ends the run.
      this.#check = () => {
        if (!isDone?.()) return;
        this.#check = undefined;
        clearTimeout(this.#timer);
        this.#timer = after(0, resolve);
      };
      this.#timer = after(delay, () => {
        this.#check = undefined;
        resolve();
      });
      this.#check();
    });
  }
}
