import isMatch from 'lodash.ismatch';
import { isFields, isKey, type Fields } from '../values.js';

/** Hands each incoming frame to the listeners whose selectors it matches. */
export interface Dispatcher {
  /** Returns an id for `cancel`. */
  listen<S, M extends S>(selector: S, handler: (message: M) => unknown): number;
  once<S, M extends S>(selector: S, handler: (message: M) => unknown): number;
  /** Returns false if there was no such listener. */
  cancel(id: number): boolean;
  /** Returns the number of listeners that matched. */
  dispatch(message: object): number;
}

interface Listener {
  readonly id: number;
  readonly key: unknown;
  readonly selector: object;
  /** Unset once cancelled. */
  handler: ((message: never) => unknown) | undefined;
}

/**
 * Matches by deep partial equality, and calls the first registered first. A selector that names a request id
 * is found by that id, so a frame costs the same however many of those there are.
 */
export class FifoDispatcher implements Dispatcher {
  readonly #keyOf: (message: Fields) => unknown;
  readonly #listeners = new Map<number, Listener>();
  /** The arrays are replaced and never changed, so that a handler may listen and cancel. */
  readonly #indexed = new Map<unknown, Listener[]>();
  readonly #freeForm = new Set<Listener>();
  #lastId = 0;

  constructor();
  /** @internal `keyOf` reads one fixed path, in selectors and frames alike. */
  constructor(keyOf: (message: Fields) => unknown);
  constructor(keyOf = (message: Fields): unknown => (message.payload as Fields | undefined)?.request_id) {
    this.#keyOf = keyOf;
  }

  /** Keeps Vue from wrapping it in a proxy, through which private fields cannot be reached. */
  get [Symbol.toStringTag](): string {
    return 'FifoDispatcher';
  }

  listen<S, M extends S>(selector: S, handler: (message: M) => unknown): number {
    const key = this.#keyOf((selector ?? {}) as Fields);
    const listener: Listener = { id: ++this.#lastId, key, selector: selector as object, handler };
    this.#listeners.set(listener.id, listener);
    if (isKey(key)) this.#indexed.set(key, this.#indexed.get(key)?.concat(listener) ?? [listener]);
    else this.#freeForm.add(listener);
    return listener.id;
  }

  once<S, M extends S>(selector: S, handler: (message: M) => unknown): number {
    const id = this.listen(selector, (message: M) => {
      this.cancel(id);
      handler(message);
    });
    return id;
  }

  cancel(id: number): boolean {
    const listener = this.#listeners.get(id);
    if (!listener) return false;
    listener.handler = undefined;
    const peers = this.#indexed.get(listener.key);
    if (!peers) this.#freeForm.delete(listener);
    else if (peers.length === 1) this.#indexed.delete(listener.key);
    else
      this.#indexed.set(
        listener.key,
        peers.filter((peer) => peer !== listener),
      );
    return this.#listeners.delete(id);
  }

  /** A handler that throws does not stop the others. The first such error is thrown after they have run. */
  dispatch(message: object): number {
    let candidates = this.#indexed.get(this.#keyOf(message as Fields)) ?? [];
    if (this.#freeForm.size) candidates = [...this.#freeForm, ...candidates].sort((a, b) => a.id - b.id);

    let count = 0;
    let errors: unknown[] | undefined;
    for (const { selector, handler } of candidates) {
      if (!handler || !matches(message, selector)) continue;
      count++;
      try {
        handler(message as never);
      } catch (error) {
        (errors ??= []).push(error);
      }
    }
    if (errors) throw errors[0];
    return count;
  }
}

/** Deep partial match. Nearly every selector is strings in nested objects, which need not wait for lodash. */
export function matches(value: object, selector: object): boolean {
  for (const name in selector) {
    const expected = (selector as Fields)[name];
    const actual = (value as Fields)[name];
    if (typeof expected === 'string') {
      if (actual !== expected) return false;
    } else if (isFields(actual) && (expected as object | undefined)?.constructor === Object) {
      if (!matches(actual, expected as object)) return false;
    } else if (!isMatch(value, { [name]: expected })) {
      return false;
    }
  }
  return true;
}
