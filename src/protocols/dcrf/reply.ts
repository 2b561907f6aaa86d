import { ApiError } from '../../base/errors.js';
import { isFields, type Fields } from '../../base/fields.js';
import type { Diagnosis, PageFacts } from '../protocol.js';

/** Hand-written replies may have no status, and count as a success. */
export function refusalIn(payload: Fields, stream: string, action: string | undefined): ApiError | undefined {
  const status = payload.response_status;
  if (typeof status === 'number' && (status < 200 || status > 299)) {
    return new ApiError({ stream, action }, status, payload);
  }
}

export function readPage(reply: unknown): PageFacts {
  if (!isFields(reply)) return { items: reply, count: (reply as unknown[] | null)?.length };
  const [count, offset, limit] = [reply.count, reply.offset, reply.limit].map((value) =>
    typeof value === 'number' ? value : undefined,
  );
  const items = reply.results;
  let next: Fields | undefined;
  if (count !== undefined && offset !== undefined && limit !== undefined) {
    if (offset + limit < count) next = { offset: offset + limit };
  } else if (reply.next || (count ?? 0) > ((items as unknown[] | null)?.length ?? 0)) {
    // More rows, and no telling how to ask for them. Not advancing is an error; stopping here would lose rows.
    next = {};
  }
  return { items, count, offset, limit, next };
}

export function diagnose(message: Fields, multiplexed: boolean): Diagnosis {
  const isWrapped = 'stream' in message && isFields(message.payload);
  const {
    action,
    data,
    request_id: id,
    response_status: status,
  } = (isWrapped ? message.payload : message) as Fields;
  // Builders may have taken the wrapper off on purpose, so only the refusal of a wrapped frame counts.
  if (multiplexed ? !isWrapped && status === 405 && id == null : isWrapped && typeof status === 'number') {
    return {
      hint: `the server ${isWrapped ? 'has a' : 'has no'} multiplexer: set multiplexed: ${isWrapped}`,
      isFatal: true,
    };
  }
  if (id == null) return { hint: 'it has no request_id: subscribe with the match option' };
  if (action === 'create') return { hint: 'it is a create event: subscribe with includeCreateEvents: true' };
  if (isFields(data) && 'results' in data) {
    return { hint: 'it is a further page: set pagination: { streamed: true }' };
  }
  return { hint: 'no call or subscription has its request_id: use streamingRequest for several replies' };
}
