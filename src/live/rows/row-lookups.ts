import { ApiError } from '../../base/errors.js';
import { after, now, type Timer } from '../../base/time.js';
import { codeOf } from '../engine/error-code.js';
import type { QueryControls } from '../engine/source.js';
import type { Preview } from './row-set.js';

/** Long enough for a write's reply and its event to share one lookup. */
const GATHERING = 100;
/** More than this cost more than reading the list. */
const MAX_PER_SECOND = 20;

/** Asks the server about one row. Gives nothing if only a whole read can tell. */
export type LookUp = (id: string, signal: AbortSignal) => Promise<Preview[] | undefined>;

/** Looks single rows up, for a list that is too large to read after each event. */
export class RowLookups {
  readonly #query: QueryControls;
  readonly #lookUp: LookUp;
  readonly #onFound: (preview: Preview) => void;
  /** `resting` lasts until the next read, and `off` for good. */
  #state: 'on' | 'resting' | 'off' = 'on';
  readonly #wanted = new Set<string>();
  readonly #inFlight = new Map<string, { isOutdated: boolean }>();
  #budget = { since: -Infinity, used: 0 };
  #timer: Timer;

  constructor(query: QueryControls, lookUp: LookUp, onFound: (preview: Preview) => void) {
    this.#query = query;
    this.#lookUp = lookUp;
    this.#onFound = onFound;
  }

  want(id: string): void {
    if (this.#state !== 'on' || !this.#query.canRead) {
      this.#wanted.delete(id);
      return this.#finish(id, undefined);
    }
    this.#query.request('check');
    this.#query.lag.begin(id);
    this.#wanted.add(id);
    this.#timer ??= after(GATHERING, () => this.#send());
  }

  /** Newer news of the row has come, which an answer that is on its way must not undo. */
  outdate(id: string): void {
    const lookup = this.#inFlight.get(id);
    if (!lookup) return;
    lookup.isOutdated = true;
    this.want(id);
  }

  readLanded(): void {
    if (this.#state === 'resting') this.#state = 'on';
    for (const id of this.#inFlight.keys()) this.outdate(id);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#wanted.clear();
    this.#inFlight.clear();
  }

  #send(): void {
    this.#timer = undefined;
    if (now() - this.#budget.since > 1000) this.#budget = { since: now(), used: 0 };
    for (const id of this.#wanted) {
      if (this.#inFlight.has(id)) continue;
      this.#wanted.delete(id);
      if (this.#state === 'on' && this.#query.canRead && this.#budget.used++ < MAX_PER_SECOND) {
        void this.#run(id);
      } else this.#finish(id, undefined);
    }
  }

  async #run(id: string): Promise<void> {
    const { signal } = this.#query;
    const lookup = { isOutdated: false };
    let previews: Preview[] | undefined;
    this.#inFlight.set(id, lookup);
    try {
      previews = await this.#lookUp(id, signal);
    } catch (error) {
      // A consumer that has no retrieve, or crashes on it, is not asked again.
      const isHopeless =
        codeOf(error) === 'server_crash' || (error instanceof ApiError && error.status === 405);
      if (!signal.aborted && this.#state === 'on') this.#state = isHopeless ? 'off' : 'resting';
    }
    if (signal.aborted) return;
    this.#inFlight.delete(id);
    if (!lookup.isOutdated) this.#finish(id, previews);
    if (this.#wanted.has(id)) this.want(id);
  }

  #finish(id: string, previews: Preview[] | undefined): void {
    this.#query.lag.end(id);
    if (previews) previews.forEach((preview) => this.#onFound(preview));
    else this.#query.needRead();
    this.#query.changed();
  }
}
