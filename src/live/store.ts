/**
 * - `loading`: no data yet.
 * - `live`: subscribed, and up to date as far as the query knows.
 * - `stale`: the data may have missed changes, as while offline, or a change has waited a second to show.
 * - `error`: a read or a subscription failed. The last data stays.
 */
export type LiveStatus = 'loading' | 'live' | 'stale' | 'error';

/** What a live query holds at one moment. It never changes. */
export interface Snapshot<Data> {
  /** The server's last answer, with newer changes laid over it. */
  readonly data: Data;
  /** How far `data` can be relied on. */
  readonly status: LiveStatus;
  /** Set while the status is `error`. */
  readonly error: Error | undefined;
}

/** Data that follows the server. Its methods need no `this`. */
export interface Store<Data> {
  /** The same object until something changes. */
  getSnapshot(this: void): Snapshot<Data>;
  /** The first listener starts the query, and it stops after the last. Returns its disposer. */
  subscribe(this: void, listener: () => void): () => void;
  /** Reads again. A failure shows in the snapshot; the promise never rejects. */
  refresh(this: void): Promise<void>;
}

/** A live query of any kind. */
export interface LiveQuery<Data> extends Store<Data> {
  /**
   * Shows a change at once, until the first read that begins after the promise settles, or until it rejects.
   * `change` must return new data and leave what it gets as it is. Returns the promise.
   * @example list.optimistic((rows) => rows.map(like), notes.action('like', { pk }));
   */
  optimistic<Result extends PromiseLike<unknown>>(
    this: void,
    change: (data: Data) => Data,
    promise: Result,
  ): Result;
}

/** The engine marks snapshots here, since a field would be part of the public API. */
export const snapshotsWithData = /* @__PURE__ */ new WeakSet<object>();

/** Whether a snapshot's data came from a read. After an error, its status does not say. */
export function hasData(snapshot: Snapshot<unknown>): boolean {
  return snapshotsWithData.has(snapshot);
}

export const NO_ROWS: readonly never[] = /* @__PURE__ */ Object.freeze([]);

/** The key of a method that is no part of the public API. */
export const CANCEL_READ = /* @__PURE__ */ Symbol('cancelRead');

/** Abandons the read of a store that has no listeners. Its `refresh()` resolves. */
export function cancelRead(store: Store<unknown> & { [CANCEL_READ]?(): void }): void {
  store[CANCEL_READ]?.();
}
