import type { ConnectionOptions } from '../connection/connection.js';
import type { Serializer } from '../connection/json.js';
import type { Dispatcher } from '../dispatch/fifo-dispatcher.js';
import { UsageError } from '../base/errors.js';
import type { Protocol } from '../protocols/protocol.js';
import type { CallArgument, Untyped } from './call-arguments.js';

/** Where warnings, and errors that have no listener, are written. `console` is one. */
export interface Logger {
  /** Gets advice, such as the likely cause of a frame that nobody took. Each text comes once. */
  warn(...args: unknown[]): void;
  /** Gets errors while the `error` event has no listener. */
  error(...args: unknown[]): void;
}

/** What `authenticate` gets. */
export interface Authenticator {
  /** Like `client.request`, but sent ahead of all that waits. */
  request<T = unknown>(stream: string, payload: object, options?: CallArgument): Promise<T>;
}

/** Every client option but the builders. */
export interface SessionOptions extends ConnectionOptions {
  /** False for one consumer per URL. The stream name is then only a label. Default: true. */
  multiplexed?: boolean;
  /** The row's identity in payloads. Default: `'pk'`. */
  pkField?: string;
  /** Moves a delete event's `pk` to `pkField`. Default: true. */
  ensurePkFieldInDeleteEvents?: boolean;
  /** The argument that names a row in requests: the consumer's `lookup_field`. Default: `'pk'`. */
  lookupField?: string;
  /**
   * Says that the consumers have the Django package's `LiveMixin`. The server then pushes the answers of live queries,
   * and a write whose connection drops is sent again, and runs once. A resource can say otherwise. Default: false.
   */
  liveMixin?: boolean;
  /**
   * Makes `reset()` also reset the clients in the origin's other tabs that have this option and the same URL, less
   * its query. A page that Back restores catches up too. Default: false.
   */
  syncTabs?: boolean;
  /** Milliseconds from a call until it is rejected, or `Infinity`. Default: 30,000. */
  timeout?: number;
  /** How many calls may wait for a connection. Default: 10,000. */
  maxQueued?: number;
  /** Larger frames are refused before sending. Default: 1 MiB, as in Daphne. */
  maxMessageBytes?: number;
  /**
   * Awaited after each open, before anything else is sent.
   * @example authenticate: ({ request }) => request('accounts', { action: 'sign_in', token })
   */
  authenticate?: (authenticator: Authenticator) => unknown;
  /**
   * Changes the payload of every outgoing frame as it is written, or returns a replacement.
   * @example preprocessPayload: (stream, payload) => ({ ...payload, token })
   */
  preprocessPayload?: (stream: string, payload: Untyped, requestId: string) => unknown;
  /** The same for the whole message. */
  preprocessMessage?: (message: Untyped) => unknown;
  /**
   * The action of a probe: a frame that asks for nothing, whose answer shows that the consumer has taken what came
   * before it. False sends none. Default: `'dcrf_sdk_probe'`, which a DCRF consumer refuses as unknown.
   */
  probeAction?: string | false;
  /** The wire format, such as `channelsBinding()`. Default: DCRF. */
  protocol?: Protocol;
  /** Hands each incoming frame to its listeners. Default: a `FifoDispatcher`. */
  dispatcher?: Dispatcher;
  /** Turns messages into frames and back. Default: JSON as Python speaks it. */
  serializer?: Serializer;
  /** Makes the id of each call that is given none. Default: a UUID. */
  generateRequestId?: () => string;
  /** Gets errors and unhandled frames that have no listener. Default: `console`. */
  logger?: Logger;
}

export function checkMixin(liveMixin: boolean | undefined, { protocol }: SessionOptions): void {
  if (liveMixin && protocol) {
    throw new UsageError(`The liveMixin option needs DCRF, and not ${protocol.name}`);
  }
}

export function checkOptions(options: SessionOptions): void {
  if (options.protocol && typeof options.protocol.attach !== 'function') {
    throw new UsageError('The protocol option must be made by channelsBinding()');
  }
  checkMixin(options.liveMixin, options);
  if ((options as { queue?: unknown }).queue) {
    throw new UsageError('The queue option is not offered: see maxQueued');
  }
  const { probeAction = false } = options;
  if (probeAction !== false && !(probeAction && typeof probeAction === 'string')) {
    throw new UsageError('The probeAction option must be the name of an action, or false');
  }
  const { timeout, maxQueued, maxMessageBytes, maxConnectionAge, idleTimeout, heartbeat } = options;
  const limits = { timeout, maxQueued, maxMessageBytes, maxConnectionAge, idleTimeout };
  for (const [name, value] of [...Object.entries(limits), ...Object.entries(heartbeat || {})]) {
    if (
      value !== undefined &&
      !(typeof value === 'number' && (value > 0 || (value === 0 && name === 'maxQueued')))
    ) {
      throw new UsageError(`The ${name} option must be a positive number`);
    }
  }
}
