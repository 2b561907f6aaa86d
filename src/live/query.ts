import { toError, UsageError } from '../base/errors.js';
import { soon } from '../base/time.js';
import { keepOpen } from '../connection/connection.js';
import type { ClientLink } from './link/client-link.js';
import type { QueryOptions } from './options.js';
import { Publisher, type View } from './publisher.js';
import { Replica } from './replica.js';
import type { Source } from './source.js';
import { CANCEL_READ, type LiveQuery } from './store.js';

/** What a list adds to its rows on their way into a snapshot. */
interface Presentation<Data> {
  arrange(replica: Replica, data: Data): Data;
  /** See `View`. */
  version(replica: Replica): string;
}

/** The store of a live query. It outlives its users: all that belongs to one is in a replica, which a reset replaces. */
export class Query<Data, S extends Source<Data> = Source<Data>> {
  readonly store: LiveQuery<Data> & { [CANCEL_READ](): void };

  readonly #link: ClientLink;
  readonly #publisher = new Publisher<Data>(() => this.#view());
  readonly #createReplica: () => Replica<Data, S>;
  readonly #presentation: Presentation<Data> | undefined;
  #replica!: Replica<Data, S>;
  /** The signal of the user whom that is for. */
  #user!: AbortSignal;
  /** Set while there are listeners. */
  #disposers: (() => void)[] = [];

  constructor(
    link: ClientLink,
    options: QueryOptions,
    createSource: (replica: Replica) => S,
    presentation?: Presentation<Data>,
  ) {
    this.#link = link;
    this.#presentation = presentation;
    this.#createReplica = () => new Replica(link, options, this.#publisher, createSource);
    this.#startOver();
    this.store = {
      getSnapshot: () => {
        this.#forgetLastUser();
        return this.#publisher.snapshot;
      },
      subscribe: (listener) => this.#subscribe(listener),
      refresh: () => this.replica.follower.refresh(),
      optimistic: (change, promise) => {
        if (typeof change !== 'function' || typeof promise?.then !== 'function') {
          throw new UsageError('optimistic needs a function and a promise', link);
        }
        this.replica.optimistic(change, promise);
        return promise;
      },
      [CANCEL_READ]: () => this.#publisher.listeners.size || this.replica.follower.stop(),
    };
  }

  get replica(): Replica<Data, S> {
    this.#forgetLastUser();
    return this.#replica;
  }

  #subscribe(listener: () => void): () => void {
    const link = this.#link;
    const { listeners } = this.#publisher;
    const guarded = (): void => link.guard(listener);
    listeners.add(guarded);
    if (listeners.size === 1) {
      this.#disposers = [link.onReset(() => this.#onReset()), keepOpen(link.client.connection)];
      this.replica.follower.start();
    }
    return () => {
      if (!listeners.delete(guarded) || listeners.size) return;
      for (const dispose of this.#disposers) dispose();
      this.replica.follower.stop();
      this.#publisher.now();
    };
  }

  #onReset(): void {
    this.#forgetLastUser();
    // Nothing may be sent from here, and what a listener sends is the next user's.
    soon(() => {
      if (this.#publisher.listeners.size) this.replica.follower.start();
      this.#publisher.announce();
    });
  }

  /** A query with no listeners does not hear of a reset, so each use of one checks for that. */
  #forgetLastUser(): void {
    if (!this.#user.aborted) return;
    this.#replica.follower.stop();
    this.#startOver();
  }

  #startOver(): void {
    const replica = (this.#replica = this.#createReplica());
    this.#user = this.#link.client.signal;
    this.#publisher.startOver({
      data: this.#data(),
      status: 'loading',
      error: undefined,
      ...replica.source.details,
    });
  }

  #data(): Data {
    const data = this.#replica.data();
    return this.#presentation?.arrange(this.#replica, data) ?? data;
  }

  #view(): View<Data> {
    const { replica } = this;
    const previous = this.#publisher.snapshot;
    let { data } = previous;
    let failure: object | undefined;
    try {
      data = this.#data();
    } catch (thrown) {
      failure = { status: 'error', error: toError(thrown) }; // From the application's sort or filter.
    }
    return {
      snapshot: {
        data,
        ...replica.follower.updateStatus(previous.error),
        ...failure,
        ...replica.source.details,
      },
      hasData: replica.answers.exist,
      version: this.#presentation?.version(replica) ?? '',
    };
  }
}
