import { after, type Timer } from '../base/time.js';
import type { Subscriptions } from './registry.js';
import { Subscriber } from './subscriber.js';

/** Unsubscribes go out once none has been added for this many milliseconds, or once there are this many. */
const QUIET_TIME = 30_000;
const MOST_LINGERING = 100;

/** Holds a subscription that nobody wants any more. */
class StandIn extends Subscriber {
  onEvent(): boolean {
    return true;
  }
  onAccepted(): void {}
  onGone(): void {}
  onError(): void {}
  onEnd(): void {}
}

/**
 * Puts off the unsubscribes of live queries, and sends them together. Each unsubscribe from an observer makes its
 * other subscriptions subscribe and read again, since up to DCRF 1.2 it may have silenced them.
 */
class Lingering {
  readonly #subscriptions: Subscriptions;
  readonly #standIns = new Set<StandIn>();
  #timer: Timer;

  constructor(subscriptions: Subscriptions) {
    this.#subscriptions = subscriptions;
    subscriptions.context.events.on('status', () => this.#release());
  }

  cancel(subscriber: Subscriber): void {
    const shared = subscriber.shared && this.#subscriptions.find(subscriber.shared.watch.target);
    const observer = shared?.watch.observer;
    if (observer && shared.unsubscribeAction && shared.isOnServer && shared.members.length === 1) {
      const standIn = new StandIn({}, 'pk');
      this.#standIns.add(standIn);
      this.#subscriptions.join(shared, standIn);
      clearTimeout(this.#timer);
      this.#timer = after(QUIET_TIME, () => this.#release());
    }
    void this.#subscriptions.cancel(subscriber);
    if (this.#standIns.size >= MOST_LINGERING) this.#release();
    else if (observer && !this.#isWanted(observer)) this.#release(observer);
  }

  #isWanted(observer: string): boolean {
    for (const { watch, members } of this.#subscriptions.all()) {
      if (watch.observer === observer && members.some((member) => !(member instanceof StandIn))) return true;
    }
    return false;
  }

  /** Lets go of one observer's subscriptions, or of all. */
  #release(observer?: string): void {
    for (const standIn of this.#standIns) {
      if (observer && standIn.shared && standIn.shared.watch.observer !== observer) continue;
      this.#standIns.delete(standIn);
      void this.#subscriptions.cancel(standIn);
    }
    if (!this.#standIns.size) clearTimeout(this.#timer);
  }
}

const byRegistry = new WeakMap<Subscriptions, Lingering>();

/** Cancels at once, and tells the server when that disturbs other subscriptions least. */
export function cancelGently(subscriptions: Subscriptions, subscriber: Subscriber): void {
  const lingering = byRegistry.get(subscriptions) ?? new Lingering(subscriptions);
  byRegistry.set(subscriptions, lingering);
  lingering.cancel(subscriber);
}
