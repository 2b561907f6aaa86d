import { ApiError, UsageError } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import { checkKeyOrArgs } from '../../client/event-callback.js';
import type { EventSourceOptions } from '../../client/live-defaults.js';
import type { Resource, ResourceOptions } from '../../client/resource.js';
import type { Session } from '../../client/session.js';
import type { Status } from '../../connection/transport.js';
import type { Notice } from '../../protocols/protocol.js';
import { Subscriber } from '../../subscriptions/member.js';
import { BacklogMeter } from './backlog.js';
import { OwnWrites } from './own-writes.js';

/** One subscription that a query needs. */
export interface FeedRequest extends EventSourceOptions {
  stream: string;
  keyOrArgs: Key | Fields;
}

export interface FeedHandlers {
  /** There is no event if the server only said that something has changed. */
  onEvent(event?: Notice): void;
  onAccepted(): void;
  /** The server does not have it, and is asked again on the next connection. */
  onRefused(error: unknown): void;
  /** It is over. Without an error, it was cancelled. */
  onEnd(error?: unknown): void;
}

/** What all live queries of one client share. */
class Hub {
  readonly writesByStream = new Map<string, OwnWrites>();
  readonly metersByConsumer = new Map<unknown, BacklogMeter>();
  readonly resetListeners = new Set<() => void>();

  constructor(session: Session) {
    session.observe({
      onUnasked: (message) => this.metersByConsumer.get(session.wire.consumerOf(message))?.countEvent(),
      onWrite: (operation, outcome) => this.writesByStream.get(operation.stream)?.follow(operation, outcome),
      onReset: () => {
        for (const writes of this.writesByStream.values()) writes.pending.clear();
        for (const listener of [...this.resetListeners]) listener();
      },
    });
  }
}

const hubs = new WeakMap<Session, Hub>();

/** All that a live query may use of a resource and its client: read, watch and status. */
export class ClientLink {
  readonly resource: Resource;
  readonly stream: string;
  readonly pkField: string;
  readonly lookupField: string;
  readonly options: ResourceOptions<Fields>;
  /** The same object for all links to one client. */
  readonly client: { readonly resets: number };
  readonly writes: OwnWrites;
  /** A subscription needs no action and brings its whole stream, but before the commit: see channels-binding. */
  readonly watchesStreams: boolean;
  readonly isStreamed: boolean;

  readonly #session: Session;
  readonly #hub: Hub;

  constructor(resource: unknown) {
    const parts = (resource as Resource | undefined)?.parts;
    if (!parts) throw new UsageError('A live query needs a resource: use client.resource(stream)');
    const { session, stream } = parts;
    const hub = getOrAdd(hubs, session, () => new Hub(session));
    this.resource = resource as Resource;
    this.stream = stream;
    this.pkField = parts.pkField;
    this.lookupField = parts.lookupField;
    this.options = parts.options;
    this.client = session;
    this.#hub = hub;
    this.writes = getOrAdd(hub.writesByStream, stream, () => new OwnWrites());
    this.watchesStreams = session.wire.watchesStreams;
    this.isStreamed = !!parts.options.pagination?.streamed && session.wire.canStream;
    this.#session = session;
  }

  get status(): Status {
    return this.#session.connection.status;
  }

  /** Why the connection is down. */
  get failure(): Error | undefined {
    return this.#session.connection.failure;
  }

  /** Connects a client from `createClient`. */
  wake(): void {
    const { connection, options } = this.#session;
    if (connection.status === 'idle' && !options.websocket?.startClosed && !options.idleTimeout) {
      connection.open();
    }
  }

  /** Checks and copies what the application wants sent. */
  take(params: object | undefined): Fields {
    return this.#session.take(params ?? {}, this);
  }

  readRow(key: Key, params: Fields, signal: AbortSignal, action = 'retrieve'): Promise<Fields> {
    const { stream, lookupField } = this;
    return this.#session.perform({ stream, action, lookupField, key, params }, { signal, retry: true });
  }

  /** Returns its disposer. */
  watch(request: FeedRequest, handlers: FeedHandlers): () => void {
    const { pkField, lookupField } = this;
    const session = this.#session;
    const member = new FeedMember(request, handlers);
    try {
      const keyOrArgs = checkKeyOrArgs(session, request.stream, request.keyOrArgs);
      session.subscriptions.add({ ...request, pkField, lookupField, keyOrArgs }, member);
    } catch (error) {
      handlers.onEnd(error);
    }
    return () => void session.subscriptions.cancel(member);
  }

  /** Calls back when a stream's events may have been dropped. Returns its disposer. */
  onBacklog(stream: string, listener: () => void): () => void {
    const consumer = this.#session.wire.consumerOf({ stream });
    return getOrAdd(this.#hub.metersByConsumer, consumer, () => new BacklogMeter()).listen(listener);
  }

  /** Returns its disposer. */
  onStatus(listener: (status: Status) => void): () => void {
    return this.#session.events.on('status', listener);
  }

  /** Nothing may be sent from the listener. Returns its disposer. */
  onReset(listener: () => void): () => void {
    this.#hub.resetListeners.add(listener);
    return () => void this.#hub.resetListeners.delete(listener);
  }

  /** Keeps a client with an `idleTimeout` connected. Returns its disposer. */
  keepOpen(): () => void {
    return this.#session.keepOpen();
  }

  /** Runs a callback of the application's. What it throws is reported. */
  guard<T>(callback: () => T): T | undefined {
    return this.#session.events.guard(callback);
  }

  warn(text: string): void {
    this.#session.events.warnOnce(`${this.stream}: ${text}`);
  }
}

class FeedMember extends Subscriber {
  readonly #stream: string;
  readonly #handlers: FeedHandlers;

  constructor(request: FeedRequest, handlers: FeedHandlers) {
    super(request, 'pk');
    this.#stream = request.stream;
    this.#handlers = handlers;
  }

  onEvent(event: Notice): boolean {
    this.#handlers.onEvent(event);
    return true;
  }

  onAccepted(): void {
    this.#handlers.onAccepted();
  }

  override onLateSuccess(): void {
    this.#handlers.onEvent();
  }

  onGone(): void {
    this.#handlers.onRefused(new ApiError({ stream: this.#stream }, 404, { errors: ['Not found'] }));
  }

  /** An event that carries an error, as for a row that has become invisible, still tells of a change. */
  onError(error: unknown, isRefusal?: boolean): void {
    if (isRefusal) this.#handlers.onRefused(error);
    else this.#handlers.onEvent();
  }

  onEnd(error?: unknown): void {
    this.#handlers.onEnd(error);
  }
}

function getOrAdd<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  create: () => V,
): V {
  if (!map.get(key)) map.set(key, create());
  return map.get(key)!;
}
