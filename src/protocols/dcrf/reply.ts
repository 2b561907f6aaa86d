import { ApiError } from '../../base/errors.js';
import { isFields, type Fields } from '../../base/fields.js';
import type { Diagnosis, PageFacts } from '../protocol.js';

/**
 * Hand-written replies may have no status, and count as a success. `self.reply(errors=[…])` has DCRF's default status
 * of 200, and is a refusal unless it has data too.
 */
export function refusalIn(payload: Fields, stream: string, action: string | undefined): ApiError | undefined {
  const status = payload.response_status;
  if (typeof status !== 'number') return;
  if (status < 200 || status > 299 || (payload.data == null && Object.keys(payload.errors ?? []).length)) {
    return new ApiError({ stream, action }, status, payload);
  }
}

export function readPage(reply: unknown): PageFacts {
  if (!isFields(reply)) return { items: reply, count: (reply as unknown[] | null)?.length };
  const [count, offset, limit] = [reply.count, reply.offset, reply.limit].map((value) =>
    typeof value === 'number' ? value : undefined,
  );
  const items = reply.results as unknown[] | undefined;
  const seen = (offset ?? 0) + (items?.length ?? Infinity);
  let next: Fields | undefined;
  if (count !== undefined && offset !== undefined && limit !== undefined) {
    if (offset + limit < count) next = { offset: offset + limit };
  } else if (hintsAtMore(reply, seen) || (count ?? 0) > (items?.length ?? 0)) {
    // More rows, and no telling how to ask for them. Not advancing is an error; stopping here would lose rows.
    next = {};
  }
  return { items, count, offset, limit, next };
}

const NEXT_PAGE = /^((has_?)?(next|more)_?(page|cursor|url|link|offset|token)?|cursor)$/i;
const PAGE_COUNT = /^((num|total)_?)?pages$/i;
const ROW_COUNT = /^total_?(count|results|items|rows|records)?$/i;
const PAGING_FIELDS = /^(meta|links|paging|pagination|page_?info)$/i;

/** Whether a reply says, in one of the usual ways of hand-written paginators, that another page follows. */
function hintsAtMore(reply: Fields, rowsSeen: number): boolean {
  return Object.entries(reply).some(([name, value]) => {
    if (PAGING_FIELDS.test(name)) return isFields(value) && hintsAtMore(value, rowsSeen);
    if (ROW_COUNT.test(name)) return Number.isInteger(value) && (value as number) > rowsSeen;
    if (PAGE_COUNT.test(name)) return Number(value) > Number(reply.page ?? reply.current_page ?? 1);
    return NEXT_PAGE.test(name) && !!value;
  });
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
  return {
    hint: 'no call or subscription has its request_id: use streamingRequest for several replies, or match for events',
  };
}
