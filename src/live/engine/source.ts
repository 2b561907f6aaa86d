import type { Notice } from '../../protocols/protocol.js';
import type { SettledWrite, WriteFollower } from '../link/own-writes.js';
import type { Lag } from './lag.js';
import type { ReadCost, Urgency } from './pacer.js';

/** What sets one kind of live query apart: how it reads, and what it can show between reads. */
export interface Source<Data> {
  /** Reads, and takes the answer in unless the signal has been aborted. */
  read(signal: AbortSignal): Promise<ReadCost>;
  /** The last read, with its previews. */
  data(): Data;
  /** Lays pending writes over that, or over the optimistic data that stands in for it. */
  present?(data: Data, isOptimistic: boolean): Data;
  /** Further fields for the snapshot. */
  details?(): object | undefined;
  onEvent(event: Notice): void;
  onWrite(write: SettledWrite): void;
  /** Events may have been lost, so the next read is no test of those that came. */
  onGap?(): void;
  /** Whether a refused subscription is only a sign that there is no such row. */
  excuses?(refusal: Error, isReading: boolean): boolean;
  /** Ends its timers. */
  stop?(): void;
}

/** What a source may ask of its query. */
export interface QueryControls extends WriteFollower {
  /** Aborted when the query stops. */
  readonly signal: AbortSignal;
  readonly lag: Lag;
  /** Whether it has listeners and a connection. */
  readonly canRead: boolean;
  /** Why the server does not have one of its subscriptions. */
  readonly refusal: Error | undefined;
  request(urgency: Urgency): void;
  /** Something has changed that only a read can show. */
  needRead(): void;
  /** The source's data has changed. */
  changed(): void;
  /** Asks again for subscriptions that were refused. */
  resubscribe(): void;
}
