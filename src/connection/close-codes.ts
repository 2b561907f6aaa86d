/** There was no close frame. */
export const ABNORMAL = 1006;
const NO_STATUS = 1005;
const INTERNAL_ERROR = 1011;

/**
 * What a close code says of a consumer that raised. Daphne reports it, which is a `crash`. Uvicorn and Granian end
 * the connection with no reason, as a network or a proxy may too, which is a `cut`.
 */
export type Fault = 'crash' | 'cut';

export function faultOf(code: number | undefined): Fault | undefined {
  if (code === INTERNAL_ERROR) return 'crash';
  if (code === ABNORMAL || code === NO_STATUS) return 'cut';
}
