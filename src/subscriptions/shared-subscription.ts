import { isNotFound, type DCRFError } from '../base/errors.js';
import type { Notice, Watch, WatchOwner } from '../protocols/protocol.js';
import type { Call, Sink } from '../requests/call.js';
import type { Subscriber } from './member.js';
import type { Subscriptions } from './registry.js';

/** One subscription on the server, and all who share it. */
export class SharedSubscription implements WatchOwner {
  /** Replaced and never changed, so that a callback may subscribe and cancel. */
  members: Subscriber[] = [];
  /**
   * Whether the current connection has it. `presumed` rests on a probe's answer or an event: a detached subscribe
   * action may still be running, and reply later.
   */
  state: 'absent' | 'asked' | 'presumed' | 'accepted' = 'absent';
  isPending = false;
  unsubscribeAction: string | undefined;
  /** The subscribe call, until it is answered. */
  call: Call | undefined;
  readonly watch: Watch;

  readonly #owner: Subscriptions;
  /** Set when every event is about one row. */
  readonly #row: Watch['row'];
  /** The usual case, which an event reaches without a detour through the array. */
  #onlyMember: Subscriber | undefined;
  #wasAccepted = false;
  #acknowledgement: unknown;
  #isDeleted = false;

  constructor(owner: Subscriptions, watch: Watch) {
    this.#owner = owner;
    this.watch = watch;
    this.#row = watch.row?.isAlone ? watch.row : undefined;
  }

  join(member: Subscriber): void {
    member.shared = this;
    this.#setMembers(this.members.concat(member));
    // For a row that is gone, the newcomer should get the server's own answer.
    if ((this.state === 'accepted' || this.state === 'presumed') && !this.#isDeleted) this.#accept(member);
    else this.ask();
  }

  leave(member: Subscriber): void {
    member.shared = undefined;
    this.#setMembers(this.members.filter((other) => other !== member));
  }

  ask(): void {
    if (this.isPending) return;
    const answered = (state: typeof this.state, tell: (member: Subscriber) => void): void => {
      this.isPending = false;
      this.call = undefined;
      this.state = state;
      this.#tellMembers(tell);
    };
    const sink: Sink = {
      sent: () => {
        if (this.isPending && this.state === 'absent') this.state = 'asked';
      },
      resolve: (acknowledgement, isPresumed) => {
        this.#acknowledgement = acknowledgement;
        this.#wasAccepted = true;
        this.#isDeleted = false;
        answered(isPresumed ? 'presumed' : 'accepted', (member) => this.#accept(member));
      },
      reject: (error) => answered('absent', (member) => this.#refuse(member, error)),
    };

    this.isPending = true;
    try {
      const call = this.#owner.send(
        this.watch.subscribe(),
        this.#wasAccepted ? 'resubscribe' : 'subscribe',
        sink,
      );
      if (this.isPending) this.call = call;
    } catch (error) {
      sink.reject(error);
    }
  }

  onLateReply(refusal: Error | undefined): boolean {
    if (this.state !== 'presumed') return false;
    this.state = refusal ? 'absent' : 'accepted';
    this.#tellMembers((member) => {
      if (!refusal) member.onLateSuccess();
      else if (member.isResubscribed) this.#refuse(member, refusal);
      else void this.#owner.cancel(member, refusal);
    });
    return true;
  }

  onNotice(notice: Notice): boolean {
    if (this.#row) this.#isDeleted = notice.action === 'delete';
    if (this.#onlyMember) return this.#offer(this.#onlyMember, notice);
    let isTaken = false;
    this.#tellMembers((member) => (isTaken = this.#offer(member, notice) || isTaken));
    return isTaken;
  }

  /** A member's callback may cancel the others, or reset the client. What came before a reset is then dropped. */
  #tellMembers(tell: (member: Subscriber) => void): void {
    const { context } = this.#owner;
    const { resets } = context;
    for (const member of this.members) if (member.shared && context.resets === resets) tell(member);
  }

  #offer(member: Subscriber, notice: Notice): boolean {
    try {
      return (!!notice.error || member.wants(notice.payload)) && member.take(notice, this.#row);
    } catch (error) {
      this.#owner.context.events.report(error);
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

  /** One that the server once accepted stays for the next connection, unless it would crash that too. */
  #refuse(member: Subscriber, error: unknown): void {
    const { row } = this.watch;
    const code = (error as DCRFError | undefined)?.code;
    if (!member.isAccepted || code === 'server_crash') void this.#owner.cancel(member, error);
    else if (row && isNotFound(error)) member.lose(row);
    else if (code !== 'closed') member.onError(error, true);
  }
}
