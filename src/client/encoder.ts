import { UsageError, type Origin } from '../base/errors.js';
import { isFields, type Fields } from '../base/fields.js';
import type { Serializer } from '../connection/json.js';
import type { Frame } from '../protocols/protocol.js';
import { snapshot } from '../requests/arguments.js';
import type { SessionOptions } from './session-options.js';

/** Runs the application's hooks on a frame, serializes it, and checks its size. */
export function encodeFrame(
  frame: Frame,
  isRepeat: boolean,
  serializer: Serializer,
  options: SessionOptions,
): string {
  const { preprocessPayload, preprocessMessage, maxMessageBytes = 2 ** 20 } = options;
  // Hooks may change what they get, and a frame that is sent again must start from the original.
  let payload =
    preprocessPayload || preprocessMessage ? snapshot(frame.payload, frame, false) : frame.payload;
  if (preprocessPayload) {
    payload = replacement(preprocessPayload(frame.stream, payload, frame.id), frame) ?? payload;
  }
  let message = frame.wrap(payload, isRepeat);
  if (preprocessMessage) message = replacement(preprocessMessage(message), frame) ?? message;
  const bytes = serializer.serialize(message);

  // No character takes more than three bytes, so most frames need not be measured.
  const size = bytes.length * 3 <= maxMessageBytes ? 0 : sizeOf(bytes);
  if (size > maxMessageBytes) {
    throw new UsageError(`${size} bytes is over maxMessageBytes (${maxMessageBytes})`, frame);
  }
  return bytes;
}

function replacement(result: unknown, origin: Origin): Fields | undefined {
  if (result instanceof Promise) throw new UsageError('a preprocess hook cannot be async', origin);
  return isFields(result) ? result : undefined;
}

/** Counts UTF-8 by hand, since not every platform has `Blob` or `TextEncoder`. A custom serializer may give binary. */
function sizeOf(bytes: string | ArrayBuffer | Blob): number {
  if (typeof bytes !== 'string') return (bytes as ArrayBuffer).byteLength ?? (bytes as Blob).size;
  let size = bytes.length;
  for (let index = 0; index < bytes.length; index++) {
    const unit = bytes.charCodeAt(index);
    const isSurrogate = unit >= 0xd800 && unit <= 0xdfff;
    if (unit > 0x7f) size += unit > 0x7ff && !isSurrogate ? 2 : 1;
  }
  return size;
}
