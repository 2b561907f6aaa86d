import { isFields, isKey } from './fields.js';

/** The same text for values that ask the server for the same thing: `5` and `'5'`, fields in any order. */
export function fingerprint(value: unknown): string {
  return JSON.stringify(value, (_, part: unknown) => {
    if (isFields(part)) return Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)));
    return isKey(part) || typeof part === 'function' ? String(part) : part;
  });
}
