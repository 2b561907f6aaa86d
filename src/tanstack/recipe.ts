import type { ClientLink } from '../live/link/client-link.js';
import type { LiveOptions } from '../live/options.js';
import type { Store } from '../live/store.js';

/** The first part of every live query's key. */
export const KEY_ROOT = 'dcrf';

/** How to make the live query behind a query function. */
export interface Recipe {
  link: ClientLink;
  options: LiveOptions;
  /** The client's. */
  timeout: number;
  /** Stands for all options, since a key leaves out those that say how a query hears of changes. */
  id: string;
  /** What it subscribes to. The pages of one list may have the same, and then hand their subscription on. */
  subject: string;
  /**
   * The store calls the callbacks of `latest()`, so that inline ones need no new subscription. It never throws:
   * wrong options give a store whose snapshot has the error.
   */
  open(latest: () => Recipe): Store<unknown>;
  /** Reads once, and subscribes to nothing. */
  read(signal: AbortSignal): Promise<unknown>;
}

/** By query function. A recipe cannot travel in `meta`, which is dehydrated. */
export const recipes = /* @__PURE__ */ new WeakMap<object, Recipe>();

export function recipeIn({ options }: { options: { queryFn?: unknown } }): Recipe | undefined {
  return recipes.get(options.queryFn as object);
}

export function isSameRecipe(a: Recipe, b: Recipe): boolean {
  return a.link.client === b.link.client && a.id === b.id;
}
