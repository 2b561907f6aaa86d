import { ApiError, type DCRFError, type ErrorCode } from '../../base/errors.js';

/** Nothing, for what a signal or the application's code threw. */
export function codeOf(error: unknown): ErrorCode | undefined {
  return (error as DCRFError | undefined)?.code;
}

/** Zero, unless the server refused. */
export function statusOf(error: unknown): number {
  return error instanceof ApiError ? error.status : 0;
}

/** Whether the same request may well succeed later. */
export function isRetryable(error: unknown): boolean {
  return statusOf(error) === 429 || statusOf(error) >= 500 || codeOf(error) === 'timeout';
}

/** The server names an action that it does not have. */
export function isUnknownAction(error: unknown): error is ApiError {
  return error instanceof ApiError && error.status === 405 && String(error.errors).includes(error.action!);
}
