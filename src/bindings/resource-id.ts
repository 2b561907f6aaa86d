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

/** What tells a resource from its client's others. The values of `blankRow` do not, since a getter may give the time. */
export function traitsOf({ parts: { session, options, ...parts } }: Resource): object {
  return { ...options, ...parts, blankRow: Object.keys(options.blankRow ?? {}) };
}

/** The same text for two resources of one client that read the same rows in the same way. */
export function idOfResource(resource: Resource): string {
  return fingerprint(withSerials(traitsOf(resource)));
}
