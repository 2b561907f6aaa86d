import type { Reply } from './request.js';

const MESSAGES: Record<number, string> = {
  400: 'Invalid input.',
  401: 'Authentication credentials were not provided.',
  403: 'You do not have permission to perform this action.',
  404: 'Not found',
  429: 'Request was throttled.',
};

/** Ends an action with an error reply, as an `APIException` does on Django. */
export class Refusal extends Error implements Reply {
  readonly status: number;
  readonly errors: unknown[];

  constructor(status: number, errors: string | object = MESSAGES[status] ?? 'A server error occurred.') {
    super(`Refused with status ${status}`);
    this.status = status;
    this.errors = [errors].flat();
  }
}
