import { resetError, UsageError } from '../../base/errors.js';
import { isKey, type Fields, type Key } from '../../base/fields.js';
import type { CallOptions, Frame, Host, Operation, Protocol, Wire } from '../protocol.js';
import { remove } from './delete.js';
import { createEvents, normalize } from './events.js';
import { save } from './forms.js';
import { readPage, searchFrame } from './search.js';
import { Steps, Turns } from './steps.js';
import { watch } from './watch.js';

/**
 * The protocol of the channels-binding package.
 * @example const client = connect(url, { protocol: channelsBinding() });
 */
export function channelsBinding(): Protocol {
  return { name: 'channels-binding', attach };
}

function attach(host: Host): Wire {
  const events = createEvents();
  const turns = new Turns();
  const listActions = new Set<unknown>(['search']);

  /** `pk` names the row, for a binding method that calls `get_object`. */
  function request(stream: string, { action, pk, ...data }: Fields): Frame {
    if (typeof action !== 'string') throw new UsageError('the payload needs an action', { stream });
    const frame = events.frame(stream, action, data, isKey(pk) ? pk : undefined);
    frame.isRead ||= action === 'form' && !('submit' in data);
    return frame;
  }

  /** A custom action gets the params as they are. */
  function page(stream: string, params: Fields, action = 'search'): Frame {
    // `list` is the action option's default, which here means `search` too.
    if (action === 'search' || action === 'list') return searchFrame(events, stream, params);
    listActions.add(action);
    return { ...request(stream, { ...params, action }), isRead: true };
  }

  async function listAll(stream: string, params: Fields, options: CallOptions): Promise<unknown[]> {
    const rows: unknown[] = [];
    const isOnePage = params.page != null || params.offset != null;
    const userSignal = host.signal;
    for (let next: Fields | undefined = params; next;) {
      const facts = readPage(await host.requests.call(searchFrame(events, stream, next), options), next);
      if (userSignal.aborted) throw resetError({ stream, action: 'search' }, true);
      rows.push(...((facts.items as unknown[] | undefined) ?? []));
      next = facts.next && !isOnePage ? { ...next, ...facts.next } : undefined;
    }
    return rows;
  }

  function perform({ stream, action, key, data, params }: Operation, options: CallOptions): Promise<unknown> {
    if (options.params) throw new UsageError('channels-binding has no params option', { stream, action });
    if (params) {
      return host.requests.call(request(stream, { ...params, action, pk: key ?? params.pk }), options);
    }
    if (action === 'list') return listAll(stream, data as Fields, options);
    if (action === 'retrieve') {
      return host.requests.call(events.frame(stream, action, data as Fields, key), options);
    }

    // The server handles frames concurrently, and keeps the current form in one attribute per stream. Taking
    // turns keeps writes in order and apart, and lets a patch build on the one before it.
    const steps = new Steps(host, { stream, action }, options);
    const removeRow = (rowKey: Key): Promise<null> => remove(host, events, steps, stream, rowKey);
    return turns.take(stream, steps, () =>
      action === 'delete'
        ? removeRow(key!)
        : save(events, steps, stream, key, data as Fields, action === 'patch', removeRow),
    );
  }

  return {
    perform,
    request,
    normalize,
    readPage,
    answering: events.answering,
    isPage: (message) => listActions.has(message.action),
    canStream: false,
    watchesStreams: true,
    crashCauses: 'a reply over the size limit, or a server that does not speak channels-binding',
    idOf: (message) => message.request_id,
    consumerOf: () => '',
    page,
    watch: (watchRequest) => watch(host, events, watchRequest),
    probe: (stream, action) => ({ ...events.frame(stream, action, {}), read: () => ({}) }),
    raw: (message) => ({
      stream: normalize(message).stream as string,
      id: '',
      payload: (message.data ?? {}) as Fields,
      wrap: (data) => ({ ...message, data }),
      read: () => undefined,
    }),
    // Changes to every stream that has been used arrive unasked, so those are no cause for a warning.
    diagnose: (message) =>
      'event' in message
        ? undefined
        : { hint: 'the server does not speak channels-binding', isFatal: 'response_status' in message },
  };
}
