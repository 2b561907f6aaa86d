import { ConnectionError, TimeoutError, type ErrorCode } from '../base/errors.js';
import type { Fault } from '../connection/close-codes.js';
import type { Connection } from '../connection/connection.js';
import { isWriteVerb, type Wire } from '../protocols/protocol.js';
import type { Call } from './call.js';

export function connectionError(call: Call, code: ErrorCode, problem: string, connection: Connection): Error {
  return new ConnectionError(code, problem, call.frame, call.wasSent, connection.failure);
}

export function timeoutError(call: Call, { status, failure }: Connection): Error {
  const { frame, wasSent, timeout } = call;
  let message = `${wasSent ? 'no reply' : `not sent (status: ${status})`} within ${timeout} ms`;
  if (status === 'idle') message += ': call initialize() first';
  else if (wasSent && !frame.isRead && !isWriteVerb(frame.action) && !call.mayNotReply && !call.sink.each) {
    message += ': if the action returns nothing, pass expectReply: false';
  }
  return new TimeoutError(message, frame, wasSent, failure);
}

export function describeFault(fault: Fault, { frame }: Call, wire: Wire): string {
  const hint = frame.crashHint ? `. ${frame.crashHint}` : '';
  const ending = fault === 'crash' ? 'crashed' : 'crashed or closed the connection';
  return `the server ${ending}. See its log for the cause, such as ${wire.crashCauses}${hint}`;
}
