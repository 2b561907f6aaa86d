import type { Fault } from '../connection/close-codes.js';
import type { ListenerId, Receiver } from '../dispatch/router.js';
import type { Frame } from '../protocols/protocol.js';

/** Where a call's outcome goes. Exactly one of `resolve` and `reject` is called, unless the call is cancelled. */
export interface Sink {
  /** `isPresumed` says that there was no reply, and that one may still come. */
  resolve(data: unknown, isPresumed?: boolean): void;
  reject(error: unknown): void;
  /** Takes every reply in place of `resolve`, and keeps the call open. */
  each?(data: unknown, call: Call): void;
  /** With `each`: every reply starts the timeout again. Otherwise it covers the first reply only. */
  timesEachReply?: boolean;
  /** Called whenever the frame has been written. */
  sent?(call: Call): void;
  /** The connection ended when this call's reply was the next thing due. */
  suspected?(fault: Fault): void;
  /** For what has worked before. If it crashes the server, it is not rejected, but tried again after a long backoff. */
  postponed?(error: Error): void;
}

/**
 * - `call`: the application's. It waits its turn, and counts against `maxQueued`.
 * - `subscribe`: waits its turn for as long as it takes.
 * - `resubscribe`: the same, ahead of all that waits.
 * - `direct` and `probe`: for the current connection only. They are written at once or not at all.
 */
export type Kind = 'call' | 'subscribe' | 'resubscribe' | 'direct' | 'probe';

/** A request, from the call until it settles. */
export interface Call extends Receiver {
  readonly frame: Frame;
  readonly sink: Sink;
  readonly kind: Kind;
  readonly timeout: number;
  deadline: number;
  /** May be written again after a drop. */
  retry: boolean;
  /** A probe's answer may stand in for its reply. */
  readonly mayNotReply: boolean;
  /** Its id is the application's choice, which no other call may share. A subscription reserves its own. */
  readonly reservesId: boolean;
  /** Has been written, on any connection. */
  wasSent: boolean;
  /** How many connections have ended while it was in flight. */
  drops: number;
  /** Is open only for further replies, which may never come. */
  isIdle: boolean;
  repliedAt: number;
  isInFlight: boolean;
  listenerId: ListenerId;
  stopWatchingSignal: (() => void) | undefined;
}

/** In flight, with a reply due. */
export function isUnanswered(call: Call): boolean {
  return call.isInFlight && !call.isIdle;
}

/** Sent again after a drop, and run again by the server. */
export function isRepeatableRead(call: Call): boolean {
  return call.retry && !call.frame.receipt;
}
