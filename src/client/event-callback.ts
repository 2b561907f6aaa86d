import { toError, UsageError } from '../base/errors.js';
import type { Notice, WatchRequest } from '../protocols/protocol.js';
import { abortReason, onAbort } from '../base/abort.js';
import { checkKey } from '../requests/arguments.js';
import { Subscriber, type EventOptions } from '../subscriptions/subscriber.js';
import { isFields, type Fields } from '../base/fields.js';
import { defer, type CancelablePromise, type Deferred } from './handle.js';
import type { Untyped } from './call-arguments.js';
import type { Session } from './session.js';

/** Gets each event: its row, its action, and the whole payload. A delete event's `data` has only the key. */
export type SubscriptionHandler<T = Untyped> = (data: T, action: string, payload: Fields) => unknown;

/** The last argument of `subscribe`. */
export interface SubscribeOptions extends EventOptions {
  /** The action that subscribes. Default: `'subscribe_instance'`. */
  subscribeAction?: string;
  /** The action that unsubscribes. Default: `'unsubscribe_instance'`, or none after a custom `subscribeAction`. */
  unsubscribeAction?: string;
  /** Whether the callback gets `create` events. Default: false. */
  includeCreateEvents?: boolean;
  /** Whether the callback gets `delete` events. Default: true. */
  includeDeleteEvents?: boolean;
  /** The id that its events carry. Default: a new UUID. */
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

export function checkKeyOrArgs(
  session: Session,
  stream: string,
  keyOrArgs: unknown,
): WatchRequest['keyOrArgs'] {
  const origin = { stream, action: 'subscribe' };
  const args = session.take(isFields(keyOrArgs) ? keyOrArgs : {}, origin);
  return isFields(keyOrArgs) || keyOrArgs == null ? args : checkKey(keyOrArgs, origin);
}

export function subscribe(
  session: Session,
  { stream, pkField, lookupField }: Scope,
  givenKeyOrArgs: unknown,
  callback: SubscriptionHandler,
  options: SubscribeOptions,
): CancelablePromise<Untyped> {
  if (typeof callback !== 'function') {
    throw new UsageError('needs a callback', { stream, action: 'subscribe' });
  }
  const { signal, subscribeAction, unsubscribeAction, requestId, match } = options;
  const keyField = session.options.ensurePkFieldInDeleteEvents === false ? 'pk' : pkField;
  const subscriber = new CallbackSubscriber(session, callback, options, keyField);
  const { handle } = subscriber.pending!;
  try {
    if (signal?.aborted) subscriber.abort();
    else {
      const keyOrArgs = checkKeyOrArgs(session, stream, givenKeyOrArgs);
      if (signal) subscriber.stopWatchingSignal = onAbort(signal, subscriber.abort.bind(subscriber));
      session.subscriptions.add(
        { stream, keyOrArgs, pkField, lookupField, subscribeAction, unsubscribeAction, requestId, match },
        subscriber,
      );
    }
  } catch (error) {
    subscriber.onEnd(error);
  }
  return handle;
}

/** Passes what happens to a subscription on to its handle and callbacks. */
class CallbackSubscriber extends Subscriber {
  /** The handle, until it settles. */
  pending: Deferred<unknown> | undefined;
  stopWatchingSignal: (() => void) | undefined;

  readonly #session: Session;
  readonly #callback: SubscriptionHandler;
  readonly #options: SubscribeOptions;
  #isDeleted = false;

  constructor(session: Session, callback: SubscriptionHandler, options: SubscribeOptions, keyField: string) {
    super(options, keyField);
    this.#session = session;
    this.#callback = callback;
    this.#options = { ...options };
    this.pending = defer(() => session.subscriptions.cancel(this));
  }

  abort(): void {
    this.pending?.reject(abortReason(this.#options.signal!));
    void this.#session.subscriptions.cancel(this);
  }

  onEvent({ data, action, payload }: Notice): boolean {
    const callback = this.#callback;
    if (action === 'create' && !this.#options.includeCreateEvents) return false;
    this.#isDeleted = action === 'delete';
    if (this.#isDeleted && this.#options.includeDeleteEvents === false) return true;
    // What it throws is reported further up. This path is too hot for a closure.
    const result = callback(data, action, payload);
    if (result instanceof Promise) result.catch(this.#session.events.report);
    return true;
  }

  onGone(data: unknown): void {
    const event = { action: 'delete', data };
    if (!this.#isDeleted) this.#session.events.guard(() => this.onEvent({ ...event, payload: event }));
  }

  onAccepted(acknowledgement: unknown): void {
    const { onResubscribe } = this.#options;
    this.#isDeleted = false;
    this.pending?.resolve(acknowledgement);
    this.pending = undefined;
    if (this.isAccepted && onResubscribe) this.#session.events.guard(onResubscribe);
  }

  onError(error: unknown): void {
    const { events } = this.#session;
    events.guard(() => (this.#options.onError ?? events.report)(toError(error)));
  }

  onEnd(error?: unknown): void {
    const { pending } = this;
    this.stopWatchingSignal?.();
    if (error === undefined) return pending?.resolve(null);
    pending?.reject(error);
    if (this.#options.onError || !pending) this.onError(error);
    // The caller may be just about to await it.
    else setTimeout(() => pending.handle.isObserved || this.onError(error));
  }
}
