import { after, now, type Timer } from '../base/time.js';
import type { Snapshot } from './types.js';

const FRAME = 16;
/** A batch this large is worth publishing without waiting for more. */
const FULL_BATCH = 100;

/** Holds a store's snapshot and listeners. A lone change is published at once, and a burst once per frame. */
export class Publisher<Data> {
  readonly listeners = new Set<() => void>();
  snapshot: Snapshot<Data>;

  readonly #compute: () => Snapshot<Data>;
  #changes = 0;
  #publishedAt = -Infinity;
  #timer: Timer;

  constructor(initial: Data, compute: () => Snapshot<Data>) {
    this.snapshot = Object.freeze({ data: initial, status: 'loading', error: undefined });
    this.#compute = compute;
  }

  soon(): void {
    const wait = ++this.#changes === 1 ? this.#publishedAt + FRAME - now() : 0;
    if (wait > 0) this.#timer = after(wait, () => this.now());
    else if (this.#changes === 1 || this.#changes === FULL_BATCH) {
      queueMicrotask(() => this.#changes && this.now());
    }
  }

  now(): void {
    clearTimeout(this.#timer);
    if (this.#changes) this.#publishedAt = now();
    this.#changes = 0;
    const next = this.#compute();
    const { data, status, error } = this.snapshot;
    if (next.data === data && next.status === status && next.error === error) return;
    this.snapshot = Object.freeze(next);
    for (const listener of [...this.listeners]) if (this.listeners.has(listener)) listener();
  }
}
