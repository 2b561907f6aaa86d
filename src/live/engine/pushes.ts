import { isNotFound } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import { fingerprint } from '../../base/fingerprint.js';
import { ignore } from '../../base/ignore.js';
import { soon } from '../../base/time.js';
import type { ListenerId } from '../../dispatch/router.js';
import {
  commandPayload,
  openPayload,
  readLiveFrame,
  type LiveAnswer,
} from '../../protocols/dcrf/live-frames.js';
import type { CallOptions } from '../../protocols/protocol.js';
import type { ClientLink } from '../link/client-link.js';
import { nextMoment, type Moment } from '../moment.js';

/** A call that the server answers again whenever its answer changes. */
interface LiveRead {
  readonly id: string;
  readonly listenerId: ListenerId;
  /** Empty until the first frame. */
  answer: LiveAnswer;
  /** The answer holds every write on this stream that was settled before this moment. */
  at: Moment;
  isOpen: boolean;
  isUsed: boolean;
}

/** The live reads of one query on a consumer with LiveMixin: one for an object or a value, and one for each page. */
export class Pushes {
  readonly #link: ClientLink;
  readonly #onPush: () => void;
  /** Nothing is sent after a reset, whose new connection knows none of these reads. */
  readonly #user: AbortSignal;
  /** By action and arguments. */
  readonly #reads = new Map<string, LiveRead>();

  constructor(link: ClientLink, onPush: () => void) {
    this.#link = link;
    this.#onPush = onPush;
    this.#user = link.client.signal;
  }

  /** The latest answer to a call. With `isFresh`, the server runs the action first. */
  async get(
    action: string,
    args: Fields,
    isFresh: boolean,
    options: CallOptions,
  ): Promise<LiveAnswer & { at: Moment }> {
    const name = fingerprint([action, args]);
    const askedAt = nextMoment();
    let read = this.#reads.get(name);
    if (read && isFresh && !(await this.#refresh(read, options))) {
      this.#close(name, read);
      read = undefined;
    }
    read ??= await this.#open(name, action, args, options);
    read.isUsed = true;
    if (isFresh) read.at = Math.max(read.at, askedAt);
    return { ...read.answer, at: read.at };
  }

  /** Ends the reads that nobody has asked for since the last call, as those of pages past the end. */
  closeUnused(): void {
    for (const [name, read] of this.#reads) {
      if (read.isUsed) read.isUsed = false;
      else this.#close(name, read);
    }
  }

  /** The server has forgotten them. One that is still being opened is sent again, like any read. */
  dropped(): void {
    for (const [name, read] of this.#reads) if (read.isOpen) this.#forget(name, read);
  }

  stop(): void {
    for (const [name, read] of this.#reads) this.#close(name, read);
  }

  async #open(name: string, action: string, args: Fields, options: CallOptions): Promise<LiveRead> {
    const { client, stream } = this.#link;
    const frame = client.wire.request(stream, openPayload(action, args));
    const receive = (message: Fields): boolean => {
      // The reply to a write takes effect in a microtask, and a frame must not overtake it.
      soon(() => {
        if (read.answer.isLast || this.#reads.get(name) !== read) return;
        read.answer = readLiveFrame(message, read.answer, { stream, action });
        if (!read.answer.isBehind) read.at = nextMoment();
        if (read.isOpen) this.#onPush();
        read.isOpen = true;
      });
      return true;
    };
    const listenerId = client.router.listen(frame.selector!, { receive });
    const read: LiveRead = {
      id: frame.id,
      listenerId,
      answer: {},
      at: nextMoment(),
      isOpen: false,
      isUsed: true,
    };
    this.#reads.set(name, read);
    try {
      await client.requests.call({ ...frame, action, read: (message) => frame.read(message) && {} }, options);
    } catch (error) {
      this.#close(name, read);
      throw error;
    }
    return read;
  }

  /** Returns false if the server no longer has the read. */
  async #refresh({ id, answer }: LiveRead, options: CallOptions): Promise<boolean> {
    const { client, stream } = this.#link;
    if (answer.isLast) return false;
    try {
      await client.requests.call(client.wire.request(stream, commandPayload('refresh', id)), options);
      return true;
    } catch (error) {
      if (isNotFound(error)) return false;
      throw error;
    }
  }

  #close(name: string, read: LiveRead): void {
    const { client, stream, status } = this.#link;
    if (!this.#forget(name, read) || status !== 'open' || this.#user.aborted) return;
    const frame = client.wire.request(stream, commandPayload('stop', read.id));
    client.requests.add(frame, {}, { resolve: ignore, reject: ignore }, 'direct');
  }

  #forget(name: string, read: LiveRead): boolean {
    const { router } = this.#link.client;
    if (this.#reads.get(name) !== read) return false;
    router.cancel(read.listenerId);
    router.retire(read.id);
    return this.#reads.delete(name);
  }
}
