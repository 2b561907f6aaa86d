import type { EventOptions } from '../subscriptions/member.js';

export interface Snapshot<Data> {
  readonly data: Data;
  /** `stale` is data that may have missed changes, as while offline. */
  readonly status: 'loading' | 'live' | 'stale' | 'error';
  readonly error: Error | undefined;
}

/** Data that follows the server. Its methods need no `this`. */
export interface Store<Data> {
  /** The same object until something changes. */
  getSnapshot(this: void): Snapshot<Data>;
  /** The first listener starts the query, and it stops after the last. Returns its disposer. */
  subscribe(this: void, listener: () => void): () => void;
  /** Fetches again. A failure shows in the snapshot; the promise never rejects. */
  refresh(this: void): Promise<void>;
}

export interface LiveOptions extends EventOptions {
  /** Sent with each fetch, at the top level of the payload. */
  params?: object;
  subscribeAction?: string;
  unsubscribeAction?: string;
  /** The subscribe action's arguments. Default: `params`, and for an object its key. */
  args?: object;
  /** Milliseconds between fetches, for writes that send no signal. */
  refreshInterval?: number;
}

export interface ViewOptions<Row> {
  /** Keeps changed rows in order. Without it, rows stand as the last fetch had them. */
  sort?: (a: Row, b: Row) => number;
  /** Hides rows, for an observer that reports more than the list holds. */
  filter?: (row: Row) => boolean;
}
