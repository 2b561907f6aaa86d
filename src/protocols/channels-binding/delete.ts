import { ApiError, isNotFound } from '../../base/errors.js';
import { isFields, type Fields, type Key } from '../../base/fields.js';
import type { Host } from '../protocol.js';
import type { Events } from './events.js';
import type { Steps } from './steps.js';

/** What a binding with no `post_delete_connect` raises, after it has deleted the row. */
const REPLY_BUG = /has no attribute 'reflect'/;

/**
 * A delete that works has no reply of its own. It shows as that error, as a `deleted` event that names no key, or
 * as a change to the row if it only sets a flag. An event may be someone else's, so the row has to be looked for.
 */
export async function remove(
  host: Host,
  events: Events,
  steps: Steps,
  stream: string,
  key: Key,
): Promise<null> {
  const frame = events.frame(stream, 'delete', {}, key);
  const isOurs = (message: Fields): boolean => message.request_id === frame.id;
  const isSign = (message: Fields): boolean => mayTellOfDelete(message, String(key));
  let refusal: unknown;
  let signs = 0;
  let wake: (() => void) | undefined;

  function receive(message: Fields): boolean {
    if (isOurs(message)) refusal = frame.read(message);
    else if (!isSign(message)) return false;
    signs++;
    wake?.();
    return true;
  }

  const listenerId = host.router.listen({ stream }, { receive });
  try {
    await steps.write({
      ...frame,
      selector: { stream },
      read: (message) => (isOurs(message) || isSign(message) ? {} : undefined),
    });
    while (!refusal) {
      const seen = signs;
      const isGone = await steps.read(events.frame(stream, 'retrieve', {}, key)).then(
        () => false,
        (error: unknown) => {
          if (error instanceof ApiError) return isNotFound(error) || error.status === 403;
          throw error;
        },
      );
      if (isGone) break;
      if (signs === seen) await steps.wait(new Promise<void>((resolve) => (wake = resolve)));
    }
  } finally {
    host.router.cancel(listenerId);
  }
  if (refusal instanceof Error && !REPLY_BUG.test(refusal.message)) throw refusal;
  return null;
}

function mayTellOfDelete({ action, key, data, request_id: tag }: Fields, rowKey: string): boolean {
  if (action === 'retrieve') return !tag && isFields(data) && String(data.id) === rowKey;
  if (action === 'updated') return key === rowKey;
  return action === 'deleted' && (key === rowKey || key === 'None');
}
