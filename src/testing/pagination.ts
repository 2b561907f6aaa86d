import type { Fields } from '../base/fields.js';
import { BadArgument, isObjectOrNull, rejectParamsNamed, toInteger } from './python.js';
import type { FakePagination } from './types.js';

/** The data of each reply to one `list` request. */
export function listReplies(
  rows: Fields[],
  params: Fields,
  pagination: FakePagination | undefined,
): unknown[] {
  if (!pagination) return [rows];
  rejectParamsNamed(params, 'view');
  if (pagination.reply) return [pagination.reply(rows, params)];

  const limit = limitOf(params, pagination);
  if (!limit) return [rows];
  const pages = [];
  let offset = wholeNumber(params, 'offset') ?? 0;
  do {
    pages.push({ count: rows.length, results: rows.slice(offset, offset + limit), limit, offset });
    offset += limit;
  } while (pagination.streamed && offset < rows.length);
  return pages;
}

function limitOf(params: Fields, { limit, maxLimit = Infinity }: FakePagination): number | undefined {
  if (limit === undefined && params.limit === undefined) {
    throw new BadArgument('the request has no "limit", and pagination has no default limit');
  }
  const asked = wholeNumber({ limit, ...params }, 'limit');
  return asked ? Math.min(asked, maxLimit) : limit;
}

/** Undefined for a param that is missing, negative, or text that is no number. */
function wholeNumber(params: Fields, name: string): number | undefined {
  if (isObjectOrNull(params[name])) throw new BadArgument(`"${name}" must be a number, or be left out`);
  const number = toInteger(params[name]);
  return number === undefined || number < 0 ? undefined : Number(number);
}
