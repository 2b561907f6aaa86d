import type { CloseInfo } from './transport.js';

/** There was no close frame. */
export const ABNORMAL = 1006;
const INTERNAL_ERROR = 1011;
/** Going away, restarting and overloaded. */
const SERVER_LEAVING = [1001, 1012, 1013];

/**
 * Whether a frame may be what ended a connection. Daphne reports a consumer that raised, which is a `crash`. Uvicorn
 * and Granian give no reason, and a consumer that closes itself gives any code. A network, a proxy or an expired
 * token can look the same, so those are a `cut`.
 */
export type Fault = 'crash' | 'cut';

export function faultOf({ code, reason }: CloseInfo): Fault | undefined {
  // Uvicorn uses the code of a crash for a client that has missed its ping.
  if (SERVER_LEAVING.includes(code) || /ping timeout/.test(reason)) return;
  return code === INTERNAL_ERROR ? 'crash' : 'cut';
}
