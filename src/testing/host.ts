import type { Fields } from '../base/fields.js';
import type { Request } from './request.js';
import type { Stream } from './stream.js';
import type { FakeServer } from './types.js';

/** What a consumer needs of its connection. */
export interface ConsumerHost {
  server: FakeServer;
  streams: Map<string, Stream>;
  /** The open live reads of all its streams. */
  liveReads: Set<object>;
  probeAction: string | false;
  send(stream: string, payload: Fields): void;
  /** Adds to what the server's `requests` gives. */
  record(stream: string, request: Omit<Request, 'id'>): void;
  warn(text: string): void;
  logError(text: string, error: unknown): void;
  /** Logs the error, and closes the socket as an uncaught exception does. */
  crash(where: string, error: unknown): void;
  /** Ends the connection as a fault of the network does. */
  cut(): void;
}
