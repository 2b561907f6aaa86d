// What the tests of LiveMixin share.
import { connect, liveList, liveObject, liveQuery } from 'dcrf-sdk';
import { afterAll, beforeAll, expect } from 'vitest';
import { inVue } from '../live/views.js';
import { follow } from '../support/fixtures.js';
import { useStack } from '../support/stack-fixture.js';

export const MAX_LIVE_READS = 50;
/** No sweep comes while the tests run, so whatever shows was brought by a message. */
const NO_SWEEP = { DCRF_SDK: { SWEEP_INTERVAL: 3600, MAX_LIVE_READS } };
export const QUICK_SWEEP = { DCRF_SDK: { SWEEP_INTERVAL: 0.3 } };

/** The writes of tracker/writes.py that change an answer, in an order in which each does. */
export const WRITES = [
  'save',
  'create',
  'update',
  'update_through_a_join',
  'bulk_create',
  'bulk_update',
  'add_label',
  'rename_label',
  'cascade',
  'add_label',
  'clear_labels',
  'comment',
  'rename_project',
  'raw_sql',
  'raw_sql_after_with',
  'executemany',
  'atomic_with_a_savepoint_undone',
  'manual_transaction',
  'atomic_whose_hook_raises',
  'delete',
];

/** Keeps the frames that reach a client, each with its `bytes`. */
function recordFrames(client) {
  const frames = [];
  client.transport.on('message', ({ data }) => {
    const message = JSON.parse(data);
    frames.push({ ...(message.payload ?? message), bytes: Buffer.byteLength(data) });
  });
  return frames;
}

export const writeFromShell = (python) => (name, args) =>
  python(`
    import json, tracker.writes
    tracker.writes.perform("${name}", **json.loads(${JSON.stringify(JSON.stringify(args))}))`);

/** A stack, with a way to write from each process that can reach its workers. */
export function useSite(options) {
  const stack = useStack({ ...options, settings: NO_SWEEP });
  const clients = [];
  const site = Object.assign(stack, {
    writers: [],
    write: (name, args) => site.writers[0](name, args),

    /** A client of the user's, with the `resource` of each stream under its name. */
    open(user, streams = ['watched'], more = {}) {
      const path = more.multiplexed === false ? `${streams[0]}/` : `only/${streams}/`;
      const client = stack.connect(user, { path, ...more });
      const resources = streams.map((stream) => [stream, client.resource(stream)]);
      return { client, frames: recordFrames(client), ...Object.fromEntries(resources) };
    },

    /** A user with a project of `count` issues. */
    async newMember(count = 3) {
      const user = await stack.newUser();
      await site.write('fill', { project: user.project, count });
      return { ...user, params: { project: user.project } };
    },
  });

  beforeAll(() => {
    // The in-memory layer reaches no other process.
    if (stack.redis) site.writers.push(writeFromShell(stack.python));
    for (const { url } of stack.workers) {
      const client = connect(`${url}watched_writer/`, { multiplexed: false });
      clients.push(client);
      site.writers.push((name, args) =>
        client.resource('writer').action('write', { name, arguments: args }, { retry: true }),
      );
    }
  });
  afterAll(() => clients.forEach((client) => client.close()));
  return site;
}

/** What a call gives, in the shape of a live query's snapshot. */
export const outcomeOf = (call) =>
  call.then(
    (data) => ({ status: 'live', data }),
    (error) => ({ status: 'error', refusal: error.status ?? error.message }),
  );

function stateOf(query) {
  const { status, data, error } = query.getSnapshot();
  return status === 'error' ? { status, refusal: error.status ?? error.message } : { status, data };
}

/** Waits until a query is live with this data. */
export const shows = (query, data) => expect.poll(() => stateOf(query)).toEqual({ status: 'live', data });

/** Waits until a query has an error, and gives that. */
export async function errorOf(query) {
  await expect.poll(() => query.getSnapshot().status).toBe('error');
  return query.getSnapshot().error;
}

/** Follows a store that should equal `call()`. `isRight()` waits until it does, and gives the outcome. */
export function followBeside(name, store, call) {
  const query = follow(store);
  async function isRight() {
    const outcome = await outcomeOf(call());
    await expect.poll(() => stateOf(query), { message: name }).toEqual(outcome);
    return outcome;
  }
  return { ...query, isRight };
}

/** One query of each kind on `user`'s resources, each beside the plain call that `plain`'s make. */
export function followEveryKind(live, plain, { params, id }) {
  const page = { limit: 4, offset: 1 };
  const nullIfGone = (error) => (error.status === 404 ? null : Promise.reject(error));
  const popular = { action: 'popular' };
  return {
    list: followBeside('list', liveList(live.watched), () => plain.watched.list()),
    paged: followBeside('paged list', liveList(live.watched_paged), () => plain.watched_paged.list()),
    window: followBeside('window', liveList(live.watched_paged, { window: 3 }), async () =>
      (await plain.watched.list()).slice(0, 3),
    ),
    page: followBeside(
      'page',
      inVue((hooks) => hooks.usePage(live.watched_paged, page)),
      async () => (await plain.watched_paged.page(page)).items,
    ),
    popular: followBeside('list from an action', liveList(live.watched, popular), () =>
      plain.watched.list({}, popular),
    ),
    object: followBeside('object', liveObject(live.watched, id), () =>
      plain.watched.retrieve(id).catch(nullIfGone),
    ),
    value: followBeside('value', liveQuery(live.watched, { action: 'totals', params }), () =>
      plain.watched.action('totals', params),
    ),
  };
}

export const allAreRight = (queries) => Promise.all(Object.values(queries).map((query) => query.isRight()));
export const EVERY_KINDS_STREAMS = ['watched', 'watched_paged'];
