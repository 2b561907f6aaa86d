import { isSame } from '../../base/equality.js';
import { after, now, soon, type Timer } from '../../base/time.js';
import { hasData, snapshotsWithData, type Snapshot } from '../store.js';

const FRAME = 16;
/** A batch this large is worth publishing without waiting for more. */
const FULL_BATCH = 100;

/** Holds a store's snapshot and listeners. A lone change is published at once, and a burst once per frame. */
export class Publisher<Data> {
  readonly listeners = new Set<() => void>();
  snapshot: Snapshot<Data>;

  readonly #compute: () => Snapshot<Data>;
  readonly #hasData: () => boolean;
  #announced: Snapshot<Data>;
  #changes = 0;
  #publishedAt = -Infinity;
  #timer: Timer;

  constructor(initial: Snapshot<Data>, compute: () => Snapshot<Data>, hasData: () => boolean) {
    this.snapshot = this.#announced = Object.freeze(initial);
    this.#compute = compute;
    this.#hasData = hasData;
  }

  soon(): void {
    this.#changes++;
    const isFirst = this.#changes === 1;
    const wait = isFirst ? this.#publishedAt + FRAME - now() : 0;
    if (wait > 0) this.#timer = after(wait, () => this.now());
    else if (isFirst || this.#changes === FULL_BATCH) {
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
    const next = this.#compute();
    const data = isSame(previous.data, next.data) ? previous.data : next.data;
    const snapshot = { ...next, data };
    const isChanged = (Object.keys(snapshot) as (keyof typeof snapshot)[]).some(
      (name) => snapshot[name] !== previous[name],
    );
    if (!isChanged && hasData(previous) === this.#hasData()) return;
    this.snapshot = Object.freeze(snapshot);
    if (this.#hasData()) snapshotsWithData.add(snapshot);
  }

  announce(): void {
    if (this.#announced === this.snapshot) return;
    this.#announced = this.snapshot;
    for (const listener of [...this.listeners]) if (this.listeners.has(listener)) listener();
  }
}
