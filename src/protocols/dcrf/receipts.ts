import { unknownOutcome, UsageError } from '../../base/errors.js';
import { isFields, type Fields } from '../../base/fields.js';
import { now } from '../../base/time.js';
import type { Frame, Receipt } from '../protocol.js';

/** A consumer without LiveMixin has no such action, and so never runs a write twice. */
const WRITE_ONCE = 'dcrf_sdk.write';

/**
 * Lets a write be sent again. LiveMixin keeps the first run's reply under the key, and answers a repeat with it.
 * @param currentUser Gives the server's tag for whoever the socket is signed in as, if it has said.
 */
export function withReceipt(
  frame: Frame,
  receipt: Receipt,
  payloadOf: (message: Fields) => Fields,
  currentUser: () => unknown,
): Frame {
  const { key, isChosen } = receipt;
  let first: { wallTime: number; time: number; user: unknown };
  let wasRepeated = false;

  return {
    ...frame,
    receipt,

    // This comes after `preprocessPayload`, which so sees the same action each time.
    wrap(payload, isRepeat) {
      const fields: Fields = { v: 1, key };
      wasRepeated = isRepeat;
      if (isChosen) fields.chosen = true;
      if (isRepeat) {
        // One clock stops while the device sleeps, and the other can be set back.
        fields.age = Math.round(Math.max(Date.now() - first.wallTime, now() - first.time));
        if (first.user !== undefined) fields.user = first.user;
      } else first = { wallTime: Date.now(), time: now(), user: currentUser() };
      if (isRepeat || isChosen) {
        fields.action = payload.action;
        payload = { ...payload, action: WRITE_ONCE };
      }
      return frame.wrap({ ...payload, dcrf_sdk: fields }, isRepeat);
    },

    read(message) {
      const reply = frame.read(message);
      const { dcrf_sdk: fields, errors } = payloadOf(message);
      if (isFields(fields)) return fields.unknown ? unknownOutcome(frame, String(errors)) : reply;
      if (wasRepeated) return unknownOutcome(frame, 'the consumer lacks LiveMixin');
      return isChosen
        ? new UsageError('idempotencyKey is set, but the consumer lacks LiveMixin', frame)
        : reply;
    },
  };
}
