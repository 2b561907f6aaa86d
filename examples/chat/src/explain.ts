import { ApiError } from 'dcrf-sdk';

/** Says why a call failed, in words for the user. */
export function explain(error: unknown): string {
  if (!(error instanceof ApiError)) return 'The server could not be reached.';
  if (error.status === 403 || error.status === 404) return 'You no longer have access to this.';
  return Object.values(error.fieldErrors).flat()[0] ?? 'Something went wrong on the server.';
}
