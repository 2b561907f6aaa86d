import { ignore } from '../base/ignore.js';

/** A real promise, for work that goes on after it resolves. */
export interface CancelablePromise<T> extends Promise<T> {
  /** Silences the callback at once. Resolves to whether there was anything to cancel, and never rejects. */
  cancel(): Promise<boolean>;
}

/** Knows whether anybody waits for it. `await` calls `then` on a subclass, and would skip it on a plain promise. */
export class Handle<T> extends Promise<T> {
  declare cancel: () => Promise<boolean>;
  declare isObserved?: boolean;

  override then<A, B>(
    onResolved?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isObserved = true;
    return super.then(onResolved, onRejected);
  }
}

export interface Deferred<T> {
  handle: Handle<T>;
  resolve(value: T): void;
  /** Causes no unhandled rejection. */
  reject(error: unknown): void;
}

export function defer<T>(cancel: () => Promise<boolean>): Deferred<T> {
  let resolve!: (value: T) => void;
  let reject!: (error: unknown) => void;
  const handle = new Handle<T>((...settlers) => ([resolve, reject] = settlers));
  handle.cancel = cancel;
  return {
    handle,
    resolve,
    reject(error) {
      void Promise.prototype.then.call(handle, undefined, ignore);
      reject(error);
    },
  };
}
