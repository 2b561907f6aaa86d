import { abortReason, onAbort } from '../../base/abort.js';
import { isNotFound } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import { after } from '../../base/time.js';
import { ListReader, type Page } from '../../client/pages.js';
import type { CallOptions } from '../../protocols/protocol.js';
import type { ClientLink } from '../link/client-link.js';
import { nextMoment, type Moment } from '../moment.js';
import { statusOf } from './failures.js';
import type { Pushes } from './pushes.js';

/** Gets the answers for one read, by plain calls or from what the server pushes. */
export class Reader {
  /** Its answers hold every write that was settled before this moment. */
  answeredAt: Moment = nextMoment();
  readonly signal: AbortSignal;
  readonly pushes: Pushes | undefined;
  readonly options: CallOptions;

  readonly #link: ClientLink;
  #oldestPush: Moment = Infinity;

  constructor(link: ClientLink, signal: AbortSignal, timeout?: number, pushes?: Pushes) {
    this.#link = link;
    this.signal = signal;
    this.pushes = pushes;
    this.options = { signal, timeout, retry: true };
  }

  /** The reply to an action. With a `key`, that is about one row. */
  call(action: string, params: Fields, key?: Key): Promise<unknown> {
    const { client, stream, lookupField } = this.#link;
    const address = key === undefined ? {} : { lookupField, key };
    if (this.pushes) {
      return this.#pushed(action, key === undefined ? params : { ...params, [lookupField]: key });
    }
    return this.#send(() => client.perform({ stream, action, params, ...address }, this.options));
  }

  /** Nothing, if there is no such row. */
  async row(action: string, params: Fields, key: Key): Promise<Fields | undefined> {
    try {
      return (await this.call(action, params, key)) as Fields;
    } catch (error) {
      if (!isNotFound(error)) throw error;
      return undefined;
    }
  }

  /** Returns a function that gives the next page of a list, or nothing after the last. */
  pages(params: Fields, action?: string, onlyOne?: boolean): () => Promise<Page<Fields> | void> {
    const { client, stream, options } = this.#link;
    const fetchPage = this.pushes && ((page: Fields) => this.#pushed(action ?? 'list', page));
    const list = new ListReader(
      client,
      stream,
      options.pagination ?? {},
      params,
      { ...this.options, action },
      fetchPage,
    );
    const pages = list.read(onlyOne);
    return async () => {
      const { value } = await (fetchPage ? pages.next() : this.#send(() => pages.next()));
      if (onlyOne) await pages.return();
      return value;
    };
  }

  async #pushed(action: string, args: Fields): Promise<unknown> {
    const { data, error, at } = await this.pushes!.get(action, args, this.options);
    this.answeredAt = this.#oldestPush = Math.min(this.#oldestPush, at);
    if (error) throw error;
    return data;
  }

  async #send<T>(request: () => Promise<T>): Promise<T> {
    const { throttle } = this.#link;
    const wait = throttle.reserve();
    if (wait) await sleep(wait, this.signal);
    try {
      return await request();
    } catch (error) {
      if (statusOf(error) === 429) throttle.onRefused();
      throw error;
    }
  }
}

function sleep(duration: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = after(duration, () => {
      stopWatching();
      resolve();
    });
    const stopWatching = onAbort(signal, () => {
      clearTimeout(timer);
      reject(abortReason(signal) as Error);
    });
  });
}
