import { ApiError, toError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';

/** What `useMutation` knows of its calls. */
export interface MutationState<Result = unknown> {
  /** The result of the latest call, once it has succeeded. */
  data: Result | undefined;
  /** True while any call is unanswered. */
  pending: boolean;
  /** The failure of the latest call. */
  error: Error | undefined;
  /** The server's complaints about the latest call, by field path. */
  fieldErrors: Partial<Record<string, string[]>>;
}

/** What `useMutation` offers to do. */
export interface MutationMethods<Args extends unknown[], Result> {
  /** Rejects if the call fails, but is safe to leave unawaited. */
  mutate(this: void, ...args: Args): Promise<Result>;
  /** Clears the error and the data. */
  reset(this: void): void;
}

export const AT_REST: MutationState<never> = {
  data: undefined,
  pending: false,
  error: undefined,
  fieldErrors: {},
};

export function createMutation<Args extends unknown[], Result>(
  run: (...args: Args) => Promise<Result>,
  onChange: (state: MutationState<Result>) => void,
): MutationMethods<Args, Result> {
  let running = 0;
  let latest = 0;
  let data: Result | undefined;
  let error: Error | undefined;

  function publish(): void {
    onChange({
      data,
      pending: running > 0,
      error,
      fieldErrors: error instanceof ApiError ? error.fieldErrors : AT_REST.fieldErrors,
    });
  }

  function reset(): void {
    latest++;
    data = error = undefined;
    publish();
  }

  async function attempt(args: Args): Promise<Result> {
    running++;
    reset();
    const turn = latest;
    try {
      const result = await run(...args);
      if (turn === latest) data = result;
      return result;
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
