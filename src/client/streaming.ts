import { UsageError } from '../base/errors.js';
import type { CallOptions } from '../protocols/protocol.js';
import type { Call } from '../requests/call.js';
import { ignore } from '../base/ignore.js';
import { soon } from '../base/time.js';
import { defer, type CancelablePromise } from './handle.js';
import type { Untyped } from './call-arguments.js';
import type { Session } from './session.js';

/** Gets each reply's data with a null error. After an error, it is not called again. */
export type StreamingHandler<T = Untyped> = (error: Untyped, data: T) => unknown;

export function streamReplies(
  session: Session,
  stream: string,
  payload: object,
  callback: StreamingHandler,
  options: CallOptions,
): CancelablePromise<void> {
  const { events, requests } = session;
  if (typeof callback !== 'function') throw new UsageError('streamingRequest needs a callback', { stream });
  let call: Call | undefined;
  let isCancelled = false;
  const { handle, resolve, reject } = defer<void>(async () => {
    isCancelled = true;
    resolve();
    return !!call && requests.cancel(call);
  });
  const fail = (error: unknown): void => {
    reject(error);
    // Never before the caller has the handle.
    soon(() => isCancelled || events.guard(() => callback(error, null)));
  };

  try {
    const each = (data: unknown): unknown => events.guard(() => callback(null, data));
    const frame = session.frame(stream, payload, options);
    call = requests.add(
      frame,
      { ...options, retry: !!options.retry },
      { sent: () => resolve(), each, resolve: ignore, reject: fail },
    );
  } catch (error) {
    fail(error);
  }
  return handle;
}
