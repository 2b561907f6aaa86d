import { ApiError, type Origin } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import type { Frame } from '../protocol.js';

/*
 * The wire has no request id, and most events read their `#suffix` as a primary key. But the server echoes an
 * event's name whole and strips the suffix before it reads it. So the id travels as trailing spaces and tabs:
 * the server's code never sees it, and every reply still names its call.
 */
const TAG_BITS = 32;

export interface Events {
  frame(stream: string, action: string, data: Fields, key?: Key): Frame;
  /** Streams that have answered. */
  answering: Set<string>;
}

export function createEvents(): Events {
  // A random start, since a dispatched event takes its sender's tag to other clients.
  let serial = Math.floor(Math.random() * 2 ** TAG_BITS);
  const answering = new Set<string>();

  return {
    answering,
    frame(stream, action, payload, key) {
      const id = (serial = (serial + 1) % 2 ** TAG_BITS).toString(2).padStart(TAG_BITS, '0');
      const event = `${stream}.${action}#${key ?? ''}${id.replace(/./g, (bit) => (bit === '1' ? '\t' : ' '))}`;
      return {
        stream,
        action,
        id,
        payload,
        selector: { request_id: id },
        isRead: action === 'search' || action === 'retrieve',
        wrap: (data) => ({ event, data }),
        read(message) {
          answering.add(stream);
          return 'error' in message ? toApiError({ stream, action }, String(message.error)) : message;
        },
      };
    },
  };
}

/** Takes the tag off an event's name, and adds the name's parts as `stream`, `action` and `key`. */
export function normalize(message: Fields): Fields {
  if (typeof message.event !== 'string') return message;
  const tag = message.event.slice(-TAG_BITS);
  const isTagged = tag.length === TAG_BITS && /^[ \t]+$/.test(tag);
  const event = isTagged ? message.event.slice(0, -TAG_BITS).replace(/#$/, '') : message.event;
  const [name = '', ...suffix] = event.split('#');
  const dot = name.lastIndexOf('.');
  return {
    ...message,
    event,
    stream: name.slice(0, Math.max(dot, 0)),
    action: name.slice(dot + 1),
    key: suffix.length ? suffix.join('#') : undefined,
    request_id: isTagged ? tag.replace(/[ \t]/g, (space) => (space === '\t' ? '1' : '0')) : undefined,
  };
}

/** Keeps the exception's own line of a traceback as the message. `data` has the whole text. */
function toApiError(origin: Origin, text: string): ApiError {
  const lines = text.trim().split('\n');
  const lastFrame = lines.map((line) => line.startsWith('  File ')).lastIndexOf(true);
  const summary = (lines.slice(lastFrame + 1).find((line) => !line.startsWith(' ')) ?? '')
    .trim()
    .replace(/#$/, '');
  let status = 500;
  if (/^[\w.]*DoesNotExist\b/.test(summary)) status = 404;
  else if (/^No permis+ion|^[\w.]*PermissionDenied\b/.test(summary)) status = 403;
  else if (summary.startsWith('No binding found')) status = 405;
  return new ApiError(origin, status, { errors: [summary], data: text, request_id: null });
}

export function notFound(origin: Origin): ApiError {
  return new ApiError(origin, 404, { errors: ['Not found'], data: null, request_id: null });
}
