// The frames of LiveMixin's live reads.
import { DCRFError, UsageError, type Origin } from '../../base/errors.js';
import { isFields, type Fields } from '../../base/fields.js';
import { refusalIn } from './reply.js';

const VERSION = 1;

/** What one frame of a live read says. */
export interface LiveAnswer {
  data?: unknown;
  error?: Error;
  /** It may lack a write whose reply came before it, and another frame follows. */
  isBehind?: boolean;
  /** No frame that follows is of any use. */
  isLast?: boolean;
}

export function openPayload(action: string, args: Fields): Fields {
  return { ...args, action: 'dcrf_sdk.live', dcrf_sdk: { v: VERSION, action } };
}

/** `read` is the request id that opened it. */
export function commandPayload(command: 'refresh' | 'stop', read: string): Fields {
  return { action: `dcrf_sdk.${command}`, dcrf_sdk: { v: VERSION, read } };
}

/** `previous` is what the read's last frame said. */
export function readLiveFrame(message: Fields, previous: LiveAnswer, origin: Required<Origin>): LiveAnswer {
  const payload = isFields(message.payload) ? message.payload : message;
  const { dcrf_sdk: extra } = payload;
  const refusal = refusalIn(payload, origin.stream, origin.action);
  if (extra === undefined) {
    const problem = 'liveMixin is set, but the consumer lacks LiveMixin as its first base';
    return { error: new UsageError(problem + (refusal ? ` (${refusal.status})` : ''), origin), isLast: true };
  }
  try {
    const { v, patch, behind, ended } = extra as Fields;
    if (refusal) return { error: refusal, isBehind: !!behind, isLast: !!ended };
    if (v !== VERSION) throw new Error(`it is not of version ${VERSION}`);
    check(patch === undefined || 'data' in previous);
    return {
      data: patch === undefined ? payload.data : applyPatch(previous.data, patch),
      isBehind: !!behind,
    };
  } catch (cause) {
    const error = new DCRFError(
      'bad_frame',
      'a frame of its live read cannot be read',
      origin,
      cause as Error,
    );
    return { error, isLast: true };
  }
}

/** Whatever has not changed keeps its identity. */
function applyPatch(old: unknown, patch: unknown): unknown {
  check(isFields(patch));
  const { fields, items } = patch;
  if ('value' in patch) return patch.value;
  if (fields !== undefined) {
    check(isFields(old) && isFields(fields));
    const changed = Object.entries(fields).map(([name, part]) => [name, applyPatch(old[name], part)]);
    return { ...old, ...Object.fromEntries(changed) };
  }
  if (items !== undefined) {
    check(Array.isArray(old) && Array.isArray(items));
    return items.flatMap((item: unknown): unknown[] => {
      if (isFields(item) && 'value' in item) return [item.value];
      const [start, count] = item as [number, number];
      const run = old.slice(start, start + count);
      check(start >= 0 && run.length === count);
      return run;
    });
  }
  check(!Object.keys(patch).length);
  return old;
}

function check(isWellFormed: boolean): asserts isWellFormed {
  if (!isWellFormed) throw new Error('its patch does not fit the last answer');
}
