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

/** A frame whose turn has come. */
export interface Turn {
  request: Request;
  /** The frame's `dcrf_sdk` field, which only `LiveMixin` reads. */
  envelope: unknown;
  /** Set if the test holds the request. */
  released: Promise<void> | undefined;
  /** What the test has lined up in place of the action. */
  refusal: Reply | undefined;
  send(this: void, payload: Fields): void;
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
