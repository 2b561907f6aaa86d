import { isSame } from '../base/equality.js';
import { isFields } from '../base/fields.js';
import { hasData, type Snapshot } from '../live/store.js';
import type { HookOptions, QueryRequest } from './query-request.js';

/** Data, and whose it is: one query's, and one user's. */
interface Owned {
  snapshot: Pick<Snapshot<unknown>, 'data'>;
  id: string;
  /** The session's signal, which is another after each `reset()`. */
  user: AbortSignal;
}

type Client = NonNullable<QueryRequest['client']>;

/** For each `initialData` and its rows, the user who was signed in when it was first seen. */
const firstSightings = new WeakMap<Client, WeakMap<object, AbortSignal>>();

/** Which user some data is for. A later mount must not revive it, even as a new array of the same rows. */
function userWhenFirstSeen(client: Client, data: unknown): AbortSignal {
  const sightings = firstSightings.get(client) ?? new WeakMap<object, AbortSignal>();
  firstSightings.set(client, sightings);
  const rows = isFields(data) ? data.items : data;
  let user = client.signal;
  for (const part of [data, ...(Array.isArray(rows) ? rows : [])]) {
    if (typeof part !== 'object' || !part) continue;
    if (!sightings.has(part)) sightings.set(part, client.signal);
    if (!user.aborted) user = sightings.get(part)!;
  }
  return user;
}

/** Picks what one component shows until its query's first read: `initialData`, or the last query's data. */
export class Placeholder {
  #initial: (Owned & { isSpent?: boolean }) | undefined;
  #previous: Owned | undefined;

  pick({ client, id }: QueryRequest, snapshot: Snapshot<unknown>, options: HookOptions): Snapshot<unknown> {
    const { initialData: data, keepPreviousData } = options;
    if (!client) {
      this.#previous = undefined;
      return snapshot;
    }
    const user = client.signal;
    const isThisUsers = (owned: Owned | undefined): owned is Owned => owned?.user === user;

    // The same data in a later render is not about the later render's key, or its user.
    if (data !== undefined && !(this.#initial && isSame(this.#initial.snapshot.data, data))) {
      this.#initial = { snapshot: { data }, id, user: userWhenFirstSeen(client, data) };
    }
    const initial = this.#initial?.id === id && !this.#initial.isSpent ? this.#initial : undefined;

    if (hasData(snapshot)) {
      if (initial) initial.isSpent = true;
      this.#previous = { snapshot, id, user };
      return snapshot;
    }
    const shown = [initial, keepPreviousData && !snapshot.error ? this.#previous : undefined].find(
      isThisUsers,
    );
    if (!shown) return snapshot;
    this.#previous = shown;
    return {
      ...snapshot,
      ...shown.snapshot,
      status: snapshot.error ? 'error' : 'stale',
      error: snapshot.error,
    };
  }
}
