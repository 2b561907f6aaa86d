// What the Node and the browser entry points have in common.
export { FifoDispatcher } from '../dispatch/fifo-dispatcher.js';
export { ApiError, ConnectionError, DCRFError, TimeoutError, UsageError } from '../base/errors.js';
export { liveList } from '../live/live-list.js';
export { liveObject } from '../live/live-object.js';
export { liveQuery } from '../live/live-value.js';

export type { ErrorCode } from '../base/errors.js';
export type { Fields, Key } from '../base/fields.js';
export type { PayloadBuilder, SelectorBuilder } from '../client/builders.js';
export type { CallArgument, Untyped } from '../client/call-arguments.js';
export type { ClientOptions, ReconnectOptions } from '../client/client.js';
export type { SubscribeOptions, SubscriptionHandler } from '../client/event-callback.js';
export type { ClientEvents } from '../client/events.js';
export type { CancelablePromise } from '../client/handle.js';
export type { EventSourceOptions, LiveDefaults, WatchEntry } from '../client/live-defaults.js';
export type { Page, PageOptions, Pagination } from '../client/pages.js';
export type { ListOptions, Resource, ResourceOptions } from '../client/resource.js';
export type { Authenticator, Logger } from '../client/session-options.js';
export type { StreamingHandler } from '../client/streaming.js';
export type { HeartbeatOptions } from '../connection/heartbeat.js';
export type { Serializer } from '../connection/json.js';
export type {
  CloseInfo,
  Provider,
  Socket,
  SocketEvent,
  SocketEventFields,
  Status,
  Transport,
  WebSocketOptions,
} from '../connection/transport.js';
export type { Dispatcher } from '../dispatch/fifo-dispatcher.js';
export type { LiveList, LiveListStore, LiveWindow, PendingRows, WindowSnapshot } from '../live/live-list.js';
export type { LiveObject, LiveObjectStore } from '../live/live-object.js';
export type { AnyResource } from '../live/live-value.js';
export type { LiveListOptions, LiveOptions, LiveQueryOptions, ViewOptions } from '../live/options.js';
export type { LiveQuery, LiveStatus, Snapshot, Store } from '../live/store.js';
export type { CallOptions, Protocol } from '../protocols/protocol.js';
export type { ParsedEvent } from '../subscriptions/subscriber.js';
