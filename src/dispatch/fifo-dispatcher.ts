import isMatch from 'lodash.ismatch';
import { isFields, isKey, type Fields } from '../base/fields.js';

/** Hands each incoming frame to the listeners whose selectors it matches. */
export interface Dispatcher {
  /** Calls the handler for each message that the selector matches. Returns an id for `cancel`. */
  listen<S, M extends S>(selector: S, handler: (message: M) => unknown): number;
  /** Like `listen`, for the first match only. */
  once<S, M extends S>(selector: S, handler: (message: M) => unknown): number;
  /** Removes a listener. Returns false if there was none with that id. */
  cancel(id: number): boolean;
  /** Calls the listeners that match, and returns how many did. */
  dispatch(message: object): number;
}

export interface Listener {
  readonly id: number;
  readonly key: unknown;
  /** Unset when the key and `field` are all there is to it. */
  readonly selector: object | undefined;
  readonly field: string | undefined;
  readonly value: unknown;
  /** Unset once cancelled. */
  handler: ((message: never) => unknown) | undefined;
  /** The handler's `this`. */
  readonly owner: unknown;
  /** The next one with the same key. */
  next: Listener | undefined;
}

/**
 * Matches by deep partial equality, and calls the first registered first. A selector that names a request id
 * is found by that id, so a frame costs the same however many of those there are.
 */
export class FifoDispatcher implements Dispatcher {
  readonly #keyOf: (message: Fields) => unknown;
  readonly #listeners = new Map<number, Listener>();
  /** The first listener for each key. */
  readonly #indexed = new Map<unknown, Listener>();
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
    const listener = this.attach(selector, handler);
    this.#listeners.set(listener.id, listener);
    return listener.id;
  }

  /** @internal Like `listen`, without the cost of an id to look up or a closure for each owner. */
  attach(selector: unknown, handler: (message: never) => unknown, owner?: unknown): Listener {
    const key = this.#keyOf((selector ?? {}) as Fields);
    const field = isKey(key) ? onlyOtherField(selector as Fields, key) : undefined;
    const listener: Listener = {
      id: ++this.#lastId,
      key,
      selector: field === undefined ? (selector ?? {}) : undefined,
      field,
      value: field && (selector as Fields)[field],
      handler,
      owner,
      next: undefined,
    };
    let last = this.#indexed.get(key);
    while (last?.next) last = last.next;
    if (last) last.next = listener;
    else if (isKey(key)) this.#indexed.set(key, listener);
    else this.#freeForm.add(listener);
    return listener;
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
    if (listener) this.detach(listener);
    return this.#listeners.delete(id);
  }

  /** @internal */
  detach(listener: Listener): void {
    if (!listener.handler) return;
    // It keeps its own `next`, for a dispatch that is standing on it.
    const { key, next } = listener;
    let before = this.#indexed.get(key);
    if (!before) this.#freeForm.delete(listener);
    else if (before !== listener) {
      while (before.next !== listener) before = before.next!;
      before.next = next;
    } else if (next) this.#indexed.set(key, next);
    else this.#indexed.delete(key);
    listener.handler = undefined;
  }

  /** A handler that throws does not stop the others. The first such error is thrown after they have run. */
  dispatch(message: object): number {
    const newest = this.#lastId;
    const freeForm = this.#freeForm.size ? [...this.#freeForm].reverse() : undefined;
    let indexed = this.#indexed.get(this.#keyOf(message as Fields));
    let count = 0;
    let errors: unknown[] | undefined;

    for (;;) {
      // Of the next indexed listener and the next free-form one, the older goes first.
      const nextFreeFormId = freeForm?.[freeForm.length - 1]?.id ?? Infinity;
      const listener = indexed && indexed.id < nextFreeFormId ? indexed : freeForm?.pop();
      if (!listener || listener.id > newest) break;
      if (listener === indexed) indexed = listener.next;
      const { handler, selector, field, value } = listener;
      if (
        !handler ||
        (selector ? !matches(message, selector) : field && (message as Fields)[field] !== value)
      ) {
        continue;
      }
      count++;
      try {
        handler.call(listener.owner, message as never);
      } catch (error) {
        (errors ??= []).push(error);
      }
    }
    if (errors) throw errors[0];
    return count;
  }
}

/**
 * Replies are selected by their id and at most a stream name, so once the index has found one, a deep match has
 * nothing to add. Returns that other field's name, '' if there is none, and nothing for any other selector.
 */
function onlyOtherField(selector: Fields, key: unknown): string | undefined {
  let field = '';
  let others = 0;
  for (const name in selector) {
    const value = selector[name];
    if (!field && name && typeof value === 'string' && value !== key) field = name;
    else if (isFields(value) && Object.keys(value).length !== 1) return undefined;
    else others++;
  }
  return others === 1 ? field : undefined;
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
