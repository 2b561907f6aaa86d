import { isSame } from '../base/equality.js';
import { after, now, soon, type Timer } from '../base/time.js';
import { hasData, snapshotsWithData, type Snapshot } from './store.js';
import { BATCH } from './tuning.js';

/** A snapshot, and what else decides whether it is a new one. */
export interface View<Data> {
  snapshot: Snapshot<Data>;
  /** Whether its data came from a read. */
  hasData: boolean;
  /** Stands for the answers that the store's other methods give. */
  version: string;
}

export type Publishing = Pick<Publisher<unknown>, 'soon' | 'now' | 'update' | 'announce'>;

/** Holds a store's snapshot and listeners. A lone change is published at once, and a burst once per frame. */
export class Publisher<Data> {
  readonly listeners = new Set<() => void>();
  snapshot!: Snapshot<Data>;

  readonly #compute: () => View<Data>;
  #version = '';
  #announced: Snapshot<Data> | undefined;
  #changes = 0;
  #publishedAt = -Infinity;
  #timer: Timer;

  constructor(compute: () => View<Data>) {
    this.#compute = compute;
  }

  /** Takes a snapshot that has nothing of the earlier ones. */
  startOver(snapshot: Snapshot<Data>): void {
    this.snapshot = Object.freeze(snapshot);
    this.#announced ??= snapshot;
    this.#version = '';
  }

  soon(): void {
    this.#changes++;
    const isFirst = this.#changes === 1;
    const wait = isFirst ? this.#publishedAt + BATCH.frame - now() : 0;
    if (wait > 0) this.#timer = after(wait, () => this.now());
    else if (isFirst || this.#changes === BATCH.changes) {
      soon(() => this.#changes && this.now());
    }
  }

  now(): void {
    this.update();
    this.announce();
  }

  /** Brings the snapshot up to date, without telling anybody yet. */
  update(): void {
    clearTimeout(this.#timer);
    if (this.#changes) this.#publishedAt = now();
    this.#changes = 0;
    const previous = this.snapshot;
    const view = this.#compute();
    const next = view.snapshot;
    const data = isSame(previous.data, next.data) ? previous.data : next.data;
    const snapshot = { ...next, data };
    const isChanged = (Object.keys(snapshot) as (keyof typeof snapshot)[]).some(
      (name) => snapshot[name] !== previous[name],
    );
    if (!isChanged && hasData(previous) === view.hasData && view.version === this.#version) return;
    this.#version = view.version;
    this.snapshot = Object.freeze(snapshot);
    if (view.hasData) snapshotsWithData.add(snapshot);
  }

  announce(): void {
    if (this.#announced === this.snapshot) return;
    this.#announced = this.snapshot;
    for (const listener of [...this.listeners]) if (this.listeners.has(listener)) listener();
  }
}
