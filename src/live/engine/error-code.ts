import { ApiError, type DCRFError, type ErrorCode } from '../../base/errors.js';

/** Nothing, for what a signal or the application's code threw. */
export function codeOf(error: unknown): ErrorCode | undefined {
  return (error as DCRFError | undefined)?.code;
}

/** Whether the same request may well succeed later. */
export function mayPass(error: unknown): boolean {
  return error instanceof ApiError
    ? error.status === 429 || error.status >= 500
    : codeOf(error) === 'timeout';
}

/** How long to wait after so many such failures in a row. */
export function retryDelay(failures: number): number {
  return Math.min(30_000, 400 * 2 ** failures);
}
