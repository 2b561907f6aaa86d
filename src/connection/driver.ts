import type { CloseInfo, Transport } from './transport.js';

/** How the connection works a transport, whether the default one or the application's. It decides when to dial. */
export interface Driver {
  /** What the application sees, and what frames are written to. */
  readonly transport: Transport;
  /** Throws if the options allow no connection. Returns false if this start is to be skipped (`startClosed`). */
  prepare(): boolean;
  /** Makes an attempt to connect. `isFirst` says that the client was idle or closed until now. */
  dial(isFirst: boolean): void;
  /**
   * Ends the current attempt or connection, of which nothing more is heard. `isDead` says that the server will not
   * answer a polite close. Resolves when the socket is gone, and never rejects.
   */
  hangUp(isDead?: boolean): Promise<void>;
  /** Whether a frame that is written now goes out, on the current socket. */
  isConnected(): boolean;
  /** Sends a WebSocket ping. Returns false if the socket cannot. */
  ping(): boolean;
}

/** What a driver tells the connection. */
export interface DriverOwner {
  /** `isNew` is false if this may be about the socket that it knows already. */
  opened(isNew: boolean): void;
  received(data: unknown): void;
  /** The server has answered a ping. */
  heard(): void;
  /** The attempt has failed, or the other side has ended the connection. */
  ended(info: CloseInfo): void;
  report(error: unknown): void;

  // An application can call these three on `client.transport` and its `socket`.
  open(): boolean;
  close(): boolean;
  reconnect(): void;
}
