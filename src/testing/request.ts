import type { Fields } from '../base/fields.js';

/** A frame from a client, taken apart. */
export interface Request {
  action: string;
  id: unknown;
  params: Fields;
}

/** What a consumer says to a request, without the fields that tell which one. */
export interface Reply {
  status: number;
  data?: unknown;
  errors?: unknown[];
}

export function payloadOf({ action, id }: Omit<Request, 'params'>, { status, data, errors }: Reply): Fields {
  return {
    errors: errors ?? [],
    data: data ?? null,
    action: action ?? null,
    response_status: status,
    request_id: id ?? null,
  };
}
