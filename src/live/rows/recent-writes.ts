import { isSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import { now } from '../../base/time.js';
import type { Preview } from './row-set.js';

/** A channel layer discards a message that is older than this. */
const EVENT_LIFETIME = 60_000;
/** How long a write's own event may take. */
export const ECHO_PATIENCE = 1000;

interface Written {
  /** Unset for a delete. */
  fields: string[] | undefined;
  at: number;
  hasEchoed: boolean;
}

/** Remembers which fields this client has written, since a late or stale event must not take them back. */
export class RecentWrites {
  /** Oldest first. */
  readonly #byRow = new Map<string, Written>();
  readonly #trustsEvents: boolean;

  constructor(trustsEvents: boolean) {
    this.#trustsEvents = trustsEvents;
  }

  add(id: string, fields: string[] | undefined, hasEchoed: boolean): void {
    const earlier = this.#byRow.get(id)?.fields ?? [];
    this.#byRow.delete(id);
    this.#byRow.set(id, { fields: fields && [...new Set([...earlier, ...fields])], at: now(), hasEchoed });
    for (const [oldest, { at }] of this.#byRow) {
      if (now() - at < EVENT_LIFETIME) break;
      this.#byRow.delete(oldest);
    }
  }

  /** Whether an event about this row is likely to be about a write of ours. */
  expectsEcho(id: string): boolean {
    return now() - (this.#byRow.get(id)?.at ?? -Infinity) < ECHO_PATIENCE;
  }

  lacksEcho(id: string): boolean {
    return this.#byRow.get(id)?.hasEchoed === false;
  }

  /** Whether an event leaves our writes to its row as they are. If so, it counts as their echo. */
  admits({ id, fields }: Preview, row: Fields | undefined): boolean {
    const written = this.#byRow.get(id);
    if (!written) return true;
    const isSettled = this.#trustsEvents && written.hasEchoed;
    if (now() - written.at > (isSettled ? ECHO_PATIENCE : EVENT_LIFETIME)) return true;

    let isAdmitted;
    if (!fields) isAdmitted = !written.fields || this.#trustsEvents;
    else if (!written.fields) isAdmitted = false;
    else {
      isAdmitted =
        !row || written.fields.every((name) => !(name in fields) || isSame(fields[name], row[name]));
    }
    written.hasEchoed ||= isAdmitted;
    return isAdmitted;
  }
}
