import { liveList, liveObject } from 'dcrf-sdk';
import { usePage } from 'dcrf-sdk/vue';
import { expect, onTestFinished, test, vi } from 'vitest';
import { effectScope } from 'vue';
import { follow, tick, useFakeTime } from '../support/fake-network.js';
import { seeded } from '../support/random.js';
import { lyingServer } from './lying-server.js';

useFakeTime();

const SEEDS = Number(process.env.SEEDS ?? 30);
/** Rows that only this client writes `mine` to, counting up, and that nobody moves or deletes. */
const OWN_ROWS = 3;
const byId = (a, b) => Math.abs(a.id) - Math.abs(b.id);

test.each(Array.from({ length: SEEDS }, (_, seed) => seed + 1))(
  'whatever the events say, queries end up right, show no foreign row and never undo a write, with seed %i',
  async (seed) => {
    const random = seeded(seed);
    const jitter = seeded(-seed);
    const spy = vi.spyOn(Math, 'random').mockImplementation(() => jitter(1000) / 1000);
    onTestFinished(() => spy.mockRestore());
    const isLarge = seed % 5 === 0;
    const server = lyingServer(random, {
      rowCount: isLarge ? 170 : 8,
      pageSize: seed % 2 ? 1000 : isLarge ? 60 : 5,
      honesty: [0, 5, 9][seed % 3],
    });
    const { client, network } = server;
    const notes = client.resource('notes', { live: { subscribeAction: 'watch' } });
    const params = { board: 1 };
    const [list, sorted, head] = [{}, { sort: byId }, { window: 3 }].map((options) =>
      follow(liveList(notes, { params, ...options })),
    );
    const object = follow(liveObject(notes, 1));
    const scope = effectScope();
    onTestFinished(() => scope.stop());
    const page = scope.run(() => usePage(notes, { ...params, limit: 4, offset: 2 }, { args: params }));

    // By row, the least that `mine` may show. A write of unknown outcome rolls back, as it should.
    const pending = new Set();
    const saved = new Map();
    const deleted = new Set();
    const faults = [];
    const floorOf = (id) =>
      Math.max(
        saved.get(id) ?? 0,
        ...[...pending].filter((write) => write.id === id).map((write) => write.mine),
      );
    function inspect() {
      const views = [list.data(), sorted.data(), head.data(), object.data() ? [object.data()] : []];
      for (const rows of views) {
        if (new Set(rows.map((row) => row.id)).size < rows.length) faults.push('a row shows twice');
        for (const row of rows) {
          if (row.isForeign) faults.push(`foreign row ${row.id}`);
          if (row.id > 0 && row.id <= OWN_ROWS && row.mine < floorOf(row.id)) {
            faults.push(`row ${row.id} stepped back`);
          }
          if (deleted.has(row.id)) faults.push(`deleted row ${row.id} is back`);
        }
      }
      const labels = list.data().flatMap((row) => row.label ?? []);
      if (new Set(labels).size < labels.length) faults.push('a created row shows twice');
    }
    for (const store of [list, sorted, head, object]) onTestFinished(store.subscribe(inspect));

    function patchOwnRow(mine, send, showsAtOnce) {
      const write = { id: 1 + random(OWN_ROWS), mine };
      const request = send(write.id, { mine });
      if (showsAtOnce) pending.add(write);
      request.then(() => saved.set(write.id, mine), ignore).finally(() => pending.delete(write));
      // The rollback is announced a moment before the promise tells of it.
      if (showsAtOnce) onTestFinished(client.on('status', () => pending.delete(write)));
    }
    const othersRow = () => Math.max(OWN_ROWS + 1, server.anyId());
    const change = (id, fields) => server.table.has(id) && server.save({ id, ...fields });
    const ignore = () => {};

    for (let step = 1; step <= 70; step++) {
      [
        () => change(server.anyId(), { likes: random(9) }),
        () => change(server.anyId(), { likes: random(9) }),
        () => change(othersRow(), { board: 1 + random(2) }),
        () => server.save({ isForeign: !random(2) }),
        () => server.remove(othersRow()),
        () => patchOwnRow(step, list.patch, true),
        () => patchOwnRow(step, (id, changes) => client.patch('notes', id, changes), false),
        () => list.create({ label: step }).catch(ignore),
        () => ((id) => sorted.delete(id).then(() => deleted.add(id), ignore))(othersRow()),
        () => head.loadMore(),
        () => random(3) || (random(2) ? network.socket?.end(1006) : server.cutsBeforeReply++),
      ][random(11)]();
      inspect();
      await tick([0, 10, 200, 1500][random(4)]);
      inspect();
    }
    server.cutsBeforeReply = 0;

    await tick(15_000);
    const truth = server.listed();
    const windowSize = head.data().length;
    expect([...new Set(faults)]).toEqual([]);
    expect(list.getSnapshot()).toEqual({ data: truth, status: 'live', error: undefined });
    expect([sorted.data(), head.data(), page.data.value.items, object.data()]).toEqual([
      truth.toSorted(byId),
      truth.slice(0, Math.max(3, windowSize)),
      truth.slice(2, 6),
      server.table.get(1),
    ]);
    expect(head.getSnapshot()).toMatchObject({ count: truth.length, hasMore: windowSize < truth.length });

    await tick(30_000);
    const framesSent = client.sent.length;
    await tick(200_000);
    expect([client.sent.length, client.errors]).toEqual([framesSent, []]);
  },
);
