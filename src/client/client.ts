import type { Serializer } from '../connection/json.js';
import type { Provider, Socket, Status, Transport } from '../connection/transport.js';
import type { Dispatcher } from '../dispatch/fifo-dispatcher.js';
import { UsageError } from '../base/errors.js';
import type { Operation } from '../protocols/protocol.js';
import type { Kind } from '../requests/call.js';
import { ignore } from '../base/ignore.js';
import type { Fields, Key } from '../base/fields.js';
import { toFormat, type BuilderOptions } from './builders.js';
import type { ClientEvents } from './events.js';
import type { CancelablePromise } from './handle.js';
import { toOptions, type CallArgument, type Untyped } from './call-arguments.js';
import { checkMixin, checkOptions, type SessionOptions } from './session-options.js';
import { Resource, type ResourceOptions } from './resource.js';
import { Session } from './session.js';
import { streamReplies, type StreamingHandler } from './streaming.js';
import { subscribe, type SubscribeOptions, type SubscriptionHandler } from './event-callback.js';

/** The options of `connect` and `createClient`. Times are in milliseconds. */
export interface ClientOptions extends SessionOptions, BuilderOptions<DCRFClient> {}

/** The options of `client.reconnect()`. */
export interface ReconnectOptions {
  /** Loses no call: new ones wait, and those that were sent get their replies first. Default: false. */
  graceful?: boolean;
}

/** A connection to one WebSocket URL, and every call made over it. Make one with `connect` or `createClient`. */
export class DCRFClient {
  /** The options that it was made with. */
  readonly options: ClientOptions;
  /** The field that identifies a row in payloads. */
  readonly pkField: string;
  /** Whether a delete event's `pk` is moved to `pkField`. */
  readonly ensurePkFieldInDeleteEvents: boolean;
  /** What moves the frames. The default one has its `socket` from the moment that the client starts to connect. */
  readonly transport: Transport & {
    /** The ReconnectingWebSocket. */
    readonly socket: Socket;
  };
  /** Hands each incoming frame to its listeners. */
  readonly dispatcher: Dispatcher;
  /** Turns messages into frames and back. */
  readonly serializer: Serializer;
  /** Wraps a payload as this client does, for use with `send`. */
  readonly buildMultiplexedMessage: (stream: string, payload: object) => object;
  /** Makes the selector for replies as this client does, for use with `listen`. */
  readonly buildRequestResponseSelector: (stream: string, requestId: string) => object;

  readonly #session: Session;
  readonly #lookupField: string;

  /** The same as `createClient`. */
  constructor(url: Provider<string>, options: ClientOptions = {}) {
    if (typeof url !== 'string' && typeof url !== 'function' && !options.transport) {
      throw new UsageError('The URL must be a string or a function');
    }
    checkOptions(options);
    const format = toFormat<DCRFClient>(this, options, options.multiplexed ?? true);
    const session = (this.#session = new Session(url, options, format));
    this.#lookupField = options.lookupField ?? 'pk';
    this.options = options;
    this.pkField = options.pkField ?? 'pk';
    this.ensurePkFieldInDeleteEvents = options.ensurePkFieldInDeleteEvents ?? true;
    this.transport = session.connection.transport as DCRFClient['transport'];
    this.dispatcher = session.router.dispatcher;
    this.serializer = session.serializer;
    this.buildMultiplexedMessage = format.wrap;
    this.buildRequestResponseSelector = format.replySelector;
  }

  /** The state of the connection. `on('status', …)` tells of changes. */
  get status(): Status {
    return this.#session.connection.status;
  }

  /** How many writes wait or are unanswered. `on('pendingWrites', …)` tells of changes. */
  get pendingWrites(): number {
    return this.#session.pendingWrites;
  }

  /** Keeps Vue from wrapping it in a proxy, through which private fields cannot be reached. */
  get [Symbol.toStringTag](): string {
    return 'DCRFClient';
  }

  /** Connects, unless it is connected or trying already. */
  initialize(): void {
    this.#session.connection.open();
  }

  /** Opens a new connection, with fresh credentials. It works after `close()` too. */
  reconnect(options?: ReconnectOptions): void {
    const { connection, observers } = this.#session;
    if (options?.graceful) connection.reconnectGracefully();
    else connection.reconnect();
    for (const observer of observers) observer.onReconnect?.();
  }

  /** For signing in or out. Rejects every call, empties every live query, and connects with fresh credentials. */
  reset(): void {
    this.#session.reset();
  }

  /**
   * Rejects every call that has not settled, and leaves nothing running. The promise resolves when the socket is
   * gone, and never rejects. Its type is also `void`, so that an effect can return `() => client.close()`.
   * @param unsubscribe False keeps the subscriptions for a later `reconnect()`.
   */
  close(unsubscribe = true): void & Promise<void> {
    if (unsubscribe) void this.#session.subscriptions.cancelAll(true);
    return this.#session.close() as void & Promise<void>;
  }

  /** Listens for `status`, `error`, `unhandled` or `pendingWrites`. Returns its disposer. */
  on<Name extends keyof ClientEvents>(
    name: Name,
    handler: (event: Required<ClientEvents>[Name]) => unknown,
  ): () => void {
    if (!['status', 'error', 'unhandled', 'pendingWrites'].includes(name)) {
      throw new UsageError(`No event "${name}": use status, error, unhandled or pendingWrites`);
    }
    return this.#session.events.on(name, handler);
  }

  /** Calls back for every frame that the selector matches, by deep partial equality. Returns its disposer. */
  listen<Message = Fields>(selector: object, handler: (message: Message) => unknown): () => void {
    const { router, events } = this.#session;
    const id = router.listen(selector, {
      receive(message) {
        events.guard(() => handler(message as Message));
        return true;
      },
    });
    return () => router.cancel(id);
  }

  /**
   * One stream, with types and pagination.
   * @example const books = client.resource<Book>('books', { pkField: 'id' });
   */
  resource<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>>(
    stream: string,
    options: NoInfer<ResourceOptions<Row>> = {},
  ): Resource<Row, Write, Patch> {
    const { pkField = this.pkField, lookupField = this.#lookupField } = options;
    const liveMixin = options.liveMixin ?? this.options.liveMixin ?? false;
    checkMixin(liveMixin, this.options);
    return new Resource({ session: this.#session, stream, pkField, lookupField, liveMixin, options });
  }

  /** Resolves to the reply's data as it is. `resource(stream).list()` follows pages. */
  list(stream: string, data?: object, options?: CallArgument): Promise<Untyped>;
  /** Resolves to the rows of a plain list. `resource(stream).list()` follows pages. */
  list<Row>(stream: string, data?: object, options?: CallArgument): Promise<Row[]>;
  list(stream: string, data: object = {}, options?: CallArgument): Promise<unknown> {
    return this.#session.perform({ stream, action: 'list', data: data ?? {} }, options);
  }

  /** Creates a row, and resolves to it as it was saved. It never runs twice. */
  create<Row = Untyped>(stream: string, data: object, options?: CallArgument): Promise<Row> {
    return this.#session.perform({ stream, action: 'create', data }, options);
  }

  /** Reads one row. It is sent again after a drop. */
  retrieve<Row = Untyped>(stream: string, key: Key, data?: object, options?: CallArgument): Promise<Row> {
    return this.#onRow(stream, 'retrieve', key, data ?? {}, options);
  }

  /** Replaces all the fields of a row, and resolves to it as it was saved. */
  update<Row = Untyped>(stream: string, key: Key, data: object, options?: CallArgument): Promise<Row> {
    return this.#onRow(stream, 'update', key, data, options);
  }

  /** Changes some fields of a row, and resolves to it as it was saved. */
  patch<Row = Untyped>(stream: string, key: Key, data: object, options?: CallArgument): Promise<Row> {
    return this.#onRow(stream, 'patch', key, data, options);
  }

  /** Deletes a row. A stock consumer's reply has no data, so it resolves to null. */
  delete<Result = Untyped>(stream: string, key: Key, data?: object, options?: CallArgument): Promise<Result> {
    return this.#onRow(stream, 'delete', key, data ?? {}, options);
  }

  /** Sends any payload, and resolves to the data of its reply. */
  request<Result = Untyped>(stream: string, payload: object, options?: CallArgument): Promise<Result> {
    const action = (payload as Operation | undefined)?.action as string;
    return this.#session.perform({ stream, action, params: payload as Fields }, options);
  }

  /** Calls back for each reply, until the first error or `cancel()`. Resolves when the request has been written. */
  streamingRequest<Result = Untyped>(
    stream: string,
    payload: object,
    callback: StreamingHandler<Result>,
    options?: CallArgument,
  ): CancelablePromise<void> {
    return streamReplies(this.#session, stream, payload, callback, toOptions(options));
  }

  /** Follows a row, or whatever a custom subscribe action observes. Resolves when the server has the subscription. */
  subscribe<Row = Untyped>(
    stream: string,
    keyOrArgs: Key | object | null,
    callback: SubscriptionHandler<Row>,
    options?: string | SubscribeOptions,
  ): CancelablePromise<Untyped> {
    const scope = { stream, pkField: this.pkField, lookupField: this.#lookupField };
    return subscribe(this.#session, scope, keyOrArgs, callback, toOptions(options));
  }

  /** Cancels every subscription at once, and resolves to how many there were. */
  unsubscribeAll(): Promise<number> {
    return this.#session.subscriptions.cancelAll();
  }

  /** Sends every subscription again. A reconnect does this by itself. */
  resubscribe(): void {
    this.#session.subscriptions.resubscribe();
  }

  /** Sends a message of your own, in turn with the calls. Returns 1 if it was written, and -1 if not yet. */
  send(message: object): number {
    return this.#send(message, 'call');
  }

  /** Like `send`, but ahead of all that waits if the socket is open. */
  sendNow(message: object): number {
    return this.#send(message, this.#session.connection.canSend ? 'direct' : 'call');
  }

  #send(message: object, kind: Kind): number {
    const { wire, requests, events } = this.#session;
    const frame = wire.raw(this.#session.take(message, { stream: '' }));
    return requests.add(frame, {}, { resolve: ignore, reject: events.report }, kind).wasSent ? 1 : -1;
  }

  #onRow<T>(
    stream: string,
    action: string,
    key: Key,
    data: object,
    options: CallArgument | undefined,
  ): Promise<T> {
    return this.#session.perform({ stream, action, lookupField: this.#lookupField, key, data }, options);
  }
}
