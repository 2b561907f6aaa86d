import { connect } from 'dcrf-sdk';
import { onTestFinished } from 'vitest';

/** Connects a client that is closed after the test, and records what it sends, reports and logs. */
export function watchedClient(url, options = {}, make = connect, onEnd = onTestFinished) {
  const logs = [];
  const errors = [];
  const log = (...parts) => logs.push(parts.join(' '));
  const client = make(url, { logger: { warn: log, error: log }, ...options });
  const statuses = [client.status];
  client.on('status', (status) => statuses.push(status));
  client.on('error', (error) => errors.push(error));

  const sent = [];
  const send = client.transport.send.bind(client.transport);
  client.transport.send = (text) => {
    if (!options.serializer) sent.push(JSON.parse(text));
    return send(text);
  };
  const actions = () => sent.map((frame) => (frame.payload ?? frame).action);
  onEnd(() => client.close());
  return Object.assign(client, { logs, errors, statuses, sent, actions });
}

/** A subscription callback that keeps its events as [action, data]. */
export function recorder() {
  const events = [];
  return Object.assign((data, action) => void events.push([action, data]), { events });
}

/** The error that a promise rejects with. */
export function failure(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, got ${JSON.stringify(value)}`)),
    (error) => error,
  );
}

/** Listens to a store until the test ends, and keeps every snapshot that it announces. */
export function follow(store, onEnd = onTestFinished) {
  const history = [];
  const stop = store.subscribe(() => history.push(store.getSnapshot()));
  onEnd(stop);
  return {
    ...store,
    history,
    stop,
    data: () => store.getSnapshot().data,
    status: () => store.getSnapshot().status,
  };
}
