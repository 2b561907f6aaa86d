import { now } from '../base/time.js';
import type { Wire } from '../protocols/protocol.js';
import type { RequestTable } from './request-table.js';

/**
 * Asks for a sign of life: by a ping if the socket has one, or else by probing a consumer, one with nothing to do if
 * possible. Returns a test for whether earlier work may be holding up the answer, or nothing if it could not ask.
 */
export function checkLink(
  wire: Wire,
  requests: RequestTable,
  ping: () => boolean,
): (() => boolean) | undefined {
  const start = now();
  const work = requests.inFlight().filter((call) => call.kind === 'call');
  const busy = new Set(work.map((call) => wire.consumerOf(call.frame)));
  const hasPinged = ping();
  const streams = [...wire.answering].filter((stream) => hasPinged || requests.canProbe(stream));
  const idleStream = streams.find((stream) => !busy.has(wire.consumerOf({ stream })));
  const target = idleStream ?? streams[0];
  if (!hasPinged && (target === undefined || !requests.probe(target)?.wasSent)) return;

  // A server whose only consumer is busy may stop reading, and then it misses a ping too.
  const ahead = idleStream === undefined ? work : [];
  // A call that has had a reply has no deadline, and may be over without a word. It gets one more timeout.
  return () => ahead.some((call) => call.isInFlight && (!call.isIdle || now() - start < call.timeout));
}
