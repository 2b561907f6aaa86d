import { toError, UsageError } from '../errors.js';
import type { CallOptions } from '../protocols/protocol.js';
import type { Call } from '../requests/call.js';
import { checkKey } from '../requests/snapshot.js';
import type { EventOptions, Subscriber } from '../subscriptions/subscriber.js';
import type { Member } from '../subscriptions/subscriptions.js';
import { ignore, isFields, type Fields } from '../values.js';
import type { Untyped } from './options.js';
import type { Session } from './session.js';

/** A real promise, for work that goes on after it resolves. */
export interface CancelablePromise<T> extends Promise<T> {
  /** Silences the callback at once. Resolves to whether there was anything to cancel, and never rejects. */
  cancel(): Promise<boolean>;
}

/** A delete event's `data` has only the key. */
export type SubscriptionHandler<T = Untyped> = (data: T, action: string, payload: Fields) => unknown;

export type StreamingHandler<T = Untyped> = (error: Untyped, data: T) => unknown;

export interface SubscribeOptions extends EventOptions {
  /** Default: `'subscribe_instance'`. */
  subscribeAction?: string;
  /** Default: `'unsubscribe_instance'`, or none after a custom `subscribeAction`. */
  unsubscribeAction?: string;
  /** Default: false. */
  includeCreateEvents?: boolean;
  /** Default: true. */
  includeDeleteEvents?: boolean;
  requestId?: string;
  /** Cancels the subscription. */
  signal?: AbortSignal;
  /** Gets refusals, and events that carry an error. Default: the client's `error` event. */
  onError?: (error: Error) => unknown;
  /** The subscription is back after a gap. The server does not replay what happened meanwhile. */
  onResubscribe?: () => unknown;
}

/** The stream and key fields that a client or a resource subscribes with. */
export interface Scope {
  stream: string;
  pkField: string;
  lookupField: string;
}

/** Knows whether anybody waits for it. `await` calls `then` on a subclass, and would skip it on a plain promise. */
class Handle<T> extends Promise<T> {
  declare cancel: () => Promise<boolean>;
  declare isObserved?: boolean;

  override then<A, B>(
    onResolved?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isObserved = true;
    return super.then(onResolved, onRejected);
  }
}

function createHandle<T>(): [Handle<T>, (value: T) => void, (error: unknown) => void] {
  let resolve!: (value: T) => void;
  let reject!: (error: unknown) => void;
  const handle = new Handle<T>((...settlers) => ([resolve, reject] = settlers));
  const fail = (error: unknown): void => {
    void Promise.prototype.then.call(handle, undefined, ignore);
    reject(error);
  };
  return [handle, resolve, fail];
}

export function checkSubject(session: Session, stream: string, subject: unknown): Subscriber['subject'] {
  const origin = { stream, action: 'subscribe' };
  const args = session.take(isFields(subject) ? subject : {}, origin);
  return isFields(subject) || subject == null ? args : checkKey(subject, origin);
}

export function subscribe(
  session: Session,
  scope: Scope,
  subject: unknown,
  callback: SubscriptionHandler,
  options: SubscribeOptions,
): CancelablePromise<Untyped> {
  const { events, subscriptions } = session;
  const { signal, onError, onResubscribe, includeCreateEvents, includeDeleteEvents } = options;
  if (typeof callback !== 'function')
    throw new UsageError('needs a callback', { stream: scope.stream, action: 'subscribe' });
  const [handle, resolve, reject] = createHandle<unknown>();
  let member: Member | undefined;
  let isAccepted = false;
  let isDeleted = false;

  const abort = (): void => {
    reject(signal!.reason);
    void handle.cancel();
  };
  const report = (error: unknown): void =>
    void events.guard(() => (onError ?? events.report)(toError(error)));
  const onEvent = (data: unknown, action: string, payload: Fields): void => {
    isDeleted = action === 'delete';
    if (!isDeleted || includeDeleteEvents !== false) events.guard(() => callback(data, action, payload));
  };
  const onEnd = (error?: unknown): void => {
    signal?.removeEventListener('abort', abort);
    if (error === undefined) return resolve(null);
    reject(error);
    if (onError || isAccepted) report(error);
    // The caller may be just about to await it.
    else setTimeout(() => handle.isObserved || report(error));
  };

  handle.cancel = async () => !!member && subscriptions.cancel(member);
  try {
    if (signal?.aborted) abort();
    else {
      signal?.addEventListener('abort', abort);
      member = subscriptions.add({
        ...options,
        ...scope,
        subject: checkSubject(session, scope.stream, subject),
        renamesKey: session.options.ensurePkFieldInDeleteEvents !== false,
        onEvent({ data, action, payload }) {
          if (action === 'create' && !includeCreateEvents) return false;
          onEvent(data, action, payload);
          return true;
        },
        onGone(data) {
          if (!isDeleted) onEvent(data, 'delete', { action: 'delete', data });
        },
        onAccepted(acknowledgement) {
          if (isAccepted && onResubscribe) events.guard(onResubscribe);
          isAccepted = true;
          isDeleted = false;
          resolve(acknowledgement);
        },
        onError: report,
        onEnd,
      });
    }
  } catch (error) {
    onEnd(error);
  }
  return handle;
}

export function streamReplies(
  session: Session,
  stream: string,
  payload: object,
  callback: StreamingHandler,
  options: CallOptions,
): CancelablePromise<void> {
  const { events, requests } = session;
  if (typeof callback !== 'function') throw new UsageError('streamingRequest needs a callback', { stream });
  const [handle, resolve, reject] = createHandle<void>();
  const fail = (error: unknown): void => {
    reject(error);
    // Never before the caller has the handle.
    queueMicrotask(() => events.guard(() => callback(error, null)));
  };
  let call: Call | undefined;

  handle.cancel = async () => {
    resolve();
    return !!call && requests.cancel(call);
  };
  try {
    call = requests.add(
      session.frame(stream, payload, options.requestId),
      { retry: false, ...options },
      {
        sent: () => resolve(),
        each: (data) => events.guard(() => callback(null, data)),
        resolve: ignore,
        reject: fail,
      },
    );
  } catch (error) {
    fail(error);
  }
  return handle;
}
