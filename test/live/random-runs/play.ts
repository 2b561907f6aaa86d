import { liveList, liveObject, liveQuery } from 'dcrf-sdk';
import { usePage } from 'dcrf-sdk/vue';
import { onTestFinished, vi } from 'vitest';
import { effectScope, watch } from 'vue';
import { tick } from '../../support/fake-network.js';
import { seeded } from '../../support/random.js';
import { OWN_ROWS, serverOrder } from './database.js';
import { createServer } from './server.js';
import { createTrace } from './trace.js';

const STEPS = 60;
export const PAGE = { offset: 4, limit: 6 };

/** What a seed's server is like. On a calm one nothing is slow, late, refused or cut. */
export function setupOf(seed, events) {
  const random = seeded(seed + 1_000_000);
  const isLarge = seed % 4 === 0;
  const weather = ['calm', 'rough', 'slow', 'rough', 'throttled'][seed % 5];
  return {
    events,
    isLarge,
    weather,
    isCalm: weather === 'calm',
    isSlow: weather === 'slow',
    readsPerPeriod: weather === 'throttled' ? 60 : Infinity,
    rowCount: isLarge ? 240 : 16,
    pageSize: random(3) ? (isLarge ? 80 : PAGE.limit) : 1000,
    window: isLarge && random(2) ? 180 : 8,
    latency: weather === 'calm' ? 20 : [2, 30, 100][random(3)],
  };
}

/** A live page has only hooks. This gives one the shape of a store. */
function livePage(resource, params, options) {
  const scope = effectScope();
  onTestFinished(() => scope.stop());
  const { data, status, error, optimistic } = scope.run(() => usePage(resource, params, options));
  const getSnapshot = () => ({ data: data.value, status: status.value, error: error.value });
  let snapshot = getSnapshot();
  return {
    optimistic,
    getSnapshot: () => snapshot,
    subscribe: (listener) => watch(getSnapshot, (next) => ((snapshot = next), listener()), { flush: 'sync' }),
  };
}

/** One query of each kind. Each has a row of its own to like, so that its count of likes is known exactly. */
function openQueries(notes, setup) {
  const params = (by) => ({ board: 1, by });
  const like = (id) => (row) => (row?.id === id ? { ...row, likes: row.likes + 1 } : row);
  const list = (name, likedId, options) => ({
    ...options,
    name,
    likedId,
    isList: true,
    store: liveList(notes, { params: params(name), ...options }),
    rowsOf: (data) => data,
    like: (rows) => rows.map(like(likedId)),
  });
  const object = (name, id) => ({
    name,
    id,
    likedId: id <= OWN_ROWS ? id : undefined,
    store: liveObject(notes, id, { params: { by: name }, ...setup.queryOptions }),
    rowsOf: (row) => (row ? [row] : []),
    like: like(id),
  });
  // Between reads, only a sort can tell where a changed row belongs.
  const readsSeldom = setup.window > 100 || setup.events === 'exact';
  return [
    object('object', 1),
    object('object of others', OWN_ROWS + 1),
    list('list', 2, {}),
    list('sorted list', 3, { sort: (a, b) => serverOrder(b, a) }),
    list('window', 4, { window: setup.window, sort: readsSeldom ? serverOrder : undefined }),
    {
      name: 'page',
      likedId: 5,
      store: livePage(notes, { ...params('page'), ...PAGE }, { trustEvents: false }),
      rowsOf: (page) => page?.items ?? [],
      like: (page) => page && { ...page, items: page.items.map(like(5)) },
    },
    {
      name: 'value',
      likedId: OWN_ROWS,
      store: liveQuery(notes, { action: 'totals', params: params('value') }),
      rowsOf: () => [],
      like: (totals) => totals && { ...totals, likes: totals.likes + 1 },
    },
  ];
}

/**
 * Plays random steps of a user and of peers, and records what there is to judge:
 * - `sightings`: `{ query, snapshot, user, at, order }`, for all queries whenever one calls its listener;
 * - `writes`: the user's own, `{ kind, step, id, through, user, begun, resolved, rejected }`.
 */
export async function play(seed, setup) {
  const random = seeded(seed);
  const jitter = seeded(-seed);
  const spy = vi.spyOn(Math, 'random').mockImplementation(() => jitter(1000) / 1000);
  onTestFinished(() => spy.mockRestore());

  const trace = createTrace();
  const server = createServer(random, trace, setup);
  const { client, database } = server;
  const queryOptions = { refreshInterval: Infinity, trustEvents: setup.events === 'exact' };
  const subscribeAction = setup.events === 'pushed' ? undefined : 'watch';
  const notes = client.resource('notes', { live: { subscribeAction, ...queryOptions } });
  const queries = openQueries(notes, { ...setup, queryOptions });
  const [object, , list, sorted, head] = queries;
  const sightings = [];
  const writes = [];
  /** A snapshot that has not changed is judged again only after a reset, or when a write begins or settles. */
  let turns = 0;

  function look(query) {
    const snapshot = query.store.getSnapshot();
    if (snapshot !== query.last) {
      const { status, data, count } = snapshot;
      const rows = query.name === 'value' ? JSON.stringify(data) : `${query.rowsOf(data).length} rows`;
      trace.log(`${query.name} is ${status}: ${rows}${count ? ` of ${count}` : ''}`, { query: query.name });
    }
    if (snapshot === query.last && query.turns === turns) return;
    Object.assign(query, { last: snapshot, turns });
    sightings.push({ query, snapshot, user: server.user, ...trace.stamp() });
  }
  // A hook hears of a change in its own turn, so only the stores can be held to one instant.
  const lookAround = (caller) =>
    queries.filter((query) => query.name !== 'page' || query === caller).forEach(look);
  for (const query of queries) onTestFinished(query.store.subscribe(() => lookAround(query)));

  function record(write, send) {
    const { kind, step, id, through } = write;
    const name = `${kind} ${step}${id ? ` of row ${id}` : ''}, through the ${through?.name ?? 'resource'},`;
    trace.log(`${name} is called`, { id });
    write.called = trace.stamp();
    const promise = send();
    writes.push(Object.assign(write, { user: server.user, begun: trace.stamp() }));
    turns++;
    const settle = (outcome, error) => {
      turns++;
      trace.log(`${name} is ${outcome} ${error?.status ?? error?.code ?? ''}`, { id });
      Object.assign(write, { [outcome]: trace.stamp(), error });
    };
    promise.then(
      () => settle('resolved'),
      (error) => settle('rejected', error),
    );
  }

  const pick = (items) => items[random(items.length)];
  const rank = () => 1 + random(9);
  const anyRow = () => pick([...database.rows.keys()]);
  /** Often an early one, which shifts every page. The user's new rows stay, so that they can be followed. */
  function othersRow() {
    const rows = random(2) ? database.lists.at(-1).slice(0, 14) : [...database.rows.values()];
    return pick(rows.filter((row) => row.id > OWN_ROWS && !row.label).concat({ id: OWN_ROWS + 1 })).id;
  }
  const edit = (step, id, fields) => database.rows.has(id) && database.save({ id, edit: step, ...fields });
  const refusal = () => !setup.isCalm && !random(6);

  function patch(step, id, fields) {
    const through = pick([list, sorted, head, undefined, id === 1 ? object : list]);
    const changes = { mine: step, ...fields };
    record({ kind: 'patch', step, id, through, changes }, () =>
      through === object ? object.store.patch(changes) : (through?.store ?? notes).patch(id, changes),
    );
  }

  function create(step) {
    const through = pick([list, sorted]);
    const row = { board: 1, rank: rank(), label: step, mine: step };
    record({ kind: 'create', step, through, changes: row }, () =>
      random(3)
        ? through.store.create(row)
        : through.store.optimistic((rows) => [...rows, { ...row, id: -1000 - step }], notes.create(row)),
    );
  }

  function remove(step) {
    const through = pick([list, sorted, undefined]);
    const id = othersRow();
    record({ kind: 'delete', step, id, through }, () => (through?.store ?? notes).delete(id));
  }

  /** As a `fetch` would: the socket knows nothing of the call. */
  async function likeElsewhere(step, id) {
    const pause = () => new Promise((resolve) => setTimeout(resolve, random(setup.isCalm ? 200 : 1200)));
    await pause();
    database.like(id);
    server.runs.set(step, []);
    await pause();
  }

  function like(step) {
    const through = pick(queries.filter((query) => query.likedId));
    const id = through.likedId;
    const call = () => notes.action('like', { pk: id, step, isDetached: !random(4), isRefused: refusal() });
    const { data } = through.store.getSnapshot();
    const hasRow = through.name === 'value' ? !!data : through.rowsOf(data).some((row) => row.id === id);
    record({ kind: 'like', step, id, through, hasRow }, () =>
      through.store.optimistic(through.like, random(4) ? call() : likeElsewhere(step, id)),
    );
  }

  function loadMore() {
    trace.log('loadMore() is called', { query: 'window' });
    void head.store.loadMore();
  }

  function reset() {
    trace.log('reset() is called');
    server.user++;
    turns++;
    client.reset();
  }

  const steps = [
    (step) => edit(step, anyRow()),
    (step) => edit(step, othersRow(), { rank: rank() }),
    (step) => edit(step, othersRow(), { board: 1 + random(2) }),
    (step) => database.save({ edit: step, rank: rank(), board: random(4) ? 1 : 2 }),
    () => ((id) => database.rows.has(id) && database.remove(id))(othersRow()),
    (step) => patch(step, 1 + random(OWN_ROWS)),
    (step) => patch(step, othersRow(), random(3) ? { rank: rank() } : { board: 2 }),
    create,
    like,
    like,
    (step) => (random(2) ? remove(step) : loadMore()),
    () => setup.isCalm || [server.cut, () => server.cutsBeforeReply++, reset, () => {}][random(4)](),
  ];

  // Half of the runs begin to write before the first read.
  await tick(random(2) ? 3 : 3000);
  for (let step = 1; step <= STEPS; step++) {
    pick(steps)(step);
    lookAround();
    await tick(pick([0, 10, 60, 200, 500, 1500]));
    queries.forEach(look);
  }
  server.cutsBeforeReply = 0;
  return {
    setup,
    trace,
    server,
    database,
    queries,
    sightings,
    writes,
    lookAround: () => (turns++, queries.forEach(look)),
  };
}
