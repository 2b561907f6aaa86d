import type { Status } from '../connection/transport.js';
import type { Connection } from '../connection/connection.js';
import type { Router } from '../dispatch/router.js';
import type { Origin } from '../base/errors.js';
import type { Fields, Key } from '../base/fields.js';

/** The last argument of a call. */
export interface CallOptions {
  /** The id that its reply carries. Default: a new UUID. */
  requestId?: string;
  /** Rejects the call with the signal's reason. A call that still waits is never sent. */
  signal?: AbortSignal;
  /** Milliseconds from the call, or `Infinity`. Default: the client's `timeout`. */
  timeout?: number;
  /** Whether the call may be sent again after a drop. Default: `list`, `retrieve`, and with `liveMixin` writes. */
  retry?: boolean;
  /**
   * False for an action that returns nothing, and so never replies. The call resolves to null once a probe behind it
   * is answered, and never runs twice. A refusal that comes after that goes to the `error` event.
   * @example await notes.action('post', { title }, { expectReply: false });
   */
  expectReply?: boolean;
  /**
   * Names a write, so that it runs once however often it is called, also across reloads. It has 1 to 255 characters,
   * and needs `liveMixin`, and a user or a session. Default: a fresh key for each call.
   * @example await orders.create(order, { idempotencyKey: `checkout-${cart.id}` });
   */
  idempotencyKey?: string;
  /**
   * Further keyword arguments for the action, beside its key and `data`, such as one that `get_queryset` needs.
   * @example await books.patch(1, { title }, { params: { shelf: 3 } });
   */
  params?: object;
}

/** A wire format, for the `protocol` option. What is inside is not public. */
export interface Protocol {
  /** The protocol's name, such as `channels-binding`. */
  readonly name: string;
  /** @internal */
  attach(host: Host): Wire;
}

export type Reply = { data?: unknown } | Error;

/** What LiveMixin keeps the reply to a write under. */
export interface Receipt {
  key: string;
  /** The key is the caller's `idempotencyKey`. */
  isChosen?: boolean;
}

/** One outgoing frame, and how to know its replies. */
export interface Frame extends Origin {
  stream: string;
  id: string;
  /** What `preprocessPayload` gets. */
  payload: Fields;
  /** Makes the message that is serialized. `isRepeat` says that the frame has been written before. */
  wrap(payload: Fields, isRepeat: boolean): object;
  /** Unset when no reply is expected. */
  selector?: object;
  /** Reads a frame that matched the selector. Returns nothing if it is no reply to this one after all. */
  read(message: Fields): Reply | undefined;
  /** Safe to send twice. */
  isRead?: boolean;
  /** Set for a write that is safe to send twice, because the server runs it once. */
  receipt?: Receipt;
  /** The server may act on it without a word. The answer to a later probe then stands for its reply. */
  mayNotReply?: boolean;
  /** There is nothing to send. The call only waits for a connection, and for a probe of its stream. */
  isEmpty?: boolean;
  /** What about this very frame tends to crash a server. */
  crashHint?: string;
}

/** A verb or a custom action, in no wire format. */
export interface Operation extends Origin {
  stream: string;
  action: string;
  /** The name of the argument that takes `key`. */
  lookupField?: string;
  key?: Key;
  data?: unknown;
  params?: Fields;
  /** Default: the client's option. */
  liveMixin?: boolean;
}

export function isWriteVerb(action: string | undefined): boolean {
  return action === 'create' || action === 'update' || action === 'patch' || action === 'delete';
}

/** What a list reply holds, as far as the protocol can tell. */
export interface PageFacts {
  items?: unknown;
  count?: number;
  offset?: number;
  limit?: number;
  /** The params that change for the next page. Unset on the last. */
  next?: Fields;
}

export interface WatchRequest {
  stream: string;
  /** A row's key, or the subscribe action's arguments. */
  keyOrArgs: Key | Fields;
  pkField: string;
  lookupField: string;
  subscribeAction?: string;
  unsubscribeAction?: string;
  requestId?: string;
  /** Set when the subscriber can pick its events from frames that do not carry its id. */
  match?: unknown;
}

/** A frame from the server, read as an event. The data of a delete has at least `pk`. */
export interface Notice {
  action: string;
  data: unknown;
  payload: Fields;
  error?: Error;
  /** The frame named no action, so `action` is a guess. */
  isVague?: boolean;
  /** The target of the row that it holds, if that is not the row which was subscribed to. */
  otherTarget?: string;
}

/** Returns whether the notice was of use. */
export type NoticeHandler = (notice: Notice) => boolean;

export interface WatchOwner {
  onNotice: NoticeHandler;
  /** Whether a reply to subscribe() is due. */
  readonly isPending: boolean;
  /** A reply to subscribe() has come when none was due. Returns false if it can only be an event. */
  onLateReply(refusal: Error | undefined): boolean;
}

/** One subscription on the server. */
export interface Watch {
  /** Equal for requests that must share one subscription. */
  target: string;
  stream: string;
  id: string;
  /** Equal for subscriptions that may be in one group on the server, although their arguments differ. */
  observer?: string;
  /** Set when it was asked for by one row's key. `isAlone` says that every event is about that row. */
  row?: { field: string; key: unknown; isAlone: boolean };
  subscribe(): Frame;
  unsubscribe(action: string | undefined): Frame | undefined;
  /** Listens for this subscription's events, until `stop`. */
  start(owner: WatchOwner): void;
  stop(): void;
  /** Reads a frame that is under no call's or subscription's id, if it comes from this subscription's consumer. */
  readStray?(message: Fields): Notice | undefined;
}

/** Why nobody took a frame. `isFatal` says that the calls in flight will never be answered. */
export interface Diagnosis {
  hint: string;
  isFatal?: boolean;
}

/** A protocol at work for one client. */
export interface Wire {
  /** The id that a message or a selector carries, read from one fixed path. */
  idOf(message: Fields): unknown;
  /** Gets every incoming message first, and brings it into the form that selectors see. */
  normalize(message: Fields): Fields;
  perform(operation: Operation, options: CallOptions, receipt?: Receipt): Promise<unknown>;
  request(stream: string, payload: Fields, requestId?: string): Frame;
  /** A message that the application built. */
  raw(message: Fields): Frame;
  /** Something that the server answers cheaply, and that changes nothing. */
  probe(stream: string, action: string): Frame;
  /** Streams that have answered, and so can be probed without risk. */
  readonly answering: Set<string>;
  /** `reset()` has been called. */
  forgetUser?(): void;
  /** Equal for the frames and messages of one consumer, which wait for each other and overflow together. */
  consumerOf(addressed: { stream?: unknown }): unknown;
  /** Asks for one page, by the protocol's own list action unless another is named. */
  page(stream: string, params: Fields, action?: string): Frame;
  readPage(reply: unknown, params: Fields): PageFacts;
  /** Whether a frame answers `page`, and so is no event even if nobody waits for it. */
  isPage(message: Fields): boolean;
  /** Whether one request can bring every page. */
  readonly canStream: boolean;
  watch(request: WatchRequest): Watch;
  /** Whether a subscription brings every change on its stream, with no action to name and no filter applied. */
  readonly watchesStreams: boolean;
  diagnose(message: Fields): Diagnosis | undefined;
  /** What tends to crash this kind of server. */
  readonly crashCauses: string;
}

/** What a protocol may use of the client. */
export interface Host {
  readonly requests: { call(frame: Frame, options: CallOptions): Promise<unknown> };
  readonly router: Router;
  readonly connection: Connection;
  readonly events: {
    on(name: 'status', handler: (status: Status) => void): () => void;
    warnOnce(text: string): void;
  };
  /** The next `reset()` aborts it, and puts a new one here. */
  readonly signal: AbortSignal;
  /** The client's default timeout. */
  readonly timeout: number;
  readonly newId: () => string;
}
