import { UsageError, type Origin } from '../base/errors.js';
import { isWriteVerb, type CallOptions, type Operation, type Receipt } from '../protocols/protocol.js';

/** Whether a call may change data. A custom action says that it does not by `retry: true`. */
export function isWrite({ action }: Origin, { retry, idempotencyKey }: CallOptions): boolean {
  if (action === 'list' || action === 'retrieve') return false;
  return !retry || isWriteVerb(action) || idempotencyKey !== undefined;
}

/** What lets a write run once. A call that says for itself whether it may be sent again needs none. */
export function receiptFor(
  operation: Operation,
  { retry, idempotencyKey: key }: CallOptions,
  newKey: () => string,
): Receipt | undefined {
  if (key === undefined) return operation.liveMixin && retry === undefined ? { key: newKey() } : undefined;
  // The server counts code points.
  if (typeof key !== 'string' || !key || [...key].length > 255) {
    throw new UsageError('idempotencyKey must be a string of 1 to 255 characters', operation);
  }
  if (!operation.liveMixin) throw new UsageError('idempotencyKey needs the liveMixin option', operation);
  return { key, isChosen: true };
}
