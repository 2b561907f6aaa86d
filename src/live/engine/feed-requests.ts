import { UsageError } from '../../base/errors.js';
import type { Fields, Key } from '../../base/fields.js';
import type { EventSourceOptions, WatchEntry } from '../../client/live-defaults.js';
import type { Replica } from '../replica.js';
import { keyOf, lookupKeyOf } from '../rows/identity.js';
import { MAX_WATCHED_ROWS } from '../tuning.js';

/** One subscription that a query needs. */
export interface FeedRequest extends EventSourceOptions {
  stream?: string;
  keyOrArgs: Key | Fields;
  /** It is the query's own observer, and no entry of `watch`. */
  isOwn?: boolean;
  /** The row that it watches, if it is for one. */
  rowId?: string;
  /** The query has no such row, so a 404 is to be expected. */
  lacksRow?: boolean;
}

/** What a query's own subscription is for. */
export type Subject = Pick<FeedRequest, 'keyOrArgs' | 'rowId'>;

/** By name, the subscriptions that a query needs now. */
export function feedRequests(replica: Replica): Map<string, FeedRequest> {
  const { link, options, answers, source } = replica;
  const { subscribeAction, unsubscribeAction, match, toEvent, params, watch = [] } = options;
  const requests = new Map<string, FeedRequest>();
  const subject = source.subject ? source.subject() : subjectOf(replica);
  if (subject && !link.liveMixin) {
    const lacksRow = subject.rowId !== undefined && !answers.get(subject.rowId);
    requests.set('own', {
      subscribeAction,
      unsubscribeAction,
      match,
      toEvent,
      ...subject,
      isOwn: true,
      lacksRow,
    });
  }
  for (const [index, entry] of watch.entries()) {
    const args = { ...(entry.args ?? params) };
    if (!entry.eachRow) {
      requests.set(`watch ${index}`, { ...entry, keyOrArgs: entry.subscribeAction ? args : {} });
    }
    for (const [rowId, row] of watchedRows(replica, entry).slice(0, MAX_WATCHED_ROWS)) {
      const address = entry.subscribeAction
        ? { [link.pkField]: keyOf(row, link.pkField) }
        : { [link.lookupField]: lookupKeyOf(row, link) };
      requests.set(`row ${index} ${rowId}`, { ...entry, keyOrArgs: { ...args, ...address }, rowId });
    }
  }
  return requests;
}

export function checkWatchedRows(replica: Replica): void {
  if (!replica.options.watch?.some((entry) => watchedRows(replica, entry).length > MAX_WATCHED_ROWS)) return;
  const advice = 'use a window, a subscribeAction or liveMixin';
  throw new UsageError(`eachRow watches at most ${MAX_WATCHED_ROWS} rows: ${advice}`, replica.link);
}

export function requireEventSource(replica: Replica, kind: string): void {
  const { watch, refreshInterval } = replica.options;
  if (replica.link.liveMixin || subjectOf(replica) || watch?.length || refreshInterval) return;
  const needs = 'liveMixin, or the subscribeAction, match, watch or refreshInterval option';
  throw new UsageError(`a live ${kind} needs ${needs}`, replica.link);
}

function subjectOf({ link, options }: Replica): Subject | undefined {
  const { subscribeAction, match, params, args = params } = options;
  if (subscribeAction) return { keyOrArgs: args as Fields };
  return match || link.watchesStreams ? { keyOrArgs: {} } : undefined;
}

function watchedRows({ link, answers }: Replica, { eachRow }: WatchEntry): [string, Fields][] {
  if (!eachRow || link.liveMixin || link.watchesStreams) return [];
  return [...answers].filter(([, row]) => keyOf(row, link.pkField) !== undefined);
}
