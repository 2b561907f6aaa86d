import type { Connection } from '../connection/connection.js';
import type { Router } from '../dispatch/router.js';
import { UsageError } from '../base/errors.js';
import type { Frame, WatchRequest, Wire } from '../protocols/protocol.js';
import type { Call, Kind, Sink } from '../requests/call.js';
import type { RequestTable } from '../requests/request-table.js';
import { Confirmations } from './confirmations.js';
import { SharedSubscription } from './shared-subscription.js';
import type { Subscriber } from './member.js';

export interface SubscriptionContext {
  readonly connection: Connection;
  readonly wire: Wire;
  readonly router: Router;
  readonly requests: RequestTable;
  readonly events: { report(error: unknown): void };
  readonly resets: number;
}

const UNTIL_ANSWERED = { timeout: Infinity, retry: true };

/**
 * Keeps one subscription on the server per target, because unsubscribing one of two silences both, and brings
 * them back on each new connection.
 */
export class Subscriptions {
  readonly context: SubscriptionContext;

  readonly #confirmations: Confirmations;
  readonly #byTarget = new Map<string, SharedSubscription>();
  /** By target, ids that the server could not be told to forget. A new id for each would multiply its events. */
  readonly #abandoned = new Map<string, string>();

  constructor(context: SubscriptionContext) {
    this.context = context;
    this.#confirmations = new Confirmations(context.requests);
  }

  /** Throws if the request makes no sense. Every later outcome goes to the subscriber. */
  add(request: WatchRequest, member: Subscriber): void {
    const { ids } = this.context.requests;
    let watch = this.context.wire.watch(request);
    let shared = this.#byTarget.get(watch.target);
    if (!shared) {
      const oldId = request.requestId === undefined ? this.#abandoned.get(watch.target) : undefined;
      if (oldId !== undefined && !ids.has(oldId))
        watch = this.context.wire.watch({ ...request, requestId: oldId });
      if (ids.has(watch.id)) {
        throw new UsageError('its request id is already in flight', {
          stream: request.stream,
          action: 'subscribe',
        });
      }
      watch.start((shared = new SharedSubscription(this, watch)));
      ids.add(watch.id);
      this.#byTarget.set(watch.target, shared);
    }
    shared.unsubscribeAction ??= request.unsubscribeAction;
    if (request.match) {
      member.stopListening = shared.watch.listenUnaddressed?.(
        (notice) => member.wants(notice.payload) && member.take(notice, undefined),
      );
    }
    shared.join(member);
    this.context.connection.retain();
  }

  /** Resolves to whether it was active, once the server has let go of it or cannot be asked. */
  cancel(member: Subscriber, error?: unknown): Promise<boolean> {
    const wasActive = !!member.shared;
    return new Promise((resolve) => this.#remove(member, () => resolve(wasActive), error));
  }

  cancelAll(onlyAccepted?: boolean): Promise<number> {
    const members = [...this.#byTarget.values()]
      .flatMap((shared) => shared.members)
      .filter((member) => member.isAccepted || !onlyAccepted);
    const count = members.length;
    return new Promise((resolve) => {
      let left = count + 1;
      const onDone = (): unknown => --left || resolve(count);
      for (const member of members) this.#remove(member, onDone);
      onDone();
    });
  }

  resubscribe(): void {
    for (const shared of this.#byTarget.values()) shared.ask();
  }

  dropped(): void {
    this.#confirmations.clear();
    this.#abandoned.clear();
    for (const shared of this.#byTarget.values()) shared.state = 'absent';
  }

  send(frame: Frame, kind: Kind, { resolve, reject, sent }: Sink): Call {
    const confirm = this.#confirm;
    const sink: Sink = { resolve, reject, sent: sent ? (call) => (sent(call), confirm(call)) : confirm };
    return this.context.requests.add(frame, kind === 'direct' ? {} : UNTIL_ANSWERED, sink, kind);
  }

  readonly #confirm = (call: Call): void => this.#confirmations.add(call);

  #remove(member: Subscriber, onDone: () => void, error?: unknown): void {
    const { shared } = member;
    if (!shared) return onDone();
    shared.leave(member);
    this.context.connection.release();
    member.stopListening?.();
    const frame = shared.members.length ? undefined : this.#end(shared);
    // A refusal is no failure: the row may be gone, and the callback is silent either way.
    if (frame) this.send(frame, 'direct', { resolve: onDone, reject: onDone });
    else onDone();
    member.onEnd(error);
  }

  /** Returns the frame that tells the server, if it needs telling. */
  #end({ watch, call, state, unsubscribeAction }: SharedSubscription): Frame | undefined {
    this.#byTarget.delete(watch.target);
    this.context.requests.ids.delete(watch.id);
    watch.stop();
    if (call) this.context.requests.cancel(call);
    if (state === 'absent') return;
    this.context.router.retire(watch.id);
    try {
      const frame = watch.unsubscribe(unsubscribeAction);
      if (!frame) this.#abandoned.set(watch.target, watch.id);
      return frame;
    } catch (error) {
      this.context.events.report(error);
    }
  }
}
