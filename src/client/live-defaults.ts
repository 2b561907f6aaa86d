import type { EventOptions } from '../subscriptions/subscriber.js';

/** Where a live query's events come from. */
export interface EventSourceOptions extends EventOptions {
  /** The action that subscribes to the observer. */
  subscribeAction?: string;
  /** Without one, the server goes on sending a stopped query's events until the connection ends. */
  unsubscribeAction?: string;
  /** The subscribe action's arguments. Default: `params`, and for an object its key. */
  args?: object;
}

/** A further source of events, such as the observer of another model. Its events only ask for a read. */
export interface WatchEntry extends Omit<EventSourceOptions, 'toEvent'> {
  /** Default: the resource's stream. */
  stream?: string;
  /**
   * Subscribes to each row that a list or a page holds, up to 500, and by default with `subscribe_instance`. It hears
   * of no new rows.
   */
  eachRow?: boolean;
}

/** How a live query keeps up with the server. A resource's `live` option sets these for all of its queries. */
export interface LiveDefaults extends EventSourceOptions {
  /**
   * Further sources of events.
   * @example watch: [{ stream: 'replies', subscribeAction: 'watch', unsubscribeAction: 'unwatch' }]
   */
  watch?: readonly WatchEntry[];
  /**
   * Milliseconds from one read to the next, for writes that send no event. `Infinity` turns that off.
   * Default: five minutes, while the page is visible.
   */
  refreshInterval?: number;
  /**
   * The least number of milliseconds from one of a query's reads to the next, retrieves included. `refresh()` and
   * `loadMore()` do not wait for it. Default: 0.
   */
  minReadInterval?: number;
  /**
   * Takes whole rows from events as they come, with no read to check them. Only for an observer that sends
   * exactly the rows that a read would give this user. Default: false.
   */
  trustEvents?: boolean;
}
