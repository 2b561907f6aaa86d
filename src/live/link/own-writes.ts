import { ApiError, isNotFound, UsageError } from '../../base/errors.js';
import { isFields, type Fields, type Key } from '../../base/fields.js';
import type { Operation } from '../../protocols/protocol.js';

/** A row, as a request names it. */
export interface RowAddress {
  lookupField: string;
  key: Key;
}

/** A write that shows before its reply. */
export interface PendingWrite extends RowAddress {
  /** The query that it was made through. */
  readonly origin: WriteFollower;
  /** Unset for a delete. */
  readonly changes: Fields | undefined;
  /** Set for a create. Only its origin shows it, since no other list knows whether it belongs there. */
  newRow?: Fields;
  hasFailed?: boolean;
}

/** A write that may have changed the database. */
export interface SettledWrite extends Partial<RowAddress> {
  action: string;
  sent: Fields;
  /** Unset if it is not known what came of it. */
  reply?: Fields;
}

export interface WriteFollower {
  onWrite(write: SettledWrite): void;
  /** Makes the next snapshot new, and returns a function that tells the listeners. */
  prepareToPublish(): () => void;
}

/** The client's own writes to one stream, which all of the stream's queries show together. */
export class OwnWrites {
  readonly pending = new Set<PendingWrite>();
  /** The queries that are running. */
  readonly followers = new Set<WriteFollower>();
  #createCount = 0;

  /** A number that no other create on this stream has. */
  nextSerial(): number {
    return ++this.#createCount;
  }

  /** Shows a write until its request settles. Taking it away is all that a rollback needs. */
  async show<Reply>(
    write: PendingWrite,
    request: Promise<Reply>,
    onReply?: (reply: Reply) => void,
  ): Promise<Reply> {
    this.pending.add(write);
    publishTogether(this.#audience());
    try {
      const reply = await request;
      onReply?.(reply);
      return reply;
    } catch (error) {
      write.hasFailed = true;
      throw error;
    } finally {
      const audience = this.#audience();
      this.pending.delete(write);
      publishTogether(audience);
    }
  }

  /** Tells the queries what comes of a write, wherever it was made. */
  follow({ action, lookupField, key, data }: Operation, outcome: Promise<unknown>): void {
    const settle = (reply?: Fields): void => {
      const audience = this.#audience();
      const write = { action, lookupField, key, sent: isFields(data) ? data : {}, reply };
      for (const follower of audience) follower.onWrite(write);
      publishTogether(audience);
    };
    outcome.then(
      (reply) => settle(isFields(reply) ? reply : {}),
      (error: unknown) => changedNothing(error) || settle(),
    );
  }

  /** A query with no listeners still shows the writes that are made through it. */
  #audience(): Set<WriteFollower> {
    const audience = new Set(this.followers);
    for (const { origin } of this.pending) audience.add(origin);
    return audience;
  }
}

/** No listener runs until every query has the change, so none can see two of them disagree. */
function publishTogether(followers: Set<WriteFollower>): void {
  for (const announce of [...followers].map((follower) => follower.prepareToPublish())) announce();
}

/** A 404 is a refusal too, but one that says that the row is gone. */
function changedNothing(error: unknown): boolean {
  if (error instanceof ApiError) return error.status < 500 && !isNotFound(error);
  return error instanceof UsageError || (error as { sent?: boolean } | undefined)?.sent === false;
}
