// The soak with LiveMixin, on PostgreSQL, Redis and two workers: every write resolves, and has run exactly once.
import { connect, liveList, liveQuery } from 'dcrf-sdk';
import assert from 'node:assert/strict';
import { startRelay } from '../test-integration/support/relay.js';
import { startStack } from '../test-integration/support/stack.js';
import { eventually } from './eventually.js';

/** Beyond this, a row is deleted for each that is made. */
const BOARD_SIZE = 10;
/** Every other cut comes after the link has lost requests or replies for this many milliseconds. */
const LOSS = 10;

export async function startMixinSoak() {
  const stack = await startStack({ database: 'postgres', workers: ['daphne', 'uvicorn'] });
  const headers = await stack.signIn('soak');
  const { board, tallies, counter } = await stack.python(`
    board, tallies = (User.objects.get().projects.create() for _ in range(2))
    {"board": board.pk, "tallies": tallies.pk, "counter": tallies.issues.create(title="Counter").pk}`);

  const relay = await startRelay(stack.workers[0].port);
  const problems = [];
  /** The writer's link is cut. The onlooker's stays up, so only pushes can keep its lists right. */
  const [writer, onlooker] = [relay.url, stack.workers[1].url].map((url) => {
    const client = connect(`${url}only/chores,stock_chores/`, {
      liveMixin: true,
      pkField: 'id',
      headers,
      websocket: { minReconnectionDelay: 5, maxReconnectionDelay: 50 },
    });
    client.on('error', (error) => problems.push(error));
    const chores = client.resource('chores');
    const live = {
      board: liveList(chores, { params: { project: board } }),
      tallies: liveList(chores, { params: { project: tallies } }),
      totals: liveQuery(chores, { action: 'totals', params: { project: board } }),
    };
    for (const query of Object.values(live)) query.subscribe(() => {});
    live.board.subscribe(() => {
      const titles = live.board.getSnapshot().data.map((row) => row.title);
      if (new Set(titles).size < titles.length) problems.push(new Error(`A row showed twice: ${titles}`));
    });
    return { client, chores, live };
  });
  const { client, chores, live } = writer;

  let resent = 0;
  const send = client.transport.send.bind(client.transport);
  client.transport.send = (text) => {
    if (text.includes('"dcrf_sdk.write"')) resent++;
    return send(text);
  };

  // What the database must hold at the end.
  const made = { create: 0, patch: 0, delete: 0, vote: 0, note: 0, detached: 0 };
  const onBoard = [];
  let lastPatch = 'Counter';

  const WRITES = [
    async (n) => {
      const isFull = onBoard.length >= BOARD_SIZE;
      made[isFull ? 'delete' : 'create']++;
      if (isFull) await live.board.delete(onBoard.shift());
      else onBoard.push((await live.board.create({ project: board, title: `Row ${n}` })).id);
    },
    (n) => (made.patch++, chores.patch(counter, { title: (lastPatch = `Patch ${n}`) })),
    () => (made.vote++, chores.action('vote', { pk: counter })),
    () => chores.action('note', { name: `note ${made.note++}` }),
    () => chores.action('note_detached', { name: `detached ${made.detached++}` }),
  ];

  return {
    /** One in twenty is a write, and most others are cheap reads on a stock consumer. Any rejection ends the soak. */
    async call(n) {
      // Runs of five put several writes in flight, and the odd length of a round moves them against the cuts.
      const place = n % 97;
      if (place < WRITES.length) await WRITES[place](n);
      else if (place === WRITES.length) assert.equal((await chores.retrieve(counter)).id, counter);
      else {
        assert.equal(await client.request('stock_chores', { action: 'echo', value: n }, { retry: true }), n);
      }
    },

    cut(index) {
      relay.targetPort = stack.workers[relay.connections % 2].port;
      if (index % 2 === 0) return relay.cut();
      (index % 4 === 1 ? relay.swallowReplies : relay.swallowRequests)();
      setTimeout(relay.cut, LOSS);
    },

    async check() {
      const runs = await stack.python('list(ChoreRun.objects.values_list("name", flat=True))');
      const ran = (kind) => runs.filter((name) => name.startsWith(kind));
      const numbered = (kind) => Array.from({ length: made[kind] }, (_, index) => `${kind} ${index}`);
      for (const verb of ['create', 'patch', 'delete']) {
        assert.equal(ran(verb).length, made[verb], `a ${verb} was doubled or lost`);
      }
      assert.deepEqual(ran('note'), numbered('note'), 'an action was doubled, lost or out of order');
      assert.deepEqual(
        ran('detached').sort(),
        numbered('detached').sort(),
        'a detached action was doubled or lost',
      );

      const rowsOf = (project) =>
        stack.python(`list(Issue.objects.filter(project=${project}).values("id", "title", "votes"))`);
      const stored = { board: await rowsOf(board), tallies: await rowsOf(tallies) };
      assert.deepEqual(
        stored.board.map((row) => row.id),
        onBoard.toSorted((a, b) => a - b),
      );
      assert.deepEqual(stored.tallies, [{ id: counter, title: lastPatch, votes: made.vote }]);

      for (const { live } of [writer, onlooker]) {
        const shown = (name) =>
          live[name].getSnapshot().data.map(({ id, title, votes }) => ({ id, title, votes }));
        await eventually(() => {
          assert.deepEqual({ board: shown('board'), tallies: shown('tallies') }, stored);
          assert.deepEqual(live.totals.getSnapshot().data, { issues: onBoard.length, votes: 0 });
          for (const query of Object.values(live)) assert.equal(query.getSnapshot().status, 'live');
        });
      }
      assert.deepEqual([problems.slice(0, 5), client.pendingWrites], [[], 0]);
      assert.ok(resent > 0, 'no cut fell on a write');
      const writes = Object.values(made).reduce((sum, count) => sum + count);
      return { writes, resent, connections: relay.connections };
    },

    async stop() {
      await Promise.all([client.close(), onlooker.client.close(), relay.stop()]);
      await stack.stop();
    },
  };
}
