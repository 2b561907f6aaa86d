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
  /** Unset until the first frame. */
  answer?: LiveAnswer;
  /** The answer holds every write on this stream that was settled before this moment. */
  at: Moment;
  usedAt: Moment;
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

  /** The latest answer to a call. Only one that has not been made yet has to wait for the server. */
  async get(action: string, args: Fields, options: CallOptions): Promise<LiveAnswer & { at: Moment }> {
    const name = fingerprint([action, args]);
    const read = this.#reads.get(name) ?? (await this.#open(name, action, args, options));
    read.usedAt = nextMoment();
    return { ...read.answer, at: read.at };
  }

  /** Has the server run every action again. A read that it no longer has is opened anew by the next `get`. */
  async refresh(options: CallOptions): Promise<void> {
    const { client, stream } = this.#link;
    const refresh = async ([name, read]: [string, LiveRead]): Promise<void> => {
      if (read.answer!.isLast) return this.#close(name, read);
      try {
        await client.requests.call(client.wire.request(stream, commandPayload('refresh', read.id)), options);
      } catch (error) {
        if (!isNotFound(error)) throw error;
        this.#forget(name, read);
      }
    };
    await Promise.all([...this.#reads].filter(([, { answer }]) => answer).map(refresh));
  }

  /** Ends the reads that nobody has asked for since then, as those of pages past the end. */
  closeUnusedSince(moment: Moment): void {
    for (const [name, read] of this.#reads) if (read.usedAt < moment) this.#close(name, read);
  }

  /** The server has forgotten them. One that is still being opened is sent again, like any read. */
  dropped(): void {
    for (const [name, read] of this.#reads) if (read.answer) this.#forget(name, read);
  }

  async #open(name: string, action: string, args: Fields, options: CallOptions): Promise<LiveRead> {
    const { client, stream } = this.#link;
    const frame = client.wire.request(stream, openPayload(action, args));
    const take = (message: Fields): void => {
      const last = read.answer;
      if (last?.isLast || this.#reads.get(name) !== read) return;
      read.answer = readLiveFrame(message, last ?? {}, { stream, action });
      if (!read.answer.isBehind) read.at = nextMoment();
      if (last) this.#onPush();
    };
    const listenerId = client.router.listen(frame.selector!, {
      receive(message) {
        // The reply to a write takes effect in a microtask, and a frame must not overtake it.
        soon(() => take(message));
        return true;
      },
    });
    const read: LiveRead = { id: frame.id, listenerId, at: nextMoment(), usedAt: 0 };
    this.#reads.set(name, read);
    try {
      await client.requests.call({ ...frame, action, read: (message) => frame.read(message) && {} }, options);
    } catch (error) {
      this.#close(name, read);
      throw error;
    }
    return read;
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
