import { isNotFound, type DCRFError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';
import type { Notice, Watch, WatchOwner } from '../protocols/protocol.js';
import type { Call, Kind, Sink } from '../requests/call.js';
import type { RequestTable } from '../requests/request-table.js';
import type { Subscriber } from './subscriber.js';

const UNTIL_ANSWERED = { timeout: Infinity, retry: true };

/** What subscriptions need from the session. */
export interface SubscriptionContext {
  readonly requests: RequestTable;
  readonly events: { report(error: unknown): void };
  /** Aborted when the user changes. */
  readonly signal: AbortSignal;
}

/** What one subscription needs from the registry of all. */
export interface Registry {
  readonly context: SubscriptionContext;
  /** How many unsubscribe frames have been written. */
  readonly unsubscribes: number;
  find(target: string): SharedSubscription | undefined;
  cancel(member: Subscriber, error: unknown): unknown;
}

/**
 * What the current connection knows of a subscription.
 * - `absent` → `asked`: the subscribe frame is written.
 * - `asked` → `accepted`: its reply has come.
 * - `asked` → `presumed`: a probe's answer or an event has come first. A detached action may still be running.
 * - `presumed` → `accepted`: the reply has come after all.
 * - any → `absent`: a refusal, or the connection is gone.
 */
type State = 'absent' | 'asked' | 'presumed' | 'accepted';

/** One subscription on the server, and all who share it. */
export class SharedSubscription implements WatchOwner {
  /** Replaced and never changed, so that a callback may subscribe and cancel. */
  members: Subscriber[] = [];
  state: State = 'absent';
  isPending = false;
  unsubscribeAction: string | undefined;
  /** The subscribe call, until it is answered. */
  call: Call | undefined;
  /** The registry's count of unsubscribe frames when the subscribe frame was last written. */
  unsubscribesBefore = 0;
  readonly watch: Watch;

  readonly #registry: Registry;
  /** Set when every event is about one row. */
  readonly #row: Watch['row'];
  /** The usual case, which an event reaches without a detour through the array. */
  #onlyMember: Subscriber | undefined;
  #wasAccepted = false;
  #acknowledgement: unknown;
  #isDeleted = false;
  /** `renew` was called while a reply was due. */
  #isRenewalDue = false;

  constructor(registry: Registry, watch: Watch) {
    this.#registry = registry;
    this.watch = watch;
    this.#row = watch.row?.isAlone ? watch.row : undefined;
  }

  get isOnServer(): boolean {
    return this.state === 'accepted' || this.state === 'presumed';
  }

  join(member: Subscriber): void {
    member.shared = this;
    this.#setMembers(this.members.concat(member));
    // For a row that is gone, the newcomer should get the server's own answer.
    if (this.isOnServer && !this.#isDeleted) this.#accept(member);
    else this.ask();
  }

  leave(member: Subscriber): void {
    member.shared = undefined;
    this.#setMembers(this.members.filter((other) => other !== member));
  }

  ask(): void {
    if (this.isPending) return;
    this.#send(this.#wasAccepted ? 'resubscribe' : 'subscribe', {
      resolve: (acknowledgement, isPresumed) => {
        this.#acknowledgement = acknowledgement;
        this.#wasAccepted = true;
        this.#isDeleted = false;
        this.state = isPresumed ? 'presumed' : 'accepted';
        this.#tellMembers((member) => this.#accept(member));
      },
      reject: (error) => {
        this.state = 'absent';
        this.#tellMembers((member) => this.#refuse(member, error));
      },
    });
  }

  /** Subscribes again on the same connection, in case the server has let go of it. A refusal changes nothing. */
  renew(): void {
    if (this.state === 'absent') return;
    this.#isRenewalDue = this.isPending;
    if (this.isPending) return;
    this.#send('direct', {
      resolve: () => this.#tellMembers((member) => member.onLateSuccess()),
      reject: ignore,
    });
  }

  onLateReply(refusal: Error | undefined): boolean {
    if (this.state !== 'presumed') return false;
    this.state = refusal ? 'absent' : 'accepted';
    this.#tellMembers((member) => {
      if (!refusal) member.onLateSuccess();
      else if (member.isResubscribed) this.#refuse(member, refusal);
      else this.#registry.cancel(member, refusal);
    });
    return true;
  }

  onNotice(notice: Notice): boolean {
    const rightful = notice.otherTarget && this.#registry.find(notice.otherTarget);
    if (rightful) return rightful.onNotice({ ...notice, otherTarget: undefined });
    if (this.state === 'asked' && !this.confirmBy(notice)) return true;
    if (this.#row) this.#isDeleted = notice.action === 'delete';
    if (this.#onlyMember) return this.#offer(this.#onlyMember, notice);
    let isTaken = false;
    this.#tellMembers((member) => (isTaken = this.#offer(member, notice) || isTaken));
    return isTaken;
  }

  /** An event shows that the server has the subscription. Returns false if a member has reset the client on hearing so. */
  confirmBy(notice: Notice): boolean {
    const { context } = this.#registry;
    const { signal } = context;
    if (this.state === 'asked' && this.call?.mayNotReply && !notice.error) {
      context.requests.silentCalls.confirm(this.call);
    }
    return !signal.aborted;
  }

  #send(kind: Kind, { resolve, reject }: Sink): void {
    const finish = (): void => {
      this.isPending = false;
      this.call = undefined;
    };
    const sink: Sink = {
      sent: () => {
        this.unsubscribesBefore = this.#registry.unsubscribes;
        this.#isRenewalDue = false;
        if (this.isPending && this.state === 'absent') this.state = 'asked';
      },
      resolve: (data, isPresumed) => {
        finish();
        resolve(data, isPresumed);
        if (this.#isRenewalDue && this.members.length) this.renew();
      },
      reject(error) {
        finish();
        reject(error);
      },
    };
    if (kind === 'resubscribe') {
      sink.postponed = (error) => this.#tellMembers((member) => this.#refuse(member, error));
    }
    this.isPending = true;
    try {
      const call = this.#registry.context.requests.add(this.watch.subscribe(), UNTIL_ANSWERED, sink, kind);
      if (this.isPending) this.call = call;
    } catch (error) {
      sink.reject(error);
    }
  }

  /** A member's callback may cancel the others, or reset the client. What came before a reset is then dropped. */
  #tellMembers(tell: (member: Subscriber) => void): void {
    const { signal } = this.#registry.context;
    for (const member of this.members) if (member.shared && !signal.aborted) tell(member);
  }

  #offer(member: Subscriber, notice: Notice): boolean {
    try {
      return (!!notice.error || member.wants(notice.payload)) && member.take(notice, this.#row);
    } catch (error) {
      this.#registry.context.events.report(error);
      return true;
    }
  }

  #setMembers(members: Subscriber[]): void {
    this.members = members;
    this.#onlyMember = members.length === 1 ? members[0] : undefined;
  }

  #accept(member: Subscriber): void {
    member.onAccepted(this.#acknowledgement);
    member.isResubscribed = member.isAccepted;
    member.isAccepted = true;
  }

  /** One that the server once accepted stays for the next connection. */
  #refuse(member: Subscriber, error: unknown): void {
    const { row } = this.watch;
    const code = (error as DCRFError | undefined)?.code;
    if (!member.isAccepted) this.#registry.cancel(member, error);
    else if (row && isNotFound(error)) member.lose(row);
    else if (code !== 'closed') member.onError(error, true);
  }
}
