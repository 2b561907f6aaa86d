import { abortReason, onAbort } from '../../base/abort.js';
import type { Fields, Key } from '../../base/fields.js';
import { after } from '../../base/time.js';
import { ListReader, type Page } from '../../client/pages.js';
import type { ClientLink } from '../link/client-link.js';
import { nextMoment, type Moment } from '../moment.js';
import { statusOf } from './failures.js';
import type { Pushes } from './pushes.js';

export interface ReaderOptions {
  signal: AbortSignal;
  timeout?: number;
  /** False if it may build on answers that are at hand. */
  isFresh: boolean;
  /** Where the answers come from, in place of plain calls. */
  pushes?: Pushes;
  /** A request has waited for its turn on a throttled stream. */
  onWaited?(): void;
}

/** Gets the answers for one read, by plain calls or from what the server pushes. */
export class Reader {
  /** Its answers hold every write that was settled before this moment. */
  answeredAt: Moment = nextMoment();
  readonly options: ReaderOptions;

  readonly #link: ClientLink;

  constructor(link: ClientLink, options: ReaderOptions) {
    this.#link = link;
    this.options = options;
  }

  value(action: string, params: Fields): Promise<unknown> {
    return this.#send(
      () => this.#pushed(action, params) ?? this.#link.resource.action(action, params, this.#callOptions),
    );
  }

  row(key: Key, params: Fields, action = 'retrieve'): Promise<Fields> {
    const { client, stream, lookupField } = this.#link;
    return this.#send(
      () =>
        this.#pushed(action, { ...params, [lookupField]: key }) ??
        client.perform({ stream, action, lookupField, key, params }, this.#callOptions),
    ) as Promise<Fields>;
  }

  /** Returns a function that gives the next page of a list, or nothing after the last. */
  pages(params: Fields, action?: string, onlyOne?: boolean): () => Promise<Page<Fields> | void> {
    const { client, stream, options } = this.#link;
    const fetchPage =
      this.options.pushes && ((pageParams: Fields) => this.#pushed(action ?? 'list', pageParams)!);
    const callOptions = { ...this.#callOptions, action };
    const pages = new ListReader(
      client,
      stream,
      options.pagination ?? {},
      params,
      callOptions,
      fetchPage,
    ).read(onlyOne);
    return async () => {
      const { value } = await this.#send(() => pages.next());
      if (onlyOne) await pages.return();
      return value;
    };
  }

  get #callOptions(): { signal: AbortSignal; timeout?: number; retry: true } {
    return { signal: this.options.signal, timeout: this.options.timeout, retry: true };
  }

  #pushed(action: string, args: Fields): Promise<unknown> | undefined {
    return this.options.pushes?.get(action, args, this.options.isFresh, this.#callOptions).then((answer) => {
      this.answeredAt = Math.min(this.answeredAt, answer.at);
      if (answer.error) throw answer.error;
      return answer.data;
    });
  }

  async #send<T>(request: () => Promise<T>): Promise<T> {
    const { signal, pushes, isFresh, onWaited } = this.options;
    const { throttle } = this.#link;
    const wait = pushes && !isFresh ? 0 : throttle.reserve();
    if (wait) {
      await sleep(wait, signal);
      onWaited?.();
    }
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
