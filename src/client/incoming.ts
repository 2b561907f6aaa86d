import { DCRFError, UsageError } from '../base/errors.js';
import { isFields, type Fields } from '../base/fields.js';
import type { Session } from './session.js';

/** Takes a frame from the socket through the serializer and the dispatcher. Whatever goes wrong is reported. */
export function receive(session: Session, data: unknown): void {
  try {
    const message = decode(session, data);
    if (isFields(message)) route(session, message);
    else unhandled(session, message, 'it is not an object');
  } catch (error) {
    session.events.report(error);
  }
}

function decode({ serializer }: Session, data: unknown): unknown {
  try {
    return serializer.deserialize(data as string);
  } catch {
    // The parser's own message would quote the frame.
    const kind = typeof data === 'string' ? 'text' : 'binary';
    throw new DCRFError('bad_frame', `The server sent a ${kind} frame that cannot be read`);
  }
}

function route(session: Session, original: Fields): void {
  const { wire, router, requests, subscriptions, observers } = session;
  const message = wire.normalize(original);
  const outcome = router.route(message);
  if (outcome === 'reply' || outcome === 'discarded') return;
  if (observers.size && !wire.isPage(message)) {
    for (const observer of observers) observer.onUnasked?.(message);
  }

  const id = wire.idOf(message);
  const isAddressed = id != null;
  if (isAddressed && router.retired.size && router.retired.has(id) && !requests.idsOf(message).has(id)) {
    const lateReply = router.retired.get(id)?.read(message);
    if (lateReply instanceof Error) session.events.report(lateReply);
    return;
  }
  const isStray =
    subscriptions.hasMatchers && !(isAddressed && (requests.idsOf(message).has(id) || wire.isPage(message)));
  const isTaken = (isStray && subscriptions.offerStray(message)) || outcome === 'taken';
  if (isAddressed && isTaken) return;

  // A listener for every frame must not hide that no call will ever be answered.
  const diagnosis = wire.diagnose(message);
  const doomed = diagnosis?.isFatal ? requests.unanswered() : [];
  for (const call of doomed) requests.reject(call, new UsageError(diagnosis!.hint, call.frame));
  if (!isTaken && !doomed.length) unhandled(session, original, diagnosis?.hint);
}

function unhandled({ events }: Session, message: unknown, hint: string | undefined): void {
  if (!events.emit('unhandled', message) && hint) events.warnOnce(`Nobody took a frame; ${hint}`);
}
