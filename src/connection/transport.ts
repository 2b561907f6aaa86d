export type Status = 'idle' | 'connecting' | 'open' | 'reconnecting' | 'closed';

/** What moves frames. The default wraps reconnecting-websocket; pass your own as the `transport` option. */
export interface Transport {
  connect(): unknown;
  disconnect(): unknown;
  isConnected(): boolean;
  send(bytes: string): unknown;
  /** Each `open` is followed by `connect` the first time and by `reconnect` after that. `message` gives `{data}`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- dcrf-client programs type their own handlers
  on(name: 'open' | 'connect' | 'reconnect' | 'message', handler: (...args: any[]) => void): unknown;
}

/** The default transport's ReconnectingWebSocket. It is the same object through every reconnect. */
export interface Socket {
  readonly readyState: number;
  readonly url: string;
  readonly protocol: string;
  readonly bufferedAmount: number;
  close(): void;
  reconnect(): void;
  addEventListener(type: SocketEvent, listener: (event: SocketEventFields) => void): void;
  removeEventListener(type: SocketEvent, listener: (event: SocketEventFields) => void): void;
}

type SocketEvent = 'open' | 'close' | 'message' | 'error';
type SocketEventFields = Partial<CloseInfo> & { data?: unknown };

/** Why a connection ended or an attempt failed. */
export interface CloseInfo {
  /** The WebSocket close code; 1006 when there was no close frame. */
  code: number;
  reason: string;
}

/** A value, or a function that is asked for it before every connection attempt. */
export type Provider<T> = T | (() => T | Promise<T>);

/** reconnecting-websocket's options. Times are in milliseconds. */
export interface WebSocketOptions {
  /** The WebSocket class. Default: `ws` in Node, the global one elsewhere. */
  WebSocket?: unknown;
  /** Default: 200. Each delay is shortened by up to half, at random. */
  minReconnectionDelay?: number;
  /** Default: 10,000. */
  maxReconnectionDelay?: number;
  /** Default: 1.5. */
  reconnectionDelayGrowFactor?: number;
  /** How long a connection must last for the backoff to start over. Default: 5,000. */
  minUptime?: number;
  /** How long a handshake may take. Default: 4,000. */
  connectionTimeout?: number;
  /** Default: no limit. */
  maxRetries?: number;
  /** Has no effect, since waiting calls are the client's. See `maxQueued`. */
  maxEnqueuedMessages?: number;
  /** Stay idle until `reconnect()`. */
  startClosed?: boolean;
  debug?: boolean;
}

export interface SocketOptions {
  websocket?: WebSocketOptions;
  subprotocols?: Provider<string | string[] | undefined>;
  /**
   * Handshake headers. Browsers cannot send any.
   * @example headers: { Cookie: 'sessionid=…', Origin: 'https://example.com' }
   */
  headers?: Provider<Record<string, string> | undefined>;
  /**
   * Return false to close for good.
   * @example shouldReconnect: ({ code }) => code !== 4401
   */
  shouldReconnect?: (event: CloseInfo) => boolean;
}
