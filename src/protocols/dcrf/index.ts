import { ignore } from '../../base/ignore.js';
import { isFields, type Fields } from '../../base/fields.js';
import type { Frame, Host, Wire } from '../protocol.js';
import type { Format, Frames } from './format.js';
import { withReceipt } from './receipts.js';
import { diagnose, readPage, refusalIn } from './reply.js';
import { DcrfWatch } from './watch.js';

/** Django Channels REST Framework, with or without channelsmultiplexer. */
export function dcrf(host: Host, format: Format): Wire {
  const { multiplexed } = format;
  const answering = new Set<string>();
  /** By consumer, LiveMixin's tag for the user that it last saw. */
  const users = new Map<unknown, unknown>();
  const listActions = new Set<unknown>(['list']);

  function payloadOf(message: Fields): Fields {
    return multiplexed && isFields(message.payload) ? message.payload : message;
  }

  function consumerOf({ stream }: { stream?: unknown }): unknown {
    return multiplexed ? stream : '';
  }

  function wrap(this: Frame, payload: Fields): object {
    return format.wrap(this.stream, payload);
  }

  function read(this: Frame, message: Fields): Fields | Error {
    const payload = payloadOf(message);
    if ('response_status' in payload) answering.add(this.stream);
    return refusalIn(payload, this.stream, this.action) ?? payload;
  }

  /** Takes ownership of the payload. */
  function frameOf(stream: string, payload: Fields, id = host.newId()): Frame {
    const action = payload.action as string | undefined;
    payload.request_id = id;
    const isRead = action === 'list' || action === 'retrieve';
    return { stream, action, id, payload, isRead, selector: format.replySelector(stream, id), wrap, read };
  }

  const frames: Frames = {
    payloadOf,
    request: (stream, payload, id) => frameOf(stream, { ...payload }, id),
  };

  return {
    ...frames,
    answering,
    readPage,
    isPage: (message) => listActions.has(payloadOf(message).action),
    canStream: true,
    watchesStreams: false,
    crashCauses: 'a misspelt or refused stream, a reply over the size limit, or a wrong multiplexed option',
    idOf: multiplexed
      ? (message) => (message.payload as Fields | undefined)?.request_id
      : (message) => message.request_id,
    consumerOf,
    forgetUser: () => users.clear(),
    diagnose: (message) => diagnose(message, multiplexed),
    watch: (request) => new DcrfWatch(host, format, frames, request),

    normalize(message) {
      const fields = payloadOf(message).dcrf_sdk as Fields | undefined;
      if (fields) users.set(consumerOf(message), fields.user);
      return message;
    },

    probe(stream, action) {
      const frame = frameOf(stream, { action, data: {} });
      frame.read = (message) => {
        read.call(frame, message);
        return {}; // A refusal is as good an answer as any.
      };
      return frame;
    },

    page(stream, params, action = 'list') {
      if ((params.action ?? action) !== action) {
        host.events.warnOnce('An "action" inside the params of a list is ignored: pass the action option');
      }
      listActions.add(action);
      const crashHint = 'StreamedPaginatedListMixin crashes on an unpaged list';
      return { ...frameOf(stream, { ...params, action }), isRead: true, crashHint };
    },

    perform({ stream, action, lookupField, key, data, params }, options, receipt) {
      const payload: Fields = params || options.params ? { ...options.params, ...params } : {};
      if (action !== undefined) payload.action = action;
      if (lookupField) payload[lookupField] = key;
      if (data !== undefined) payload.data = data;
      const frame = frameOf(stream, payload, options.requestId);
      return host.requests.call(
        receipt ? withReceipt(frame, receipt, payloadOf, () => users.get(consumerOf(frame))) : frame,
        options,
      );
    },

    raw(message) {
      const payload = payloadOf(message);
      return {
        stream: (message.stream ?? '') as string,
        id: payload.request_id as string,
        payload,
        wrap: (processed) => (payload === message ? processed : { ...message, payload: processed }),
        read: ignore as Frame['read'],
      };
    },
  };
}
