import { ignore } from '../base/ignore.js';
import { ABNORMAL } from './close-codes.js';
import type { Driver, DriverOwner } from './driver.js';
import type { CloseInfo, Transport } from './transport.js';

/** Works the application's own transport, which reconnects by itself once it has been told to connect. */
export class CustomDriver implements Driver {
  readonly transport: Transport;

  readonly #owner: DriverOwner;
  #isRunning = false;
  /** It has been told to disconnect. Until it opens again, whatever socket it has is the old one. */
  #isStale = false;
  #disconnection = Promise.resolve();

  constructor(transport: Transport, owner: DriverOwner) {
    this.transport = transport;
    this.#owner = owner;
    transport.on('open', () => (this.#isStale = !this.#isRunning));
    transport.on('connect', () => this.#opened(false));
    transport.on('reconnect', () => this.#opened(true));
    transport.on('message', (event: { data: unknown }) => this.#isStale || owner.received(event.data));
    try {
      transport.on('close' as 'open', (event?: Partial<CloseInfo>) => {
        if (!this.#isStale) owner.ended({ code: event?.code ?? ABNORMAL, reason: event?.reason ?? '' });
      });
    } catch {
      // That event is optional, so a transport may refuse its name.
    }
  }

  prepare(): boolean {
    return true;
  }

  dial(isFirst: boolean): void {
    if (this.#isRunning) return;
    this.#isRunning = true;
    this.transport.connect();
    if (isFirst && this.transport.isConnected()) this.#opened(false);
  }

  hangUp(): Promise<void> {
    if (this.#isRunning) {
      this.#isRunning = false;
      this.#isStale = true;
      const outcome = new Promise((resolve) => resolve(this.transport.disconnect()));
      this.#disconnection = outcome.then(ignore, this.#owner.report);
    }
    return this.#disconnection;
  }

  isConnected(): boolean {
    return !this.#isStale && this.transport.isConnected();
  }

  ping(): boolean {
    return false;
  }

  #opened(isNew: boolean): void {
    if (!this.#isRunning) return;
    this.#isStale = false;
    this.#owner.opened(isNew);
  }
}
