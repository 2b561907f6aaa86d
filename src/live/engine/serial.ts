/** Runs a task one at a time. All who ask during a run share the next one. */
export class Serial {
  readonly #task: () => Promise<unknown>;
  #running: Promise<void> | undefined;
  #next: Promise<void> | undefined;

  /** The task must not reject. */
  constructor(task: () => Promise<unknown>) {
    this.#task = task;
  }

  /** Whether another run is to follow this one. */
  get isWanted(): boolean {
    return !!this.#next;
  }

  /** Resolves after a run that starts no earlier than this call. */
  run(): Promise<void> {
    if (this.#running) return (this.#next ??= this.#running.then(() => this.run()));
    this.#next = undefined;
    return (this.#running = this.#task().then(() => (this.#running = undefined)));
  }
}
