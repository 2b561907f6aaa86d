import { ApiError, toError } from '../base/errors.js';
import { ignore } from '../base/ignore.js';
import { soon } from '../base/time.js';
import type { DCRFClient } from '../client/client.js';
import type { Session } from '../client/session.js';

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

export interface Mutation<Args extends unknown[], Result> {
  methods: MutationMethods<Args, Result>;
  /** Forgets the last user's result whenever the client is reset. Returns its disposer. */
  follow(client: DCRFClient): () => void;
}

export function createMutation<Args extends unknown[], Result>(
  run: (...args: Args) => Promise<Result>,
  onChange: (state: MutationState<Result>) => void,
): Mutation<Args, Result> {
  let running = 0;
  let latest = 0;
  let data: Result | undefined;
  let error: Error | undefined;
  /** The signal of the user for whom the latest call was made. */
  let user: AbortSignal | undefined;
  let session: Session | undefined;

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
    user = session?.signal;
    try {
      const result = await run(...args);
      if (turn === latest && !user?.aborted) data = result;
      return result;
    } catch (thrown) {
      if (turn === latest) error = toError(thrown);
      throw thrown;
    } finally {
      running--;
      publish();
    }
  }

  function forgetLastUser(): void {
    if (user?.aborted && (data !== undefined || error)) reset();
  }

  return {
    methods: {
      reset,
      mutate(...args) {
        const result = attempt(args);
        result.catch(ignore);
        return result;
      },
    },
    follow(client) {
      session = client.resource('').parts.session;
      user ??= session.signal;
      forgetLastUser();
      // An observer may send nothing, and a render that follows from `onChange` might.
      return session.observe({ onReset: () => soon(forgetLastUser) });
    },
  };
}
