import { isDeepStrictEqual } from 'node:util';

const isObject = (value) => typeof value === 'object' && value !== null;

function patchBetween(old, next) {
  if (isDeepStrictEqual(old, next)) return {};
  if (Array.isArray(old) && Array.isArray(next)) {
    const places = new Map(old.map((row, place) => [row.id, place]));
    const items = [];
    for (const value of next) {
      const [place, run] = [places.get(value.id), items.at(-1)];
      if (!isDeepStrictEqual(old[place], value)) items.push({ value });
      else if (Array.isArray(run) && run[0] + run[1] === place) run[1]++;
      else items.push([place, 1]);
    }
    return { items };
  }
  if (!isObject(old) || !isObject(next)) return { value: next };
  const changed = Object.keys(next).filter((name) => !isDeepStrictEqual(old[name], next[name]));
  return { fields: Object.fromEntries(changed.map((name) => [name, patchBetween(old[name], next[name])])) };
}

/** A consumer with LiveMixin, which takes every liberty that the frames allow: each read runs in its own time. */
export function liveMixin(server, random, trace, setup) {
  const { database } = server;
  const receipts = new Map();
  const stateOf = (consumer) => (consumer.mixin ??= { reads: new Map(), writesAnswered: 0 });
  const stamp = (consumer, more) => ({ dcrf_sdk: { v: 1, user: `user ${consumer.user}`, ...more } });
  const duration = () => 1 + random(setup.isCalm ? 20 : setup.isSlow && !random(3) ? 1500 : 150);

  /** The client knows of a version once every one of its reads has been checked against it. */
  function markKnown(consumer) {
    const reads = [...stateOf(consumer).reads.values()];
    const known = database.versions.slice(0, Math.min(...reads.map((read) => read.asOf)) + 1);
    consumer.afterTravel(() =>
      known.forEach((version) => (version.knownAt = Math.min(version.knownAt, trace.now()))),
    );
  }

  function push(consumer, read, result, isBehind) {
    const patch =
      read.last?.status < 400 && result.status < 400 ? patchBetween(read.last.data, result.data) : undefined;
    const more = { patch, behind: isBehind || undefined };
    const { action, by: query, offset } = read.payload;
    const text = `← ${query} ${action}${offset ? ` from ${offset}` : ''}: ${result.status}, as of version ${read.asOf}`;
    consumer.send(
      patch ? { ...result, data: null } : result,
      { action: 'dcrf_sdk.live', request_id: read.id, ...stamp(consumer, more) },
      () => trace.log(text + (isBehind ? ', behind' : ''), { query }),
    );
    read.last = result;
  }

  /** `need` may ask for a frame whatever has changed, and for a callback after it. */
  function check(consumer, read, need = {}) {
    read.needs.push(need);
    if (read.isRunning) return;
    read.isRunning = true;
    const state = stateOf(consumer);
    setTimeout(function run() {
      const needs = read.needs.splice(0);
      const [asOf, writesAnswered] = [database.versions.length - 1, state.writesAnswered];
      const perform = needs.some(({ isAsked }) => isAsked) ? server.run : server.perform;
      const result = perform(read.payload, consumer.user);
      setTimeout(() => {
        read.asOf = asOf;
        const isOwed = needs.some(({ isAsked, isAfterWrite }) => isAsked || isAfterWrite);
        const hasChanged =
          read.last?.status !== result.status || !isDeepStrictEqual(read.last.data, result.data);
        if (state.reads.get(read.id) === read && (isOwed || hasChanged)) {
          push(consumer, read, result, state.writesAnswered > writesAnswered);
        }
        for (const need of needs) need.then?.();
        markKnown(consumer);
        read.isRunning = read.needs.length > 0;
        if (read.isRunning) setTimeout(run, duration());
      }, duration());
    }, duration());
  }

  const checkAll = (consumer, need) => stateOf(consumer).reads.forEach((read) => check(consumer, read, need));

  function write(consumer, payload, { key, user }) {
    const receipt = receipts.get(key);
    if (
      (receipt?.user ?? consumer.user) !== consumer.user ||
      (user ?? stamp(consumer).dcrf_sdk.user) !== stamp(consumer).dcrf_sdk.user
    ) {
      return { status: 403, fields: stamp(consumer, { unknown: true }) };
    }
    const result = receipt?.result ?? server.run(payload, consumer.user);
    receipts.set(key, { user: consumer.user, result });
    const afterReply = () => (stateOf(consumer).writesAnswered++, checkAll(consumer, { isAfterWrite: true }));
    return { ...result, fields: { action: payload.action, ...stamp(consumer) }, afterReply };
  }

  return {
    handle(consumer, { dcrf_sdk: ours, ...payload }) {
      if (!ours) return undefined;
      const { reads } = stateOf(consumer);
      const { action, request_id } = payload;
      const inner = { ...payload, action: ours.action ?? action };
      if (ours.key) return write(consumer, inner, ours);
      if (action === 'dcrf_sdk.live') {
        reads.set(request_id, { id: request_id, payload: inner, needs: [], asOf: 0 });
        check(consumer, reads.get(request_id), { isAsked: true });
        return { isSilent: true };
      }
      if (action === 'dcrf_sdk.refresh' && reads.has(ours.read)) {
        const then = () => consumer.send({}, { action, request_id, ...stamp(consumer) });
        check(consumer, reads.get(ours.read), { isAsked: true, then });
        return { isSilent: true };
      }
      reads.delete(ours.read);
      markKnown(consumer);
      return { status: action === 'dcrf_sdk.stop' ? 200 : 404, fields: stamp(consumer) };
    },

    signal(consumer) {
      checkAll(consumer);
      markKnown(consumer);
    },
  };
}
