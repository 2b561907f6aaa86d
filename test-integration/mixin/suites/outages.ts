import { liveList } from 'dcrf-sdk';
import { spawn } from 'node:child_process';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { errorOf, followBeside, QUICK_SWEEP } from '../scene.js';

/** These need PostgreSQL and Redis, and break them, so they go last. */
export function theSweepFindsTheRest(site) {
  async function open(options, stream = 'watched') {
    const user = await site.newMember();
    const opened = site.open(user, [stream], options);
    const list = followBeside('list', liveList(opened[stream]), () => opened[stream].list());
    await list.isRight();
    async function showsVotes(votes) {
      const shown = () => [list.status(), ...list.data().map((row) => row.votes)];
      await expect.poll(shown).toEqual(['live', votes, votes, votes]);
    }
    const vote = () => site.write('update', { project: user.project, n: 0 });
    return { ...opened, user, list, showsVotes, vote };
  }

  test('no value from the database or a query reaches Redis in the clear', async () => {
    const monitor = spawn('redis-cli', ['-p', String(site.redis.port), 'monitor']);
    onTestFinished(() => void monitor.kill());
    let commands = '';
    monitor.stdout.on('data', (text) => (commands += text));
    await expect.poll(() => commands).toContain('OK');
    const { user, list } = await open();
    const before = commands.length;
    await site.write('fill', { project: user.project, count: 1, title: 'Confidential' });
    await list.isRight();
    await expect.poll(() => commands.slice(before)).toMatch(/zadd|publish|eval/i);
    expect(commands).not.toMatch(
      new RegExp(`Confidential|${user.name}|${user.headers.Cookie.split('=')[1]}`),
    );
  });

  test('a list on a worker that is killed catches up when it is back', async () => {
    const { list, vote, showsVotes } = await open({ worker: 1 });
    await site.workers[1].kill();
    await expect.poll(list.status).toBe('stale');
    await vote();
    await site.workers[1].start();
    await showsVotes(1);
    await vote();
    await showsVotes(2);
  });

  describe('on a worker that sweeps often', () => {
    const sweeping = {};
    beforeAll(async () => {
      sweeping.worker = site.workers.push(await site.addWorker('uvicorn', QUICK_SWEEP)) - 1;
    });

    test("another program's write shows, and a sweep that finds nothing sends nothing", async () => {
      const { user, frames, showsVotes } = await open(sweeping);
      frames.length = 0;
      for (const votes of [1, 2]) {
        await site.postgres.sql(
          `UPDATE tracker_issue SET votes = ${votes} WHERE project_id = ${user.project}`,
        );
        await showsVotes(votes);
      }
      expect(frames).toHaveLength(2);
    });

    test('a user who loses is_staff gets the error with no other write, and recovers', async () => {
      const user = await site.newMember();
      const setStaff = (value) =>
        site.postgres.sql(`UPDATE auth_user SET is_staff = ${value} WHERE id = ${user.id}`);
      await setStaff(true);
      const { watched_staff: issues } = site.open(user, ['watched_staff'], sweeping);
      const list = followBeside('list', liveList(issues), () => issues.list());
      expect((await list.isRight()).data).toHaveLength(3);
      await setStaff(false);
      expect((await errorOf(list)).status).toBe(403);
      await setStaff(true);
      expect((await list.isRight()).data).toHaveLength(3);
    });

    test('writes show after Redis is flushed', async () => {
      const { vote, showsVotes } = await open(sweeping);
      await site.redis.command('FLUSHALL');
      await vote();
      await showsVotes(1);
    });

    test('writes succeed while Redis is down, and show when it is back', async () => {
      const { vote, showsVotes } = await open(sweeping);
      await site.redis.kill();
      try {
        await vote();
        await vote();
      } finally {
        await site.redis.start();
      }
      await showsVotes(2);
      await vote();
      await showsVotes(3);
    });

    test('a list recovers after PostgreSQL restarts', async () => {
      const { user, showsVotes } = await open(sweeping);
      await site.postgres.kill();
      await site.postgres.start();
      await site.postgres.sql(`UPDATE tracker_issue SET votes = 1 WHERE project_id = ${user.project}`);
      await showsVotes(1);
    });
  });
}
