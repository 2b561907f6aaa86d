import { ApiError, toError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';

export interface MutationState {
  /** True while any call is unanswered. */
  pending: boolean;
  /** The failure of the latest call. */
  error: Error | undefined;
  /** The server's complaints about the latest call, by field path. */
  fieldErrors: Partial<Record<string, string[]>>;
}

export interface MutationMethods<Args extends unknown[], Result> {
  /** Rejects if the call fails, but is safe to leave unawaited. */
  mutate(this: void, ...args: Args): Promise<Result>;
  /** Clears the error. */
  reset(this: void): void;
}

export const AT_REST: MutationState = { pending: false, error: undefined, fieldErrors: {} };

export function createMutation<Args extends unknown[], Result>(
  run: (...args: Args) => Promise<Result>,
  onChange: (state: MutationState) => void,
): MutationMethods<Args, Result> {
  let running = 0;
  let latest = 0;
  let error: Error | undefined;

  function publish(): void {
    onChange({
      pending: running > 0,
      error,
      fieldErrors: error instanceof ApiError ? error.fieldErrors : AT_REST.fieldErrors,
    });
  }

  function reset(): void {
    latest++;
    error = undefined;
    publish();
  }

  async function attempt(args: Args): Promise<Result> {
    running++;
    reset();
    const turn = latest;
    try {
      return await run(...args);
    } catch (thrown) {
      if (turn === latest) error = toError(thrown);
      throw thrown;
    } finally {
      running--;
      publish();
    }
  }

  return {
    reset,
    mutate(...args) {
      const result = attempt(args);
      result.catch(ignore);
      return result;
    },
  };
}
