/** `idle` before the first connection and after `idleTimeout`, and `open` only once `authenticate` has finished. */
export type Status = 'idle' | 'connecting' | 'open' | 'reconnecting' | 'closed';

/** What moves frames. The default wraps reconnecting-websocket; pass your own as the `transport` option. */
export interface Transport {
  /** Starts to connect, and to reconnect after drops. It is called again after `disconnect`. */
  connect(): unknown;
  /** Closes, and stops reconnecting. If it returns a promise, the one from the client's `close()` waits for it. */
  disconnect(): unknown;
  /** Whether `send` would write now. */
  isConnected(): boolean;
  /** Writes one frame. It must not keep frames for a later connection. */
  send(bytes: string): unknown;
  /**
   * Each `open` is followed by `connect` the first time and by `reconnect` after that. `message` gives `{data}`.
   * A transport of your own may also emit `close` with `{code, reason}`, so that the client hears of a drop at once.
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- dcrf-client programs type their own handlers
  on(name: 'open' | 'connect' | 'reconnect' | 'message', handler: (...args: any[]) => void): unknown;
}

/** The default transport's ReconnectingWebSocket. It is the same object through every reconnect. */
export interface Socket {
  /** The current WebSocket's state: 0 connecting, 1 open, 2 closing or 3 closed. */
  readonly readyState: number;
  /** The current WebSocket's URL. */
  readonly url: string;
  /** The subprotocol that the server chose. */
  readonly protocol: string;
  /** The bytes that have been written and have not left yet. */
  readonly bufferedAmount: number;
  /** Closes the client, and keeps its subscriptions for a later `reconnect()`. */
  close(): void;
  /** The same as the client's `reconnect()`. */
  reconnect(): void;
  /** Listens to the current WebSocket, and to each that replaces it. */
  addEventListener(type: SocketEvent, listener: (event: SocketEventFields) => void): void;
  /** Undoes `addEventListener`. */
  removeEventListener(type: SocketEvent, listener: (event: SocketEventFields) => void): void;
}

/** The events of `transport.socket`. */
export type SocketEvent = 'open' | 'close' | 'message' | 'error';
/** A `close` event has `code` and `reason`, and a `message` event has `data`. */
export type SocketEventFields = Partial<CloseInfo> & {
  /** The frame, as it came. */
  data?: unknown;
};

/** Why a connection ended or an attempt failed. */
export interface CloseInfo {
  /** The WebSocket close code; 1006 when there was no close frame. */
  code: number;
  /** The server's reason, or the platform's error. Often empty. */
  reason: string;
}

/** A value, or a function that is asked for it before every connection attempt. */
export type Provider<T> = T | (() => T | Promise<T>);

/** reconnecting-websocket's options. Times are in milliseconds. */
export interface WebSocketOptions {
  /** The WebSocket class. Default: `ws` in Node, the global one elsewhere. */
  WebSocket?: unknown;
  /** The first delay before reconnecting. Each is shortened by up to half, at random. Default: 200. */
  minReconnectionDelay?: number;
  /** The longest delay before reconnecting. Default: 10,000. */
  maxReconnectionDelay?: number;
  /** What each failure multiplies the delay by. Default: 1.5. */
  reconnectionDelayGrowFactor?: number;
  /** How long a connection must last for the backoff to start over. Default: 5,000. */
  minUptime?: number;
  /** How long a handshake may take, or `Infinity`. After a timeout it doubles, up to 30 s. Default: 4,000. */
  connectionTimeout?: number;
  /** How many attempts in a row may fail before the client closes. Default: no limit. */
  maxRetries?: number;
  /** Has no effect, since waiting calls are the client's. See `maxQueued`. */
  maxEnqueuedMessages?: number;
  /** Stay idle until `reconnect()`. */
  startClosed?: boolean;
  /** Logs each step of reconnecting to the console. */
  debug?: boolean;
}

/** The client options that shape the WebSocket. */
export interface SocketOptions {
  /** The WebSocket class, and the timing of reconnects. */
  websocket?: WebSocketOptions;
  /** The subprotocols to offer in the handshake. */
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
