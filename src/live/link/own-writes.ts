import { ApiError, isNotFound, resetError, UsageError } from '../../base/errors.js';
import { definedFields, isFields, type Fields, type Key } from '../../base/fields.js';
import { after, now, soon, type Timer } from '../../base/time.js';
import type { Operation } from '../../protocols/protocol.js';
import { nextMoment, type Moment } from '../moment.js';
import { keyOf, type RowAddress } from '../rows/identity.js';
import { HOLDUP_PROBE } from '../tuning.js';

/** A call of this client's that may change the database. All queries on its stream share it. */
export interface Write {
  /** Nothing says what an `action` changes. */
  readonly kind: 'create' | 'patch' | 'delete' | 'action';
  /** The query that it was made through. Such a write shows before its reply. */
  readonly origin?: WriteFollower;
  /** For a create, the row's key until the reply. */
  readonly address?: RowAddress;
  /** What a create shows. Only its origin knows that the row belongs there. */
  newRow?: Fields;
  /** For the fields that a create's reply lacks. */
  readonly blankRow?: Fields;
  /** A create's key is made up, and not the application's. */
  readonly hasTemporaryKey?: boolean;
  /** The fields that it sets. After the reply, they have the values that the server saved. */
  fields: Fields;
  readonly madeAt: Moment;
  /** `Infinity` until it has succeeded or failed. */
  settledAt: Moment;
  /** Set once it has succeeded. */
  reply?: Fields;
  /** It has failed in a way that leaves no doubt. */
  changedNothing?: boolean;
}

export interface WriteFollower {
  onWriteMade(write: Write): void;
  onWriteSettled(write: Write): void;
  readonly publisher: { soon(): void; update(): void; announce(): void };
}

const KINDS: Record<string, Write['kind']> = {
  create: 'create',
  update: 'patch',
  patch: 'patch',
  delete: 'delete',
};

/** The client's own writes to one stream, which all of the stream's queries show together. */
export class OwnWrites {
  readonly pending = new Set<Write>();
  /** Since when a call holds the consumer up, so that no event gets through. `Infinity` if none does. */
  heldUpSince = Infinity;
  /** The write that the code which is running has just made through a query. */
  justMade: Write | undefined;

  /** The queries that are running. */
  readonly #followers = new Set<WriteFollower>();
  readonly #probe: (onAnswer: () => void) => void;
  readonly #byPromise = new WeakMap<object, Write>();
  /** By the row's key until the reply. A temporary one stays usable after that, since a form may still hold it. */
  readonly #creates = new Map<string, { write: Write; outcome: Promise<Fields> }>();
  /** The write whose request is being made. */
  #sending: Write | undefined;
  #createCount = 0;
  #holdupTimer: Timer;

  constructor(probe: (onAnswer: () => void) => void) {
    this.#probe = probe;
  }

  /** Returns its disposer. */
  addFollower(follower: WriteFollower): () => void {
    for (const write of this.pending) follower.onWriteMade(write);
    this.#followers.add(follower);
    return () => this.#followers.delete(follower);
  }

  /** A number that no other create on this stream has. */
  nextSerial(): number {
    return ++this.#createCount;
  }

  /** The write that a call has returned this promise for. */
  behind(promise: object): Write | undefined {
    return this.#byPromise.get(promise);
  }

  /** The create whose row has this key until its reply. */
  createOf(key: Key): { write: Write; outcome: Promise<Fields> } | undefined {
    return this.#creates.get(String(key));
  }

  /** The key that the server gave the row with this temporary one. Any other key stays as it is. */
  realKey(key: Key): Key {
    const write = this.createOf(key)?.write;
    return keyOf(write?.reply, write?.address!.lookupField ?? '') ?? key;
  }

  /**
   * Shows a write at once, and sends it. One to a row that is still being created is sent when that has its real
   * key, and `send` gets the created row.
   */
  make<Reply>(
    plan: Pick<Write, 'kind' | 'origin' | 'newRow' | 'blankRow' | 'hasTemporaryKey' | 'fields'> & {
      address: RowAddress;
    },
    send: (created?: Fields) => Promise<Reply>,
  ): Promise<Reply> {
    const { key } = plan.address;
    const create = plan.newRow ? undefined : this.createOf(key);
    const write = (this.justMade = this.#begin(plan));
    soon(() => (this.justMade = undefined));
    const sendNow = (created?: Fields): Promise<Reply> => {
      if (!this.pending.has(write)) throw resetError({}, false);
      this.#sending = write;
      const request = send(created);
      this.#sending = undefined;
      return request;
    };
    const outcome = (create?.outcome.then(sendNow) ?? sendNow()).catch((error: unknown) => {
      this.#settle(write, undefined, true);
      throw error;
    });
    if (plan.newRow) this.#creates.set(String(key), { write, outcome: outcome as Promise<Fields> });
    const result = outcome.then();
    this.#byPromise.set(result, write);
    publishTogether(this.#audienceOf(write));
    return result;
  }

  /** Follows a call, wherever it was made. `result` is the promise that its caller has. */
  follow(operation: Operation, outcome: Promise<unknown>, result: Promise<unknown>): void {
    const { action, lookupField, key, data, params } = operation;
    const kind = params ? 'action' : KINDS[action]!;
    const address = lookupField ? { lookupField, key: key! } : undefined;
    const write =
      this.#sending?.kind === kind
        ? this.#sending
        : this.#begin({ kind, address, fields: isFields(data) ? data : {} });
    this.#byPromise.set(result, write);
    if (!this.#holdupTimer) this.#watchForHoldup();
    outcome.then(
      (reply) => this.#settle(write, isFields(reply) ? reply : {}),
      (error: unknown) => this.#settle(write, undefined, changedNothing(error)),
    );
  }

  /** Forgets the last user's writes. */
  reset(): void {
    this.pending.clear();
    this.#creates.clear();
    this.#watchForHoldup();
  }

  #begin(plan: Omit<Write, 'madeAt' | 'settledAt'>): Write {
    const write = { ...plan, fields: definedFields(plan.fields), madeAt: nextMoment(), settledAt: Infinity };
    this.pending.add(write);
    for (const follower of this.#audienceOf(write)) follower.onWriteMade(write);
    return write;
  }

  #settle(write: Write, reply: Fields | undefined, isUndone = false): void {
    if (!this.pending.delete(write)) return;
    const audience = this.#audienceOf(write);
    if (write.newRow && !write.hasTemporaryKey) this.#creates.delete(String(write.address!.key));
    write.settledAt = nextMoment();
    write.reply = reply;
    write.changedNothing = isUndone;
    if (write.newRow && reply) write.newRow = { ...write.blankRow, ...reply };
    for (const name in write.fields) if (reply && name in reply) write.fields[name] = reply[name];
    for (const follower of audience) follower.onWriteSettled(write);
    this.#watchForHoldup();
    // Thousands may be answered in a row, and one that names no row has nothing to show.
    if (write.address) publishTogether(audience);
    else for (const { publisher } of audience) publisher.soon();
  }

  /** A query with no listeners still shows the writes that are made through it. */
  #audienceOf({ origin }: Write): Set<WriteFollower> {
    return origin ? new Set(this.#followers).add(origin) : this.#followers;
  }

  /** Times the consumer's silence from now. A slow call may be a detached one, and then a probe gets past it. */
  #watchForHoldup(): void {
    const since = now();
    const publish = (heldUpSince: number): void => {
      this.heldUpSince = heldUpSince;
      publishTogether(this.#followers);
    };
    clearTimeout(this.#holdupTimer);
    this.#holdupTimer = undefined;
    this.heldUpSince = Infinity;
    if (!this.pending.size || !this.#followers.size) return;
    const timer = (this.#holdupTimer = after(HOLDUP_PROBE, () => {
      publish(since);
      this.#probe(() => {
        if (this.#holdupTimer !== timer) return;
        this.#holdupTimer = undefined;
        publish(Infinity);
      });
    }));
  }
}

/** No listener runs until every query has the change, so none can see two of them disagree. */
function publishTogether(followers: Set<WriteFollower>): void {
  const publishers = [...followers].map(({ publisher }) => publisher);
  for (const publisher of publishers) publisher.update();
  for (const publisher of publishers) publisher.announce();
}

/** A 404 is a refusal too, but one that says that the row is gone. */
function changedNothing(error: unknown): boolean {
  if (error instanceof ApiError) return error.status < 500 && !isNotFound(error);
  return error instanceof UsageError || (error as { sent?: boolean } | undefined)?.sent === false;
}
