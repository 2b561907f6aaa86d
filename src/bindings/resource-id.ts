import { isFields } from '../base/fields.js';
import { fingerprint } from '../base/fingerprint.js';
import type { Resource } from '../client/resource.js';

const serials = new WeakMap<object, number>();
let lastSerial = 0;

/** Closures with the same text can mean different things, so each function stands for itself. */
function withSerials(value: unknown): unknown {
  if (typeof value === 'function') {
    if (!serials.has(value)) serials.set(value, ++lastSerial);
    return serials.get(value);
  }
  if (Array.isArray(value)) return value.map(withSerials);
  return isFields(value)
    ? Object.keys(value)
        .sort()
        .map((name) => [name, withSerials(value[name])])
    : value;
}

/** The same text for two resources of one client that read the same rows in the same way. */
export function idOfResource({ parts: { session, ...parts } }: Resource): string {
  return fingerprint(withSerials(parts));
}
