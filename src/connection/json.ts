import { v4 as uuid } from 'uuid';

export interface Serializer {
  serialize(message: object): string;
  deserialize(bytes: string): unknown;
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?(?:Infinity|\d[\d.eE+-]*)/g;
const LONG_DIGITS = /\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d/; // Spelt out, it scans faster than \d{16}.

/**
 * JSON as Python speaks it, with bare `NaN`, `Infinity` and integers of any size. Those pass through the
 * platform's JSON as strings behind a random marker, which no real string can hold.
 */
export const json: Serializer = {
  serialize(message) {
    try {
      return JSON.stringify(message);
    } catch {
      const marker = uuid();
      return JSON.stringify(message, (_, value: unknown) =>
        typeof value === 'bigint' ? marker + value : value,
      ).replace(new RegExp(`"${marker}(-?\\d+)"`, 'g'), '$1');
    }
  },

  deserialize(text) {
    try {
      if (!LONG_DIGITS.test(text)) return JSON.parse(text) as unknown;
    } catch {
      // Perhaps it holds NaN or Infinity.
    }
    const marker = uuid();
    const marked = text.replace(STRING_OR_NUMBER, (token) =>
      /^(NaN|-?Infinity|-?\d+)$/.test(token) && !Number.isSafeInteger(+token) ? `"${marker + token}"` : token,
    );
    return JSON.parse(marked, (_, value: unknown) => {
      if (typeof value !== 'string' || !value.startsWith(marker)) return value;
      const token = value.slice(marker.length);
      return /\d/.test(token) ? BigInt(token) : +token;
    }) as unknown;
  },
};
