import { mayHoldBigInteger, quoteOddNumbers } from './json-numbers.js';

/** Turns messages into frames, and frames into messages. The default is JSON as Python speaks it. */
export interface Serializer {
  /** Writes a message as the text of one frame. */
  serialize(message: object): string;
  /** Reads one frame, which is an `ArrayBuffer` if it is binary. If it throws, the frame is dropped and reported as `bad_frame`. */
  deserialize(bytes: string): unknown;
}

/**
 * JSON as Python speaks it, with bare `NaN`, `Infinity` and integers of any size. Those odd numbers pass through
 * the platform's JSON as strings behind a marker.
 */
export const json: Serializer = {
  serialize(message) {
    try {
      return JSON.stringify(message);
    } catch {
      return stringifyWithBigInts(message);
    }
  },

  deserialize(bytes) {
    const text = typeof bytes === 'string' ? bytes : new TextDecoder().decode(bytes);
    try {
      if (!mayHoldBigInteger(text)) return JSON.parse(text) as unknown;
    } catch {
      // Perhaps it holds NaN or Infinity.
    }
    const marker = unusedMarker(text);
    return restoreOddNumbers(JSON.parse(quoteOddNumbers(text, openingOf(marker))), marker);
  },
};

/** How a string that starts with the marker starts in JSON. */
function openingOf(marker: string): string {
  return JSON.stringify(marker).slice(0, -1);
}

/**
 * A prefix that no string in the text starts with. JSON has only one way to write each of U+0000 to U+0007, so a
 * search of the text proves that. Chance only keeps the marker short, whatever the text holds.
 */
function unusedMarker(text: string): string {
  let marker = '\0';
  while (text.includes(openingOf(marker))) marker += String.fromCharCode(Math.random() * 8);
  return marker;
}

function stringifyWithBigInts(message: object): string {
  const stringify = (prefix: string): string =>
    JSON.stringify(message, (_, value: unknown) => (typeof value === 'bigint' ? prefix + value : value));
  const marker = unusedMarker(stringify(''));
  return stringify(marker)
    .split(openingOf(marker))
    .map((part, index) => (index === 0 ? part : part.replace('"', '')))
    .join('');
}

/** Works in place. A reviver would be several times slower, and would overflow the stack on deep nesting. */
function restoreOddNumbers(parsed: unknown, marker: string): unknown {
  const root = { parsed };
  const unvisited: object[] = [root];
  const visit = (parent: object, key: string | number): void => {
    const children = parent as Record<string, unknown>;
    const value = children[key];
    if (typeof value === 'string') {
      if (!value.startsWith(marker)) return;
      const token = value.slice(marker.length);
      children[key] = /\d/.test(token) ? BigInt(token) : Number(token);
    } else if (typeof value === 'object' && value !== null) {
      unvisited.push(value);
    }
  };
  for (let parent; (parent = unvisited.pop());) {
    if (Array.isArray(parent)) for (let index = 0; index < parent.length; index++) visit(parent, index);
    else for (const key of Object.keys(parent)) visit(parent, key);
  }
  return root.parsed;
}
