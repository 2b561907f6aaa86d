import type { DCRFError, ErrorCode } from '../../base/errors.js';

/** Nothing, for what a signal or the application's code threw. */
export function codeOf(error: unknown): ErrorCode | undefined {
  return (error as DCRFError | undefined)?.code;
}
