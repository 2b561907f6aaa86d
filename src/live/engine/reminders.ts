import { after, type Timer } from '../../base/time.js';
import { onPageWake } from '../../connection/page-events.js';
import type { ClientLink } from '../link/client-link.js';
import type { LiveOptions } from '../options.js';

/** A channel layer can lose a lone event unseen. */
const DEFAULT_REFRESH_INTERVAL = 300_000;

export interface RemindersOwner {
  onRefreshDue(): void;
  onPossibleGap(): void;
}

/** The reasons to read that come with no event: time passing, a page that wakes, and a consumer's backlog. */
export class Reminders {
  readonly #link: ClientLink;
  readonly #options: LiveOptions;
  readonly #streams: string[];
  readonly #owner: RemindersOwner;
  /** Set while it runs. */
  #disposers: (() => void)[] | undefined;
  #timer: Timer;
  #isOverdue = false;

  constructor(link: ClientLink, options: LiveOptions, streams: string[], owner: RemindersOwner) {
    this.#link = link;
    this.#options = options;
    this.#streams = streams;
    this.#owner = owner;
  }

  start(): void {
    const onPossibleGap = (): void => this.#owner.onPossibleGap();
    this.#disposers = [
      onPageWake(() => (this.#isOverdue || !this.#options.trustEvents) && onPossibleGap()),
      ...this.#streams.map((stream) => this.#link.onBacklog(stream, onPossibleGap)),
    ];
  }

  stop(): void {
    for (const dispose of this.#disposers ?? []) dispose();
    this.#disposers = undefined;
    clearTimeout(this.#timer);
  }

  /** The interval counts from the end of a read, so that a slow server gets a rest. */
  restartRefreshInterval(): void {
    const { refreshInterval } = this.#options;
    clearTimeout(this.#timer);
    this.#isOverdue = false;
    if (!this.#disposers || refreshInterval === Infinity) return;
    this.#timer = after(refreshInterval ?? DEFAULT_REFRESH_INTERVAL, () => {
      this.#isOverdue = true;
      if (refreshInterval || globalThis.document?.visibilityState !== 'hidden') this.#owner.onRefreshDue();
    });
  }
}
