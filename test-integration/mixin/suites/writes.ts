import { liveList, liveQuery } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { follow } from '../../support/fixtures.js';
import { allAreRight, EVERY_KINDS_STREAMS, followBeside, followEveryKind, shows, WRITES } from '../scene.js';

export function anyCommittedWriteShows(site) {
  describe('a committed write', () => {
    test('of any kind, from any process, shows in every kind of query on every worker', async () => {
      const user = await site.newMember(7);
      const plain = site.open(user, EVERY_KINDS_STREAMS);
      const [{ id }] = await plain.watched.list();
      const screens = site.workers.map((_, worker) =>
        followEveryKind(site.open(user, EVERY_KINDS_STREAMS, { worker }), plain, { ...user, id }),
      );
      let [[before]] = await Promise.all(screens.map(allAreRight));

      for (const [step, name] of WRITES.entries()) {
        await site.writers[step % site.writers.length](name, { project: user.project, n: 0 });
        const [[list]] = await Promise.all(screens.map(allAreRight)).catch((error) => {
          throw Object.assign(error, { message: `After ${name}: ${error.message}` });
        });
        expect(list, `what ${name} left`).not.toEqual(before);
        before = list;
      }
      expect(JSON.stringify(screens.map(({ list }) => list.history))).not.toContain('Rolled back');
    });

    test('shows on a socket with no multiplexer', async () => {
      const user = await site.newMember();
      const { watched } = site.open(user, ['watched'], { multiplexed: false });
      const list = followBeside('list', liveList(watched), () => watched.list());
      await list.isRight();
      await site.write('bulk_create', { project: user.project, n: 0 });
      expect((await list.isRight()).data).toHaveLength(6);
    });

    test('shows in a read whose SQL differs on every run', async () => {
      const [user, other] = [await site.newMember(), await site.newUser()];
      const members = follow(liveQuery(site.open(user).watched, { action: 'recent', params: user.params }));
      await shows(members, 1);
      await site.write('join', { project: user.project, user: other.id });
      await shows(members, 2);
    });

    test('shows in a window that has grown, and in its count', async () => {
      const user = await site.newMember(30);
      const { watched_paged: issues } = site.open(user, ['watched_paged']);
      const head = follow(liveList(issues, { window: 12 }));
      await shows(head, (await issues.list()).slice(0, 12));
      await head.loadMore();
      expect(head.data()).toHaveLength(24);
      for (const name of ['delete', 'bulk_create', 'delete']) {
        await site.write(name, { project: user.project, n: 1 });
        const all = await issues.list();
        const snapshot = { status: 'live', data: all.slice(0, 24), count: all.length, hasMore: true };
        await expect.poll(head.getSnapshot).toMatchObject(snapshot);
      }
    });

    test('takes no other row out of a paged list, whose pages all shift', async () => {
      const user = await site.newMember(40);
      const { watched_paged: issues } = site.open(user, ['watched_paged']);
      const list = followBeside('list', liveList(issues), () => issues.list());
      const lasting = (await list.isRight()).data.slice(8).map((row) => row.id);
      list.history.length = 0;
      for (let count = 0; count < 8; count++) await site.write('delete', { project: user.project, n: 0 });
      await list.isRight();
      const lacking = ({ data }) => lasting.filter((id) => !data.some((row) => row.id === id));
      expect(list.history.flatMap(lacking)).toEqual([]);
    });
  });

  test('what lies outside the database shows at refresh() and at refreshInterval', async () => {
    const { watched } = site.open(await site.newUser());
    const asked = follow(liveQuery(watched, { action: 'run_number' }));
    await expect.poll(asked.status).toBe('live');
    const first = asked.data();
    await asked.refresh();
    expect(asked.data()).toBeGreaterThan(first);
    const timed = follow(liveQuery(watched, { action: 'run_number', refreshInterval: 50 }));
    await expect.poll(() => new Set(timed.history.map(({ data }) => data)).size).toBeGreaterThan(3);
  });
}
