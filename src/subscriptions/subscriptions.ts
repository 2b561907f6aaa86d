import type { Router } from '../dispatch/router.js';
import { isNotFound, UsageError, type DCRFError } from '../errors.js';
import type { Frame, Notice, Watch, Wire } from '../protocols/protocol.js';
import type { Call, Kind, Sink } from '../requests/call.js';
import type { RequestTable } from '../requests/request-table.js';
import type { Fields } from '../values.js';
import { Confirmations } from './confirmations.js';
import { isWanted, withRowKey, type Subscriber } from './subscriber.js';

export interface SubscriptionsContext {
  readonly requests: RequestTable;
  readonly router: Router;
  readonly wire: Wire;
  /** `guard` runs a callback of the application's, and reports what it throws. */
  readonly events: { guard<T>(callback: () => T): T | undefined };
}

/** One subscription on the server, and all who share it. */
interface Shared {
  readonly watch: Watch;
  readonly members: Set<Member>;
  readonly stopListening: () => void;
  /** The subscribe call, until it is answered. */
  call?: Call;
  /** Whether the current connection has it. */
  state: 'absent' | 'asked' | 'accepted';
  wasAccepted?: boolean;
  acknowledgement?: unknown;
  unsubscribeAction?: string;
  lastUpdate?: unknown;
  isDeleted?: boolean;
}

export interface Member {
  readonly subscriber: Subscriber;
  readonly shared: Shared;
  stopListening?: () => void;
  isAccepted?: boolean;
}

/**
 * Keeps one subscription on the server per target, because unsubscribing one of two silences both, and brings
 * them back on each new connection.
 */
export class Subscriptions {
  readonly #context: SubscriptionsContext;
  readonly #byTarget = new Map<string, Shared>();
  readonly #confirmations: Confirmations;

  constructor(context: SubscriptionsContext) {
    this.#context = context;
    this.#confirmations = new Confirmations(context.requests);
  }

  /** Throws if the request makes no sense. Every later outcome goes to the subscriber. */
  add(subscriber: Subscriber): Member {
    const watch = this.#context.wire.watch(subscriber);
    const shared = this.#byTarget.get(watch.target) ?? this.#share(watch, subscriber.stream);
    const member: Member = { subscriber, shared };
    shared.members.add(member);
    shared.unsubscribeAction ??= subscriber.unsubscribeAction;
    if (subscriber.match) {
      member.stopListening = shared.watch.listenUnaddressed?.(
        (notice) => isWanted(subscriber, notice.payload) && this.#deliver(member, notice),
      );
    }

    if (shared.state === 'accepted' && !shared.isDeleted) this.#accept(member);
    else this.#ask(shared);
    return member;
  }

  /** Resolves to whether it was active, once the server has let go of it or cannot be asked. */
  async cancel(member: Member, error?: unknown): Promise<boolean> {
    const { requests, router } = this.#context;
    const { shared } = member;
    if (!shared.members.delete(member)) return false;
    member.stopListening?.();

    let unsubscribed: Promise<unknown> | undefined;
    if (!shared.members.size) {
      const { watch, call, state } = shared;
      this.#byTarget.delete(watch.target);
      shared.stopListening();
      requests.ids.delete(watch.id);
      if (call) requests.cancel(call);
      if (state !== 'absent') {
        router.retire(watch.id);
        const frame = this.#context.events.guard(() => watch.unsubscribe(shared.unsubscribeAction));
        // A refusal is no failure: the row may be gone, and the callback is silent either way.
        if (frame)
          unsubscribed = new Promise((resolve) => this.#send(frame, 'direct', { resolve, reject: resolve }));
      }
    }
    member.subscriber.onEnd(error);
    await unsubscribed;
    return true;
  }

  async cancelAll(onlyAccepted?: boolean): Promise<number> {
    const members = [...this.#byTarget.values()].flatMap((shared) => [...shared.members]);
    const cancelled = members
      .filter((member) => member.isAccepted || !onlyAccepted)
      .map((member) => this.cancel(member));
    return (await Promise.all(cancelled)).length;
  }

  resubscribe(): void {
    for (const shared of this.#byTarget.values()) this.#ask(shared);
  }

  dropped(): void {
    this.#confirmations.clear();
    for (const shared of this.#byTarget.values()) shared.state = 'absent';
  }

  #share(watch: Watch, stream: string): Shared {
    const { ids } = this.#context.requests;
    if (ids.has(watch.id))
      throw new UsageError('its request id is already in flight', { stream, action: 'subscribe' });
    const onNotice = (notice: Notice): boolean => {
      let taken = false;
      // A copy, since someone who joins from a callback has no claim to this event.
      for (const member of [...shared.members]) {
        if (!shared.members.has(member)) continue;
        const deliver = (): boolean =>
          (!!notice.error || isWanted(member.subscriber, notice.payload)) && this.#deliver(member, notice);
        if (this.#context.events.guard(deliver) !== false) taken = true;
      }
      return taken;
    };
    const shared: Shared = {
      watch,
      members: new Set(),
      state: 'absent',
      stopListening: watch.listen(onNotice, () => !!shared.call),
    };
    ids.add(watch.id);
    this.#byTarget.set(watch.target, shared);
    return shared;
  }

  #ask(shared: Shared): void {
    if (shared.call) return;
    let isAnswered = false;
    const sink: Sink = {
      sent: () => {
        if (!isAnswered && shared.state === 'absent') shared.state = 'asked';
      },
      resolve: (acknowledgement) => {
        isAnswered = true;
        Object.assign(shared, {
          call: undefined,
          state: 'accepted',
          wasAccepted: true,
          acknowledgement,
          isDeleted: false,
        });
        for (const member of [...shared.members]) this.#accept(member);
      },
      reject: (error) => {
        isAnswered = true;
        shared.call = undefined;
        shared.state = 'absent';
        for (const member of [...shared.members]) this.#refuse(member, error);
      },
    };
    try {
      const call = this.#send(
        shared.watch.subscribe(),
        shared.wasAccepted ? 'resubscribe' : 'subscribe',
        sink,
      );
      if (!isAnswered) shared.call = call;
    } catch (error) {
      sink.reject(error);
    }
  }

  #send(frame: Frame, kind: Kind, sink: Sink): Call {
    const options = kind === 'direct' ? {} : { timeout: Infinity, retry: true };
    const sent = (call: Call): void => {
      sink.sent?.(call);
      this.#confirmations.add(call);
    };
    return this.#context.requests.add(frame, options, { ...sink, sent }, kind);
  }

  #accept(member: Member): void {
    if (!member.shared.members.has(member)) return;
    member.isAccepted = true;
    this.#context.events.guard(() => member.subscriber.onAccepted(member.shared.acknowledgement));
  }

  /** One that the server once accepted stays for the next connection, unless it would crash that too. */
  #refuse(member: Member, error: unknown): void {
    const { subscriber, shared } = member;
    const { row } = shared.watch;
    const code = (error as DCRFError | undefined)?.code;
    if (!member.isAccepted || code === 'server_crash') return void this.cancel(member, error);
    if (code === 'closed' || !shared.members.has(member)) return;

    this.#context.events.guard(() => {
      if (!row || !isNotFound(error)) return subscriber.onError(error);
      const { pkField } = subscriber;
      const lastKey = (shared.lastUpdate as Fields | undefined)?.[pkField];
      const data = lastKey === undefined ? { [row.field]: row.key } : { [pkField]: lastKey };
      subscriber.onGone(withRowKey(data, subscriber.renamesKey ? pkField : 'pk', row, undefined));
    });
  }

  #deliver({ subscriber, shared }: Member, notice: Notice): boolean {
    if (notice.error) {
      subscriber.onError(notice.error);
      return true;
    }
    const { row } = shared.watch;
    let event = subscriber.toEvent
      ? { ...notice, isVague: false, ...subscriber.toEvent(notice.payload) }
      : notice;
    if (row?.isAlone) {
      shared.isDeleted = event.action === 'delete';
      if (event.action === 'update') shared.lastUpdate = event.data;
    }
    if (event.action === 'delete' && subscriber.renamesKey) {
      event = { ...event, data: withRowKey(event.data, subscriber.pkField, row, shared.lastUpdate) };
    }
    return subscriber.onEvent(event);
  }
}
