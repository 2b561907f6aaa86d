import { onPageEvents } from '../connection/page-events.js';
import type { Provider } from '../connection/transport.js';
import { redact, toSocketUrl } from '../connection/url.js';

/**
 * Tells the origin's other tabs of a reset, by a new random mark in `localStorage`. A page in the back/forward cache
 * finds the mark changed when it is shown again. A BroadcastChannel would not reach that page, or would evict it.
 */
export class TabSync {
  /** Gives the same URL as the client's own, and learns from it which clients belong together. */
  readonly url: Provider<string>;

  readonly #onReset: () => void;
  /** Unset until a `url` function has answered. */
  #key: string | undefined;
  #mark: string | null | undefined;
  #isAnnouncementDue = false;
  #stopListening: (() => void) | undefined;

  constructor(url: Provider<string>, onReset: () => void) {
    this.#onReset = onReset;
    this.url = typeof url === 'function' ? async () => this.#learn(await url()) : this.#learn(url);
    this.start();
  }

  start(): void {
    this.#stopListening ??= onPageEvents<StorageEvent>({
      // A mark that is merely removed, as by `localStorage.clear()`, is no reset.
      storage: ({ key, newValue }) => key === this.#key && newValue && this.#found(newValue),
      pageshow: () => this.#found(this.#read()),
    });
  }

  stop(): void {
    this.#stopListening?.();
    this.#stopListening = undefined;
  }

  announce(): void {
    this.#isAnnouncementDue = !this.#key;
    withStorage((storage) => this.#key && storage.setItem(this.#key, String(Math.random())));
    this.#mark = this.#read();
  }

  #learn(url: string): string {
    withStorage(() => {
      const key = `dcrf-sdk reset ${redact(toSocketUrl(url))}`;
      if (key === this.#key) return;
      this.#key = key;
      this.#mark = this.#read();
      if (this.#isAnnouncementDue) this.announce();
    });
    return url;
  }

  #read(): string | null | undefined {
    return withStorage((storage) => this.#key && storage.getItem(this.#key));
  }

  #found(mark: string | null | undefined): void {
    if (mark === this.#mark) return;
    this.#mark = mark;
    this.#onReset();
  }
}

/** Does nothing outside a page, or where the user has blocked storage. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return globalThis.document && use(localStorage);
  } catch {
    return undefined;
  }
}
