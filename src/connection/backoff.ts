import type { WebSocketOptions } from './transport.js';

/** Counts the attempts in a row that have failed, and says how long to wait before the next. */
export class Backoff {
  readonly #options: WebSocketOptions;
  #failures = 0;

  constructor(options: WebSocketOptions = {}) {
    this.#options = options;
  }

  reset(): void {
    this.#failures = 0;
  }

  /**
   * Returns nothing once the retries are spent.
   * @param wasCut The link worked until it was cut, which is no reason to stay away for long.
   */
  nextDelay(uptime: number, wasCut: boolean): number | undefined {
    const {
      minReconnectionDelay: min = 200,
      maxReconnectionDelay: max = 10_000,
      reconnectionDelayGrowFactor: growth = 1.5,
      minUptime = 5000,
      maxRetries = Infinity,
    } = this.#options;
    if (uptime >= minUptime) this.#failures = 0;
    else if (wasCut) this.#failures = Math.min(this.#failures, 2);
    const delay = Math.min(max, min * growth ** this.#failures) * (1 - Math.random() / 2);
    return ++this.#failures > maxRetries ? undefined : delay;
  }
}
