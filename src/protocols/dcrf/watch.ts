import { UsageError } from '../../base/errors.js';
import { fingerprint } from '../../base/fingerprint.js';
import { isFields, isKey, type Fields } from '../../base/fields.js';
import type { ListenerId } from '../../dispatch/router.js';
import type { Frame, Host, Notice, Watch, WatchOwner, WatchRequest } from '../protocol.js';
import type { Format, Frames } from './format.js';
import { refusalIn } from './reply.js';

const SUBSCRIBE = 'subscribe_instance';
const UNSUBSCRIBE = 'unsubscribe_instance';

/** A class and not a closure, because an application may hold many thousands. */
export class DcrfWatch implements Watch {
  readonly target: string;
  readonly stream: string;
  readonly id: string;
  readonly observer: string | undefined;
  readonly row: Watch['row'];

  readonly #host: Host;
  readonly #format: Format;
  readonly #frames: Frames;
  readonly #pkField: string;
  readonly #args: Fields;
  /** Unset when the consumer subscribes by itself, and there is nothing to ask for. */
  readonly #action: string | undefined;
  /** The action of the frame whose reply is not an event. */
  #ackAction: unknown;
  /** Whether the observer has sent an event under another action than that. */
  #namesItsEvents = false;
  #owner!: WatchOwner;
  #listenerIds!: ListenerId[];
  readonly #unsubscribeAction: string | undefined;

  constructor(host: Host, format: Format, frames: Frames, request: WatchRequest) {
    const { stream, keyOrArgs, lookupField, subscribeAction: action = SUBSCRIBE } = request;
    const isAlone = action === SUBSCRIBE;
    const keyField = isAlone ? lookupField : request.pkField;
    const args = isFields(keyOrArgs) ? keyOrArgs : { [keyField]: keyOrArgs };
    const field = keyField in args ? keyField : Object.keys(args)[0];
    if (field && (isAlone || !isFields(keyOrArgs))) this.row = { field, key: args[field], isAlone };
    if (!isAlone || this.row?.key != null) this.#action = action;
    else if (field || !request.match) {
      throw new UsageError('needs a key, or the subscribeAction or match option', { stream, action });
    }

    // The instance observer has one group per row, whatever else was passed to find it.
    this.target = fingerprint([
      stream,
      action,
      isAlone && field === keyField ? { [field]: args[field] } : args,
    ]);
    this.id = request.requestId ?? host.newId();
    this.#host = host;
    this.#format = format;
    this.#frames = frames;
    this.stream = stream;
    this.observer = isAlone ? undefined : fingerprint([stream, action]);
    this.#pkField = request.pkField;
    this.#args = args;
    this.#unsubscribeAction =
      request.unsubscribeAction ?? (this.#action === SUBSCRIBE ? UNSUBSCRIBE : undefined);
  }

  subscribe(): Frame {
    if (!this.#action) return Object.assign(this.#frame({}), { isEmpty: true });
    const frame = this.#frame(this.#payload(this.#action, this.#format.subscribePayload));
    const { row } = this;
    this.#ackAction = frame.action;
    if (row && !row.isAlone) {
      const other = row.field === 'pk' ? 'id' : 'pk';
      frame.crashHint = `The key was sent as "${row.field}": if the action takes another name, pass {${other}} in its place`;
    }
    return frame;
  }

  unsubscribe(given: string | undefined): Frame | undefined {
    const { subscribePayload, unsubscribePayload } = this.#format;
    const action = given ?? this.#unsubscribeAction;
    if (!action || !this.#action) return undefined;
    if (unsubscribePayload) return this.#frame(this.#payload(action, unsubscribePayload));
    // A subscribe builder knows what the consumer calls the key, and the wrong name would crash it.
    const payload = this.#payload(this.#action, subscribePayload);
    return given || payload.action === SUBSCRIBE ? this.#frame({ ...payload, action }) : undefined;
  }

  start(owner: WatchOwner): void {
    const { eventSelectors, replySelector } = this.#format;
    const receive = (message: Fields): boolean =>
      owner.onNotice(this.#notice(this.#frames.payloadOf(message)));
    const custom = eventSelectors.map(([, build]) =>
      this.#host.router.listen(build(this.stream, this.row?.key ?? this.#args, this.id), { receive }),
    );
    this.#owner = owner;
    this.#listenerIds = custom.concat(this.#host.router.listen(replySelector(this.stream, this.id), this));
  }

  stop(): void {
    for (const id of this.#listenerIds) this.#host.router.cancel(id);
  }

  readStray(message: Fields): Notice | undefined {
    if (this.#format.multiplexed && message.stream !== this.stream) return;
    return this.#notice(this.#frames.payloadOf(message));
  }

  /** Gets every frame with this subscription's request id. */
  receive(message: Fields): boolean {
    const payload = this.#frames.payloadOf(message);
    const { eventSelectors } = this.#format;
    // An earlier subscription under the same request id may still be winding down.
    if (isReplyTo(this.#unsubscribeAction, payload)) return false;
    if (isReplyTo(this.#ackAction, payload)) {
      if (this.#owner.isPending) return true; // The subscribe call takes it.
      const refusal = refusalIn(payload, this.stream, payload.action as string);
      const isLateReply = this.#owner.onLateReply(refusal);
      // Some observers send events under the subscribe action's own name. Those have data.
      if (refusal ? isLateReply : payload.data == null || (isLateReply && this.#namesItsEvents)) return true;
    } else this.#namesItsEvents = true;
    if (eventSelectors.length && hasSelectorFor(eventSelectors, payload.action)) return false;
    return this.#owner.onNotice(this.#notice(payload));
  }

  #payload(action: string, build: Format['subscribePayload']): Fields {
    return (
      (build?.(action, this.#args, this.id, this.row?.key ?? this.#args) as Fields | undefined) ?? {
        ...this.#args,
        action,
      }
    );
  }

  #frame(payload: Fields): Frame {
    const frame = this.#frames.request(this.stream, payload, this.id);
    const { read } = frame;
    // Events share the request id.
    frame.read = (message) =>
      isReplyTo(frame.action, this.#frames.payloadOf(message)) ? read.call(frame, message) : undefined;
    frame.mayNotReply = true;
    return frame;
  }

  #notice(payload: Fields): Notice {
    const isVague = typeof payload.action !== 'string';
    const action = isVague ? 'update' : (payload.action as string);
    const error = refusalIn(payload, this.stream, action);
    const data = this.#dataOf(payload);
    return { action, data, payload, error, isVague, otherTarget: this.#otherTarget(data) };
  }

  /** A bare row may have a field of its own that is called `data` or `body`. */
  #dataOf(payload: Fields): unknown {
    const data = payload.data ?? payload.body ?? payload;
    if (isFields(data) || 'action' in payload || 'request_id' in payload) return data;
    return isKey(payload[this.#pkField] ?? payload.id ?? payload.pk) ? payload : data;
  }

  /** DCRF 0.2 sends the events of every row under the id of the newest subscription. */
  #otherTarget(data: unknown): string | undefined {
    const { row } = this;
    if (!row?.isAlone || !isFields(data)) return;
    const key = row.field === 'pk' ? (data.pk ?? data.id ?? data[this.#pkField]) : data[row.field];
    if (key === row.key || !isKey(key) || String(key) === String(row.key)) return;
    return fingerprint([this.stream, SUBSCRIBE, { [row.field]: key }]);
  }
}

function isReplyTo(action: unknown, payload: Fields): boolean {
  return action !== undefined && payload.action === action && 'response_status' in payload;
}

function hasSelectorFor(selectors: Format['eventSelectors'], action: unknown): boolean {
  return selectors.some(([name]) => name === action);
}
