import { EventEmitter } from 'eventemitter3';
import type { Status } from '../connection/transport.js';
import { toError } from '../base/errors.js';
import type { Logger } from './session-options.js';

/** What `client.on` gives its handler, by the name of the event. */
export interface ClientEvents {
  /** The connection's new status. */
  status: Status;
  /** A failure that belongs to no call: a callback that threw, a junk frame, a subscription nobody awaits. */
  error: Error;
  /** A frame that nobody took. */
  unhandled: unknown;
  /** The new number of writes that wait or are unanswered. */
  pendingWrites?: number;
}

/** The client's events. A listener that throws harms nobody, and what has no listener is logged. */
export class Events {
  readonly #emitter = new EventEmitter();
  readonly #logger: Logger;
  readonly #logged = new Set<string>();
  readonly #unannounced: [keyof ClientEvents, unknown][] = [];

  constructor(logger: Logger = console) {
    this.#logger = logger;
  }

  on<Name extends keyof ClientEvents>(
    name: Name,
    handler: (event: Required<ClientEvents>[Name]) => unknown,
  ): () => void {
    const log = (error: unknown): void => this.#logger.error('dcrf-sdk:', error);
    const listener = (event: Required<ClientEvents>[Name]): unknown =>
      this.guard(() => handler(event), name === 'error' ? log : this.report);
    this.#emitter.on(name, listener);
    return () => void this.#emitter.off(name, listener);
  }

  /** Returns whether anybody listened. */
  emit<Name extends keyof ClientEvents>(name: Name, event: Required<ClientEvents>[Name]): boolean {
    return this.#emitter.emit(name, event);
  }

  /** Emits a new state. A listener may change the state again, and the others still hear of the changes in order. */
  announce<Name extends keyof ClientEvents>(name: Name, state: Required<ClientEvents>[Name]): void {
    const queue = this.#unannounced;
    if (queue.push([name, state]) > 1) return;
    for (const event of queue) this.#emitter.emit(...event);
    queue.length = 0;
  }

  readonly report = (error: unknown): void => {
    if (!this.emit('error', toError(error))) this.#logger.error('dcrf-sdk:', error);
  };

  readonly warnOnce = (text: string): void => {
    // Texts that hold a close reason can differ without end.
    if (this.#logged.has(text) || this.#logged.size > 20) return;
    this.#logged.add(text);
    this.#logger.warn(`dcrf-sdk: ${text}`);
  };

  /** Runs a callback of the application's. What it throws is reported, even if it is async. */
  guard<T>(callback: () => T, onError = this.report): T | undefined {
    try {
      const result = callback();
      if (result instanceof Promise) result.catch(onError);
      return result;
    } catch (error) {
      onError(error);
    }
  }
}
