import { ConnectionError, TimeoutError, type Origin } from '../../errors.js';
import { after, ignore, now } from '../../values.js';
import type { CallOptions, Frame, Host } from '../protocol.js';

/** One verb that takes several frames. They share its timeout and signal, and its errors name the verb. */
export class Steps {
  readonly origin: Origin;

  readonly #host: Host;
  readonly #options: CallOptions;
  readonly #timeout: number;
  readonly #deadline: number;
  #hasWritten = false;

  constructor(host: Host, origin: Origin, options: CallOptions) {
    this.origin = origin;
    this.#host = host;
    this.#options = options;
    this.#timeout = options.timeout ?? host.timeout;
    this.#deadline = now() + this.#timeout;
  }

  read<T>(frame: Frame): Promise<T> {
    return this.#call(frame, true).catch((error: unknown) => {
      // `sent` is about the write. That a read before it went out changes nothing on the server.
      if (error instanceof ConnectionError || error instanceof TimeoutError) {
        Object.assign(error, { sent: this.#hasWritten });
      }
      throw error;
    }) as Promise<T>;
  }

  write<T>(frame: Frame): Promise<T> {
    this.#hasWritten = true;
    return this.#call(frame, this.#options.retry ?? false) as Promise<T>;
  }

  /** Waits for something that is no frame, under the same timeout and signal. */
  wait<T>(promise: Promise<T>): Promise<T> {
    const { signal } = this.#options;
    let cleanUp = ignore;
    return new Promise<T>((resolve, reject) => {
      const abort = (): void => reject(signal!.reason as Error);
      const timer = after(this.#deadline - now(), () =>
        reject(new TimeoutError(`not done within ${this.#timeout} ms`, this.origin, this.#hasWritten)),
      );
      if (signal?.aborted) abort();
      signal?.addEventListener('abort', abort);
      cleanUp = () => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', abort);
      };
      promise.then(resolve, reject);
    }).finally(() => cleanUp());
  }

  #call(frame: Frame, retry: boolean): Promise<unknown> {
    const timeout = Math.max(0, Math.ceil(this.#deadline - now()));
    return this.#host.call({ ...frame, ...this.origin } as Frame, {
      signal: this.#options.signal,
      timeout,
      retry,
    });
  }
}

/** Runs one job at a time per name, in the order of asking. */
export class Turns {
  readonly #last = new Map<string, Promise<unknown>>();

  take<T>(name: string, steps: Steps, job: () => Promise<T>): Promise<T> {
    const before = this.#last.get(name);
    const result = before ? steps.wait(before).then(job) : job();
    // A job that gave up waiting must not let the next one overtake the one before it.
    const done: Promise<unknown> = Promise.allSettled([before, result]).then(() => {
      if (this.#last.get(name) === done) this.#last.delete(name);
    });
    this.#last.set(name, done);
    return result;
  }
}
