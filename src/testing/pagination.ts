import type { Fields } from '../base/fields.js';
import type { FakePagination } from './types.js';

/** The data of each reply to one `list` request. */
export function listReplies(
  rows: Fields[],
  params: Fields,
  pagination: FakePagination | undefined,
): unknown[] {
  if (!pagination) return [rows];
  if (pagination.reply) return [pagination.reply(rows, params)];

  const asked = wholeNumber(params.limit) || pagination.limit;
  if (!asked) return [rows];
  const limit = Math.min(asked, pagination.maxLimit ?? Infinity);
  const pages = [];
  let offset = wholeNumber(params.offset);
  do {
    pages.push({ count: rows.length, results: rows.slice(offset, offset + limit), limit, offset });
    offset += limit;
  } while (pagination.streamed && offset < rows.length);
  return pages;
}

/** Zero for a param that is missing, negative or no number. */
function wholeNumber(param: unknown): number {
  return Math.max(0, Math.trunc(Number(param)) || 0);
}
