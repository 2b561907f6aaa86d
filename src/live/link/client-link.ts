import { UsageError } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import type { Resource, ResourceOptions } from '../../client/resource.js';
import type { Session } from '../../client/session.js';
import type { Status } from '../../connection/transport.js';
import { hubOf, type Hub } from './hub.js';
import type { OwnWrites } from './own-writes.js';
import type { Throttle } from './throttle.js';

/** A resource and its client, as a live query sees them. */
export class ClientLink {
  readonly resource: Resource;
  readonly stream: string;
  readonly pkField: string;
  readonly lookupField: string;
  readonly liveMixin: boolean;
  readonly options: ResourceOptions<Fields>;
  readonly client: Session;
  readonly hub: Hub;
  readonly writes: OwnWrites;
  /** A subscription needs no action and brings its whole stream, but before the commit: see channels-binding. */
  readonly watchesStreams: boolean;

  constructor(resource: unknown) {
    const parts = (resource as Resource | undefined)?.parts;
    if (!parts) throw new UsageError('A live query needs a resource: use client.resource(stream)');
    this.resource = resource as Resource;
    this.stream = parts.stream;
    this.pkField = parts.pkField;
    this.lookupField = parts.lookupField;
    this.liveMixin = parts.liveMixin;
    this.options = parts.options;
    this.client = parts.session;
    this.hub = hubOf(parts.session);
    this.writes = this.hub.stream(parts.stream).writes;
    this.watchesStreams = parts.session.wire.watchesStreams;
  }

  get status(): Status {
    return this.client.connection.status;
  }

  get throttle(): Throttle {
    return this.hub.stream(this.stream).throttle;
  }

  /** Why the connection is down. */
  get failure(): Error | undefined {
    return this.client.connection.failure;
  }

  /** Connects a client from `createClient`. */
  wake(): void {
    const { connection, options } = this.client;
    if (connection.status === 'idle' && !options.websocket?.startClosed && !options.idleTimeout) {
      connection.open();
    }
  }

  /** Checks and copies what the application wants sent. */
  take(params: object | undefined): Fields {
    return this.client.take(params ?? {}, this);
  }

  /** Returns its disposer. */
  onStatus(listener: (status: Status) => void): () => void {
    return this.client.events.on('status', listener);
  }

  /** Nothing may be sent from the listener. Returns its disposer. */
  onReset(listener: () => void): () => void {
    return this.client.observe({ onReset: listener });
  }

  /** Runs a callback of the application's. What it throws is reported. */
  guard<T>(callback: () => T): T | undefined {
    return this.client.events.guard(callback);
  }
}
