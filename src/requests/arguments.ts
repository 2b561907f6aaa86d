import { UsageError, type Origin } from '../base/errors.js';
import { isKey, type Fields, type Key } from '../base/fields.js';

/**
 * Copies what a caller passed, so that changing it later does not change a call that waits. With `forJson`,
 * it refuses what JSON would silently turn into something else.
 */
export function snapshot<T>(value: T, origin: Origin, forJson: boolean): T {
  return copy(value, 'data', [], origin, forJson) as T;
}

function copy(
  part: unknown,
  name: string | number,
  ancestors: unknown[],
  origin: Origin,
  forJson: boolean,
): unknown {
  if (typeof part !== 'object' || part === null) {
    if (forJson && typeof part === 'number' && !Number.isFinite(part)) refuse(name, `is ${part}`, origin);
    return part;
  }
  const isArray = Array.isArray(part);
  if (!isArray && part.constructor !== Object) {
    if (!forJson) return part;
    const kind = Object.prototype.toString.call(part).slice(8, -1);
    if (kind === 'Date' && isNaN(+part)) refuse(name, 'is an invalid Date', origin);
    if (kind !== 'Object' && (ArrayBuffer.isView(part) || !('toJSON' in part))) {
      refuse(name, `is of type ${kind}`, origin);
    }
  }
  if (forJson && typeof (part as Date).toJSON === 'function') return (part as Date).toJSON();
  if (ancestors.includes(part)) refuse(name, 'is a cycle', origin);

  // Spreading keeps a field named __proto__ an own one, so the assignment below sets no prototype.
  const result = (isArray ? [...(part as unknown[])] : { ...part }) as Fields;
  for (const field of isArray ? part.keys() : Object.keys(result)) {
    ancestors.push(part);
    result[field] = copy(result[field], field, ancestors, origin, forJson);
    ancestors.pop();
  }
  return result;
}

function refuse(name: string | number, problem: string, origin: Origin): never {
  throw new UsageError(`"${name}" ${problem}, which JSON cannot carry`, origin);
}

export function checkKey(key: unknown, origin: Origin): Key {
  if (!isKey(key) || key === '' || Number.isNaN(key)) {
    throw new UsageError('the key is missing, or is not a string, number or bigint', origin);
  }
  if (typeof key === 'number' && Math.abs(key) > Number.MAX_SAFE_INTEGER) {
    throw new UsageError('a number key beyond 2^53 has lost digits: pass a string or a bigint', origin);
  }
  return key;
}
