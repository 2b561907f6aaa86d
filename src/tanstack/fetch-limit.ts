import { ConnectionError, TimeoutError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';
import { after, type Timer } from '../base/time.js';
import type { Recipe } from './recipe.js';

/**
 * A live query waits out any outage, but a fetch has to end as a call does: when it is cancelled, when the client
 * is closed, or when the connection has been down for the client's `timeout`.
 */
export class FetchLimit {
  readonly #reached: Promise<never>;
  #dispose: () => void = ignore;

  constructor({ link, timeout }: Recipe, signal: AbortSignal) {
    this.#reached = new Promise((_, reject) => {
      let timer: Timer;
      const cancel = (): void => reject(new Error('The fetch was cancelled'));
      const timeOut = (): void => {
        const problem = `not sent (status: ${link.status}) within ${timeout} ms`;
        reject(new TimeoutError(problem, link, false, link.failure));
      };
      const onStatus = (): void => {
        if (link.status === 'open') timer = void clearTimeout(timer);
        else if (link.status !== 'closed') timer ??= after(timeout, timeOut);
        else reject(new ConnectionError('closed', 'the client is closed', link, false, link.failure));
      };
      const stopListening = link.onStatus(onStatus);
      signal.addEventListener('abort', cancel);
      onStatus();
      this.#dispose = () => {
        clearTimeout(timer);
        stopListening();
        signal.removeEventListener('abort', cancel);
      };
    });
    this.#reached.catch(ignore);
  }

  /** Waits for the promise, or rejects when the limit is reached. */
  wait<Result>(promise: Promise<Result>): Promise<Result> {
    return Promise.race([this.#reached, promise]);
  }

  dispose(): void {
    this.#dispose();
  }
}
