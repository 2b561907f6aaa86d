import { isNotFound, toError, UsageError, type DCRFError } from '../../base/errors.js';
import { fingerprint } from '../../base/fingerprint.js';
import { ignore } from '../../base/ignore.js';
import { isFields, type Fields, type Key } from '../../base/fields.js';
import type { Host, NoticeHandler, Watch, WatchRequest } from '../protocol.js';
import type { Events } from './events.js';

/**
 * Any request joins its stream's group, and nothing leaves it. So subscribing is one cheap read, whose reply
 * also proves that the group has been joined, and unsubscribing is local.
 */
export function watch(host: Host, events: Events, request: WatchRequest): Watch {
  const { stream, keyOrArgs, subscribeAction, lookupField, pkField } = request;
  if (subscribeAction) {
    throw new UsageError('channels-binding has no subscribe actions', { stream, action: subscribeAction });
  }
  const key = (
    isFields(keyOrArgs) ? (keyOrArgs[lookupField] ?? keyOrArgs[pkField] ?? keyOrArgs.id) : keyOrArgs
  ) as Key | undefined;
  const target = fingerprint([stream, key]);
  let stop = ignore;

  return {
    target,
    stream,
    id: target,
    row: key === undefined ? undefined : { field: 'pk', key, isAlone: true },
    subscribe: () =>
      key === undefined
        ? events.frame(stream, 'search', { limit: 10 })
        : events.frame(stream, 'retrieve', {}, key),
    unsubscribe: () => undefined,
    start(owner) {
      stop = followChanges(host, events, stream, key, (notice) => owner.onNotice(notice));
    },
    stop: () => stop(),
  };
}

interface Fetch {
  /** `isChanged` is false when the row only has to be looked for. */
  again?: { isChanged: boolean };
}

/** Turns both forms of change into events with rows, for one row or for all. */
function followChanges(
  host: Host,
  events: Events,
  stream: string,
  only: Key | undefined,
  handler: NoticeHandler,
): () => void {
  /** By key, the fetches under way. A delete removes one. Any other news meanwhile sets `again`. */
  const fetches = new Map<string, Fetch>();
  let isGone = false;

  function deleted(key: Key | null, payload: Fields): void {
    fetches.delete(String(key));
    if (!isGone) handler({ action: 'delete', data: { pk: key }, payload });
    isGone = only !== undefined;
  }

  function updated(data: unknown, payload: Fields): void {
    isGone = false;
    handler({ action: 'update', data, payload });
  }

  async function fetchRow(key: Key, payload: Fields, isChanged: boolean): Promise<void> {
    const name = String(key);
    const running = fetches.get(name);
    if (running) return void (running.again = { isChanged: isChanged || !!running.again?.isChanged });
    const fetch: Fetch = {};
    fetches.set(name, fetch);
    const userSignal = host.signal;
    let outcome: () => unknown;
    try {
      const row = await host.requests.call(events.frame(stream, 'retrieve', {}, key), { timeout: Infinity });
      outcome = () => isChanged && updated(row, payload);
    } catch (error) {
      if (isNotFound(error)) outcome = () => deleted(key, payload);
      else {
        outcome = () =>
          (error as DCRFError).code === 'closed' ||
          handler({ action: 'update', data: null, payload, error: toError(error) });
      }
    }
    if (fetches.get(name) !== fetch) return;
    fetches.delete(name);
    if (!userSignal.aborted) outcome();
    if (fetch.again && !userSignal.aborted) await fetchRow(key, payload, fetch.again.isChanged);
  }

  function receive(message: Fields): boolean {
    const { action, data, request_id: tag } = message;
    if (action === 'retrieve' && !tag && isFields(data)) {
      if (only !== undefined && String(data.id) !== String(only)) return false;
      updated(data, message);
    } else if (action === 'deleted' && message.key === 'None') {
      // The server has lost the key by the time it reports a delete made over a socket.
      if (only === undefined) deleted(null, message);
      else if (!isGone) void fetchRow(only, message, false);
    } else if ((action === 'updated' || action === 'deleted') && typeof message.key === 'string') {
      if (only !== undefined && message.key !== String(only)) return false;
      const key = only ?? (/^[1-9]\d{0,14}$/.test(message.key) ? Number(message.key) : message.key);
      if (action === 'deleted') deleted(key, message);
      else void fetchRow(key, message, true);
    } else return false;
    return true;
  }

  const listenerId = host.router.listen({ stream }, { receive });
  return () => {
    host.router.cancel(listenerId);
    fetches.clear();
  };
}
