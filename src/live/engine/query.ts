import { toError, UsageError } from '../../base/errors.js';
import { soon } from '../../base/time.js';
import { keepOpen } from '../../connection/connection.js';
import type { ClientLink } from '../link/client-link.js';
import type { LiveOptions } from '../options.js';
import type { Source } from '../sources/source.js';
import { CANCEL_READ, type LiveQuery, type Snapshot } from '../store.js';
import { Follower } from './follower.js';
import { Publisher, type View } from './publisher.js';

/** The store of a live query. It outlives its users: all that belongs to one is in a follower, which a reset replaces. */
export class Query<Data, S extends Source<Data> = Source<Data>> {
  readonly store: LiveQuery<Data> & { [CANCEL_READ](): void };

  readonly #link: ClientLink;
  readonly #publisher: Publisher<Data>;
  readonly #createFollower: () => Follower<S>;
  #current!: Follower<S>;
  /** The signal of the user whom the current follower is for. */
  #user!: AbortSignal;
  /** Set while there are listeners. */
  #disposers: (() => void)[] = [];

  constructor(link: ClientLink, options: LiveOptions, createSource: (follower: Follower) => S) {
    this.#link = link;
    this.#publisher = new Publisher(() => this.#view());
    this.#createFollower = () => new Follower(link, options, this.#publisher, createSource);
    this.#startOver();
    this.store = {
      getSnapshot: () => {
        this.#forgetLastUser();
        return this.#publisher.snapshot;
      },
      subscribe: (listener) => this.#subscribe(listener),
      refresh: () => this.follower.refresh(),
      optimistic: (change, promise) => this.#optimistic(change, promise),
      [CANCEL_READ]: () => this.#publisher.listeners.size || this.follower.stop(),
    };
  }

  get follower(): Follower<S> {
    this.#forgetLastUser();
    return this.#current;
  }

  #subscribe(listener: () => void): () => void {
    const link = this.#link;
    const { listeners } = this.#publisher;
    const guarded = (): void => link.guard(listener);
    listeners.add(guarded);
    if (listeners.size === 1) {
      this.#disposers = [link.onReset(() => this.#onReset()), keepOpen(link.client.connection)];
      this.follower.start();
    }
    return () => {
      if (!listeners.delete(guarded) || listeners.size) return;
      for (const dispose of this.#disposers) dispose();
      this.follower.stop();
      this.#publisher.now();
    };
  }

  #onReset(): void {
    const { follower } = this;
    // Nothing may be sent from here, and what a listener sends is the next user's.
    soon(() => {
      if (follower === this.#current && this.#publisher.listeners.size) follower.start();
      this.#publisher.announce();
    });
  }

  /** A query with no listeners does not hear of a reset, so each use of one checks for that. */
  #forgetLastUser(): void {
    if (!this.#user.aborted) return;
    this.#current.stop();
    this.#startOver();
  }

  #startOver(): void {
    const { source } = (this.#current = this.#createFollower());
    this.#user = this.#link.client.signal;
    this.#publisher.startOver({
      data: source.data(),
      status: 'loading',
      error: undefined,
      ...source.details?.(),
    });
  }

  #optimistic<Result extends PromiseLike<unknown>>(change: (data: Data) => Data, promise: Result): Result {
    if (typeof change !== 'function' || typeof promise?.then !== 'function') {
      throw new UsageError('optimistic needs a function and a promise', this.#link);
    }
    this.follower.source.optimistic(change, promise);
    return promise;
  }

  #view(): View<Data> {
    const { follower } = this;
    const { source } = follower;
    const previous = this.#publisher.snapshot;
    let data = previous.data;
    let failure: Pick<Snapshot<Data>, 'status' | 'error'> | undefined;
    try {
      data = source.data();
    } catch (thrown) {
      failure = { status: 'error', error: toError(thrown) }; // From the application's sort or filter.
    }
    return {
      snapshot: { data, ...follower.condition(previous.error), ...failure, ...source.details?.() },
      hasData: source.hasData,
      version: source.version?.() ?? '',
    };
  }
}
