import { UsageError } from '../../base/errors.js';
import { isFields, type Fields } from '../../base/fields.js';
import type { Frame, PageFacts } from '../protocol.js';
import type { Events } from './events.js';

interface SearchReply {
  page: number;
  limit: number;
  count: number;
  rows: unknown[];
}

/** Any param that `search` has no use for itself is a filter. */
export function searchFrame(events: Events, stream: string, params: Fields): Frame {
  const { limit, order, filters, offset: _, page: __, ...others } = params;
  return events.frame(stream, 'search', {
    page: pageOf(stream, params),
    limit,
    order,
    filters: { ...others, ...(filters as object) },
  });
}

function pageOf(stream: string | undefined, { page, offset, limit }: Fields): number {
  if (page != null || !offset) return Number(page ?? 1);
  // The server clamps the limit.
  const number = Number(offset) / Math.min(100, Math.max(10, Number(limit))) + 1;
  if (Number.isInteger(number)) return number;
  throw new UsageError('offset needs a limit from 10 to 100 that divides it, or use page', {
    stream,
    action: 'search',
  });
}

export function readPage(reply: unknown, params: Fields): PageFacts {
  // A custom action may answer with all its rows, bare or under `rows`.
  if (Array.isArray(reply)) return { items: reply, count: reply.length };
  if (!isFields(reply) || !Array.isArray(reply.rows)) return {};
  if (typeof reply.page !== 'number') return readPage(reply.rows, params);
  const { page, limit, count, rows } = reply as unknown as SearchReply;
  const asked = pageOf(undefined, params);
  // Past the end, the server answers with the last page again.
  if (page < asked) return { items: [], count, limit, offset: (asked - 1) * limit };
  return {
    items: rows,
    count,
    limit,
    offset: (page - 1) * limit,
    next: page * limit < count ? { page: page + 1 } : undefined,
  };
}
