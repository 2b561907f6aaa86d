import { isSame } from '../base/equality.js';
import { isFields } from '../base/fields.js';
import { hasData, type Snapshot } from '../live/store.js';
import type { HookOptions, QueryRequest } from './query-request.js';

/** Data, and whose it is: one query's, and one user's. */
interface Owned {
  snapshot: Pick<Snapshot<unknown>, 'data'>;
  client: QueryRequest['client'];
  id: string;
  resets: number;
}

type Client = NonNullable<QueryRequest['client']>;

/** For each `initialData` and its rows, the client's count of resets when it was first seen. */
const firstSightings = new WeakMap<Client, WeakMap<object, number>>();

/** Which user some data is for. A later mount must not revive it, even as a new array of the same rows. */
function resetsWhenFirstSeen(client: Client, data: unknown): number {
  const sightings = firstSightings.get(client) ?? new WeakMap<object, number>();
  firstSightings.set(client, sightings);
  const rows = isFields(data) ? data.items : data;
  let earliest = client.resets;
  for (const part of [data, ...(Array.isArray(rows) ? rows : [])]) {
    if (typeof part !== 'object' || !part) continue;
    if (!sightings.has(part)) sightings.set(part, client.resets);
    earliest = Math.min(earliest, sightings.get(part)!);
  }
  return earliest;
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
    const { resets } = client;
    const isThisUsers = (owned: Owned | undefined): owned is Owned =>
      owned?.client === client && owned.resets === resets;

    // The same data in a later render is not about the later render's key, or its user.
    if (data !== undefined && !(this.#initial && isSame(this.#initial.snapshot.data, data))) {
      this.#initial = { snapshot: { data }, client, id, resets: resetsWhenFirstSeen(client, data) };
    }
    const initial = this.#initial?.id === id && !this.#initial.isSpent ? this.#initial : undefined;

    if (hasData(snapshot)) {
      if (initial) initial.isSpent = true;
      this.#previous = { snapshot, client, id, resets };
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
