import { UsageError } from '../base/errors.js';
import type { Fields } from '../base/fields.js';
import { soon } from '../base/time.js';
import type { Connection } from '../connection/connection.js';
import type { Router } from '../dispatch/router.js';
import type { Frame, Watch, WatchRequest, Wire } from '../protocols/protocol.js';
import type { Sink } from '../requests/call.js';
import { pointsFor, STRIKE } from '../requests/crashes/suspects.js';
import type { Subscriber } from './subscriber.js';
import { SharedSubscription, type SubscriptionContext } from './shared-subscription.js';

export interface RegistryContext extends SubscriptionContext {
  readonly connection: Connection;
  readonly wire: Wire;
  readonly router: Router;
  readonly events: {
    report(error: unknown): void;
    warnOnce(text: string): void;
    guard<T>(callback: () => T): T | undefined;
    on(name: 'status', handler: () => void): unknown;
  };
}

/**
 * Keeps one subscription on the server per target, because unsubscribing one of two silences both, and brings
 * them back on each new connection.
 */
export class Subscriptions {
  readonly context: RegistryContext;
  unsubscribes = 0;

  readonly #byTarget = new Map<string, SharedSubscription>();
  /** By target, ids that the server could not be told to forget. A new id for each would multiply its events. */
  readonly #abandoned = new Map<string, string>();
  /** The subscribers with a `match`, and what they have joined. */
  readonly #matchers = new Map<Subscriber, SharedSubscription>();
  /** The observers that have just been unsubscribed from, with the count of `unsubscribes` at that moment. */
  readonly #disturbed = new Map<string | undefined, number>();

  constructor(context: RegistryContext) {
    this.context = context;
  }

  find(target: string): SharedSubscription | undefined {
    return this.#byTarget.get(target);
  }

  all(): Iterable<SharedSubscription> {
    return this.#byTarget.values();
  }

  /** Throws if the request makes no sense. Every later outcome goes to the subscriber. */
  add(request: WatchRequest, member: Subscriber): void {
    const watch = this.context.wire.watch(request);
    const shared = this.find(watch.target) ?? this.#start(watch, request);
    shared.unsubscribeAction ??= request.unsubscribeAction;
    if (request.match) this.#matchers.set(member, shared);
    this.join(shared, member);
  }

  join(shared: SharedSubscription, member: Subscriber): void {
    shared.join(member);
    this.context.connection.retain();
  }

  get hasMatchers(): boolean {
    return this.#matchers.size > 0;
  }

  /** Offers a frame that is under nobody's id to the subscribers with a `match`. Returns whether one took it. */
  offerStray(message: Fields): boolean {
    const { events, signal } = this.context;
    let isTaken = false;
    for (const [member, shared] of [...this.#matchers]) {
      const notice = shared.watch.readStray?.(message);
      const offer = (): boolean =>
        !!notice &&
        !signal.aborted &&
        !!member.shared &&
        member.wants(notice.payload) &&
        shared.confirmBy(notice) &&
        !!member.shared &&
        member.take(notice, undefined);
      if (events.guard(offer) !== false) isTaken = true;
    }
    return isTaken;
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
    // One promise for all, since there may be many thousands.
    return new Promise((resolve) => {
      let done = 0;
      const onDone = (): void => {
        if (++done === members.length) resolve(done);
      };
      if (!members.length) resolve(0);
      for (const member of members) this.#remove(member, onDone);
    });
  }

  resubscribe(): void {
    for (const shared of this.#byTarget.values()) shared.ask();
  }

  dropped(): void {
    this.#abandoned.clear();
    for (const shared of this.#byTarget.values()) shared.state = 'absent';
  }

  #start(watch: Watch, request: WatchRequest): SharedSubscription {
    const { wire, requests } = this.context;
    const oldId = request.requestId === undefined ? this.#abandoned.get(watch.target) : undefined;
    if (oldId !== undefined && !requests.idsOf(watch).has(oldId)) {
      watch = wire.watch({ ...request, requestId: oldId });
    }
    if (requests.idsOf(watch).has(watch.id)) {
      throw new UsageError('its request id is already in flight', {
        stream: watch.stream,
        action: 'subscribe',
      });
    }
    const shared = new SharedSubscription(this, watch);
    watch.start(shared);
    requests.idsOf(watch).add(watch.id);
    this.#byTarget.set(watch.target, shared);
    return shared;
  }

  #remove(member: Subscriber, onDone: () => void, error?: unknown): void {
    const shared = member.shared && this.find(member.shared.watch.target);
    if (!shared) return onDone();
    shared.leave(member);
    this.context.connection.release();
    this.#matchers.delete(member);
    const frame = shared.members.length ? undefined : this.#end(shared);
    if (frame) this.#unsubscribe(shared.watch, frame, onDone);
    else onDone();
    member.onEnd(error);
  }

  /** Returns the frame that tells the server, if it needs telling and can be told. */
  #end({ watch, call, state, unsubscribeAction }: SharedSubscription): Frame | undefined {
    const { requests, router, events } = this.context;
    this.#byTarget.delete(watch.target);
    requests.idsOf(watch).delete(watch.id);
    watch.stop();
    if (call) requests.cancel(call);
    if (state === 'absent') return;
    router.retire(watch.id);
    try {
      const frame = watch.unsubscribe(unsubscribeAction);
      if (frame && !requests.crashes.suspects.has(nameOf(frame))) return frame;
      this.#abandoned.set(watch.target, watch.id);
    } catch (error) {
      events.report(error);
    }
  }

  #unsubscribe(watch: Watch, frame: Frame, onDone: () => void): void {
    const { requests, events } = this.context;
    const sink: Sink = {
      resolve: onDone,
      reject: onDone, // A refusal is no failure: the row may be gone, and the callback is silent either way.
      suspected: (fault) => {
        // Up to DCRF 1.2, unsubscribe_instance raises while another row is subscribed to. Leaving it out costs little.
        const isAlone = watch.row?.isAlone;
        if (!requests.crashes.suspects.blame(nameOf(frame), isAlone ? STRIKE : pointsFor(fault)) || isAlone) {
          return;
        }
        events.warnOnce(`The connection ended on ${nameOf(frame)}, so cancelling is local for a while`);
      },
    };
    requests.add(frame, {}, sink, 'direct');
    if (!watch.observer) return;
    if (!this.#disturbed.size) soon(() => this.#renewDisturbed());
    this.#disturbed.set(watch.observer, ++this.unsubscribes);
  }

  /** Up to DCRF 1.2, unsubscribing takes the socket out of a group that its other subscriptions may need. */
  #renewDisturbed(): void {
    const others = [...this.#byTarget.values()].filter(
      ({ watch, unsubscribesBefore }) => unsubscribesBefore < (this.#disturbed.get(watch.observer) ?? 0),
    );
    this.#disturbed.clear();
    for (const shared of others) shared.renew();
  }
}

function nameOf({ stream, action }: Frame): string {
  return `${stream}.${action}`;
}
