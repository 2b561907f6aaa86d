import { isListed } from './database.js';

/**
 * A consumer's observers. With `setup.events` of
 * - `keys`, an event is `{ pk }`;
 * - `exact`, it is the row as the list has it, which is what `trustEvents` asks for;
 * - `misleading`, it names the right row, but is late, doubled, old, partial or wrong, and others name rows in vain.
 */
export function observers({ database }, random, trace, setup) {
  const subscriptionsOf = (consumer) => (consumer.subscriptions ??= new Map());

  function misleading(action, { id }, user) {
    const past = database.versionsById.get(id).filter((version) => version.row);
    const { row } = past[random(past.length)];
    return [
      { action, data: { ...past.at(-1).row, user, padding: 'From an event' } },
      { action, data: { ...past.at(-1).row, user } },
      { action, data: { ...row, user } },
      { action, data: { id, rank: -1 } },
      { action: 'create', data: { ...row, user, board: 1, edit: -1 } },
      { action: 'update', data: { id, title: 'Another model' } },
      { action: 'delete', data: { pk: id } },
    ][random(7)];
  }

  function eventFor({ pk, board }, version, before, user) {
    const { id, row } = version;
    if (pk !== undefined && pk !== id) return undefined;
    const holds = board && setup.events === 'exact' ? isListed : Boolean;
    if (!holds(row) && !holds(before)) return undefined;
    const action = holds(row) ? (holds(before) ? 'update' : 'create') : 'delete';
    if (setup.events === 'misleading') return misleading(action, version, user);
    if (setup.events === 'keys' || action === 'delete') return { action, data: { pk: id } };
    return { action, data: { ...row, user }, rows: [row] };
  }

  function announce(consumer, version, before) {
    consumer.enqueue(1, () => () => {
      consumer.afterTravel(() => {
        version.knownAt = Math.min(version.knownAt, trace.now());
        if (consumer.isOpen()) trace.log(`← events for row ${version.id}`, { id: version.id });
      });
      for (const [request_id, subscription] of subscriptionsOf(consumer)) {
        const event = eventFor(subscription, version, before, consumer.user);
        if (event) consumer.send(event, { action: event.action, request_id });
      }
    });
  }

  return {
    /** Gives the result of an action that is the observers' own. */
    handle(consumer, { action, request_id, pk, board }) {
      if (action === 'subscribe_instance' && !database.rows.has(pk)) return { status: 404 };
      if (action !== 'watch' && action !== 'subscribe_instance') return undefined;
      subscriptionsOf(consumer).set(request_id, { pk, board });
      return { status: 201 };
    },

    signal(consumer, version, before) {
      if (setup.events !== 'misleading') return announce(consumer, version, before);
      const delay = () => (setup.isCalm || random(3) ? 0 : random(3000));
      setTimeout(() => announce(consumer, version, before), delay());
      const [other] = database.versionsById.get(1 + random(database.versionsById.size));
      if (!random(4)) {
        setTimeout(() => announce(consumer, { ...(random(2) ? version : other) }, before), delay());
      }
    },
  };
}
