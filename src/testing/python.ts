// What Python makes of the values in a frame, where that decides a reply.
import type { Fields } from '../base/fields.js';

/** An argument that makes DCRF raise. That closes the socket, or with `LiveMixin` is a 400. */
export class BadArgument extends Error {}

/** Whether `int(value)` is a `TypeError`, which DCRF's paginator does not catch. */
export function isObjectOrNull(value: unknown): boolean {
  return typeof value === 'object';
}

/** Python's `int(value)`, or undefined where that raises. */
export function toInteger(value: unknown): bigint | undefined {
  if (typeof value === 'bigint' || typeof value === 'boolean') return BigInt(value);
  if (typeof value === 'number') return Number.isFinite(value) ? BigInt(Math.trunc(value)) : undefined;
  if (typeof value !== 'string' || !/^\s*[+-]?\d+(_\d+)*\s*$/.test(value)) return undefined;
  return BigInt(value.replace(/_/g, ''));
}

/** The name of the Python type of a value that is neither null nor a plain object. */
export function typeName(value: unknown): string {
  if (Array.isArray(value)) return 'list';
  if (typeof value === 'string') return 'str';
  if (typeof value === 'boolean') return 'bool';
  return typeof value === 'bigint' || Number.isInteger(value) ? 'int' : 'float';
}

/** DCRF passes a request's params on as keyword arguments, so none may have the name of one of its own. */
export function rejectParamsNamed(params: Fields, ...names: string[]): void {
  const taken = names.find((name) => name in params);
  if (taken) throw new BadArgument(`DCRF has an argument of its own named "${taken}": rename that param`);
}
