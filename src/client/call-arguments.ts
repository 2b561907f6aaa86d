import type { CallOptions } from '../protocols/protocol.js';

/** dcrf-client typed rows and payloads as `any`, and its programs rely on that to compile. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Untyped = any;

/** A request id, or options. */
export type CallArgument = string | CallOptions;

const NO_OPTIONS = Object.freeze({});

export function toOptions<T extends { requestId?: string }>(argument: string | T | undefined): T {
  if (argument == null) return NO_OPTIONS as T;
  return typeof argument === 'object' ? argument : ({ requestId: argument } as T);
}
