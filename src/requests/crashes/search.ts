import { after, type Timer } from '../../base/time.js';
import type { Fault } from '../../connection/close-codes.js';
import type { Wire } from '../../protocols/protocol.js';
import { isUnanswered, type Call } from '../call.js';
import type { RequestTable } from '../request-table.js';
import { CRASH_DELAY, pointsFor, STRIKE } from './suspects.js';

/** How long streams that accept late are given, at first and when that was not enough. */
const PAUSE = 500;
const LONG_PAUSE = 1500;
/** How long the frames of one step may stay unanswered before the next step follows. */
const STEP_LIMIT = CRASH_DELAY + 1000;
/** A consumer works in order, so the frame at fault is likely among the first unanswered ones of its stream. */
const LIKELY_PER_STREAM = 5;

/** What the drops so far say about one call. */
interface Evidence {
  /** Grows with each drop that found it unanswered. */
  points: number;
  /** How often the connection ended while it was the only frame unanswered. */
  failuresAlone: number;
  /** It, or a call of the same action, has failed alone. So it must not hold up the others. */
  goesLast?: boolean;
}

/** Each step is a pause in milliseconds, or calls whose answers are waited for. */
type Steps = Generator<number | Call[], void, void>;

/**
 * Finds the call that crashes the server, so that the others can be sent again without it. While new calls wait, the
 * likeliest of the unanswered ones are written one at a time, until one has crashed it alone often enough.
 */
export class CrashSearch {
  readonly #table: RequestTable;
  readonly #wire: Wire;
  #evidence = new WeakMap<Call, Evidence>();
  /** By stream, the calls that have failed alone in this search, unless the stream has answered in it. */
  readonly #failedByStream = new Map<string, Set<Call> | 'answered'>();
  /** Kept for later connections, since a stream that was late once will be late again. */
  #pause = 0;

  #steps: Steps | undefined;
  /** What this connection is at: the opening pause, or the last call that was written alone. */
  #trial: 'pause' | Call | undefined;
  #awaited: Set<Call> | undefined;
  #timer: Timer;

  constructor(table: RequestTable, wire: Wire) {
    this.#table = table;
    this.#wire = wire;
  }

  /** Takes over a connection whose calls are held, and resumes them when every suspect has passed. */
  start(): void {
    if (!this.#pause) return this.#table.resume();
    this.#steps = this.#plan();
    this.#takeStep();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#steps = this.#awaited = undefined;
  }

  /** Only an answer ends a step early. A call that has timed out may be about to crash the server all the same. */
  answered(call: Call): void {
    if (this.#steps) this.#failedByStream.set(call.frame.stream, 'answered');
    if (this.#awaited?.delete(call) && !this.#awaited.size) this.#nextStepAfter(0);
  }

  /** Returns the calls that are now known to end the connection. */
  dropped(fault: Fault | undefined, unanswered: Call[]): Call[] {
    const trial = this.#trial;
    this.#trial = undefined;
    if (!fault) return [];
    if (trial === 'pause') {
      // It ended with nothing sent, so the link or the whole server is at fault.
      this.#evidence = new WeakMap();
      this.#failedByStream.clear();
      if (fault === 'cut') this.#pause = 0; // It would only waste a bad link's good moments.
      return [];
    }

    for (const call of unanswered) {
      const evidence = this.#evidence.get(call) ?? { points: 0, failuresAlone: 0 };
      this.#evidence.set(call, evidence);
      evidence.points += pointsFor(fault);
      if (evidence.points >= STRIKE) this.#pause ||= PAUSE;
    }
    const wasAlone =
      trial && isUnanswered(trial) && unanswered.every((call) => call === trial || call.kind === 'probe');
    const causes = wasAlone ? this.#failedAlone(trial, fault) : [];
    if (causes.length) this.#pause = PAUSE;
    return causes;
  }

  #failedAlone(failed: Call, fault: Fault): Call[] {
    const { stream, action, receipt } = failed.frame;
    const failures = ++this.#evidence.get(failed)!.failuresAlone;
    const onStream = [failed, ...this.#table.waiting].filter(({ frame }) => frame.stream === stream);
    // LiveMixin catches exceptions, so a write that it takes is more likely the victim of a bad link.
    const isLikelySound = (call: Call): boolean =>
      fault === 'cut' && !!call.frame.receipt && this.#wire.answering.has(stream);

    const failedOnStream = this.#failedByStream.get(stream) ?? new Set();
    if (failedOnStream !== 'answered') {
      this.#failedByStream.set(stream, failedOnStream.add(failed));
      this.#pause = LONG_PAUSE; // It may only have been too early.
      // A stream that takes nothing is misspelt, or has refused the connection.
      if (failed.kind === 'probe' || failedOnStream.size > 2) {
        this.#failedByStream.delete(stream);
        return onStream.filter((call) => !isLikelySound(call));
      }
    }
    if (failures >= (fault === 'crash' ? 2 : isLikelySound(failed) ? 10 : 3)) return [failed];

    for (const call of onStream) {
      const evidence = this.#evidence.get(call);
      if (evidence && call.frame.action === action && !receipt) evidence.goesLast = true; // Writes keep their order.
    }
    return [];
  }

  *#plan(): Steps {
    const { waiting } = this.#table;
    yield this.#table.unanswered();
    this.#trial = 'pause';
    yield this.#pause;
    this.#trial = undefined;

    const suspects = [...waiting].filter((call) => (this.#evidence.get(call)?.points ?? 0) >= STRIKE);
    const last = new Set(suspects.filter((call) => this.#evidence.get(call)!.goesLast));
    yield* this.#tryAll(suspects.filter((call) => !last.has(call)));
    if (last.size) {
      yield [...waiting].filter((call) => !last.has(call));
      yield* this.#tryAll(last);
    }
    this.#failedByStream.clear();
  }

  *#tryAll(suspects: Iterable<Call>): Steps {
    const places = new Map<string, number>();
    const unlikely: Call[] = [];
    for (const call of suspects) {
      const { stream, receipt } = call.frame;
      const place = places.get(stream) ?? 0;
      places.set(stream, place + 1);
      // Writes that are sent again go one by one, to keep their order.
      if (place < LIKELY_PER_STREAM || receipt) yield* this.#tryAlone(call);
      else unlikely.push(call);
    }
    yield unlikely;
  }

  *#tryAlone(suspect: Call): Steps {
    const { waiting, probes } = this.#table;
    const { stream } = suspect.frame;
    const failed = this.#failedByStream.get(stream);
    if (!waiting.has(suspect)) return;
    // A probe tells a stream that takes nothing from frames that are bad. It may crash a sound consumer too, so one
    // that has answered before is given a second call first.
    const isDoubtful = failed instanceof Set && failed.size > (this.#wire.answering.has(stream) ? 1 : 0);
    const probe = isDoubtful && probes.send(stream);
    if (probe) yield [(this.#trial = probe)];
    yield [(this.#trial = suspect)];
  }

  #takeStep(): void {
    const table = this.#table;
    const steps = this.#steps!;
    this.#awaited = undefined;
    const { value: step } = steps.next();
    if (step === undefined) {
      this.stop();
      return table.resume();
    }
    if (typeof step === 'number') return this.#nextStepAfter(step);
    table.flush(step);
    if (this.#steps !== steps) return; // A hook or the transport has ended the connection.
    this.#awaited = new Set(step.filter(isUnanswered));
    this.#nextStepAfter(this.#awaited.size ? STEP_LIMIT : 0);
  }

  /** Even a step that is over goes through the timer, so that a drop just after it still ends the search. */
  #nextStepAfter(delay: number): void {
    clearTimeout(this.#timer);
    this.#timer = after(delay, () => this.#takeStep());
  }
}
