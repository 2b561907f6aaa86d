import { ConnectionError, resetError, TimeoutError, unknownOutcome, type Origin } from '../../base/errors.js';
import { abortReason, onAbort } from '../../base/abort.js';
import { after, now } from '../../base/time.js';
import { ignore } from '../../base/ignore.js';
import { keepOpen } from '../../connection/connection.js';
import type { CallOptions, Frame, Host } from '../protocol.js';

/** One verb that takes several frames. They share its timeout and signal, and its errors name the verb. */
export class Steps {
  readonly origin: Origin;

  readonly #host: Host;
  readonly #options: CallOptions;
  readonly #timeout: number;
  readonly #deadline: number;
  readonly #userSignal: AbortSignal;
  #hasWritten = false;
  /** Between frames the verb is in no table, so it has to hear of a close, or of a drop after its write, itself. */
  #broken: ConnectionError | undefined;
  #interrupt: (error: unknown) => void = ignore;

  constructor(host: Host, origin: Origin, options: CallOptions) {
    this.origin = origin;
    this.#host = host;
    this.#options = options;
    this.#timeout = options.timeout ?? host.timeout;
    this.#deadline = now() + this.#timeout;
    this.#userSignal = host.signal;
  }

  run<T>(job: () => Promise<T>): Promise<T> {
    const stop = this.#host.events.on('status', (status) => {
      if (this.#userSignal.aborted) this.#broken = resetError(this.origin, this.#hasWritten);
      else if (status === 'closed') {
        this.#broken = new ConnectionError('closed', 'the client was closed', this.origin, this.#hasWritten);
      } else if (status === 'reconnecting' && this.#hasWritten) {
        this.#broken = unknownOutcome(this.origin, 'the connection dropped');
      }
      if (this.#broken) this.#interrupt(this.#broken);
    });
    const release = keepOpen(this.#host.connection);
    return job().finally(() => {
      stop();
      release();
    });
  }

  async read<T>(frame: Frame): Promise<T> {
    try {
      return (await this.#call(frame, true)) as T;
    } catch (error) {
      // `sent` is about the write. That a read before it went out changes nothing on the server.
      if (error instanceof ConnectionError || error instanceof TimeoutError) {
        Object.assign(error, { sent: this.#hasWritten });
      }
      throw error;
    }
  }

  write<T>(frame: Frame): Promise<T> {
    const written = this.#call(frame, this.#options.retry ?? false);
    // A drop while it waits or is in flight is the request table's to judge.
    return written.finally(() => (this.#hasWritten = true)) as Promise<T>;
  }

  /** Waits for something that is no frame, under the same timeout and signal. */
  wait<T>(promise: Promise<T>): Promise<T> {
    const { signal } = this.#options;
    const abort = (): void => this.#interrupt(abortReason(signal!));
    const timer = after(this.#deadline - now(), () =>
      this.#interrupt(new TimeoutError(`not done within ${this.#timeout} ms`, this.origin, this.#hasWritten)),
    );
    const stopWatchingSignal = signal && onAbort(signal, abort);
    return new Promise<T>((resolve, reject) => {
      this.#interrupt = reject;
      if (signal?.aborted) abort();
      if (this.#userSignal.aborted) reject(resetError(this.origin, this.#hasWritten));
      if (this.#broken) reject(this.#broken);
      promise.then(resolve, reject);
    }).finally(() => {
      clearTimeout(timer);
      stopWatchingSignal?.();
    });
  }

  #call(frame: Frame, retry: boolean): Promise<unknown> {
    if (this.#userSignal.aborted) return Promise.reject(resetError(this.origin, this.#hasWritten));
    if (this.#broken?.code === 'closed') return Promise.reject(this.#broken);
    const timeout = Math.max(0, Math.ceil(this.#deadline - now()));
    return this.#host.requests.call({ ...frame, ...this.origin } as Frame, {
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
    const result = steps.run(() => (before ? steps.wait(before).then(job) : job()));
    // A job that gave up waiting must not let the next one overtake the one before it.
    const done: Promise<unknown> = Promise.all([before, result.catch(ignore)]).then(() => {
      if (this.#last.get(name) === done) this.#last.delete(name);
    });
    this.#last.set(name, done);
    return result;
  }
}
