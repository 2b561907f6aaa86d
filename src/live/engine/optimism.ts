export interface OptimisticChange<Data> {
  /** Returns nothing if the application's function threw. */
  apply(data: Data): { data: Data } | undefined;
  /** How many reads had begun when its promise resolved. */
  resolvedAfter: number;
}

/**
 * Optimistic changes, over data that stands still. A read that overlaps a change's call may or may not hold its
 * effect, so applying the change to that read could count it twice.
 */
export class Optimism<Data> {
  readonly #base: Data;
  #changes: OptimisticChange<Data>[] = [];
  data: Data;
  /** Whether the data that stands still came from a read. */
  readonly hasData: boolean;
  /** What the snapshot says of that data, such as whether there is more. */
  readonly details: object | undefined;

  constructor(base: Data, hasData: boolean, details: object | undefined) {
    this.data = this.#base = base;
    this.hasData = hasData;
    this.details = details;
  }

  get isEmpty(): boolean {
    return !this.#changes.length;
  }

  add(change: OptimisticChange<Data>): void {
    const result = change.apply(this.data);
    if (!result) return;
    this.#changes.push(change);
    this.data = result.data;
  }

  remove(change: OptimisticChange<Data>): void {
    const others = this.#changes.filter((other) => other !== change);
    this.#changes = [];
    this.data = this.#base;
    for (const other of others) this.add(other);
  }

  /** Whether the read with this number holds the effect of every change. */
  isCoveredBy(read: number): boolean {
    return this.#changes.every((change) => change.resolvedAfter < read);
  }
}
