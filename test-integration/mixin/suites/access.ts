import { liveList, liveObject, liveQuery } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { failure, follow } from '../../support/fixtures.js';
import { errorOf, followBeside, shows } from '../scene.js';

const everShown = (query) => JSON.stringify(query.history.map(({ data }) => data));

export function answersAreTheUsersOwn(site) {
  describe('a member who is taken off a project', () => {
    test('loses its rows, and gets them back on joining again', async () => {
      const user = await site.newMember();
      const membership = { project: user.project, user: user.id };
      const { watched } = site.open(user);
      const rows = await watched.list();
      const [list, object] = [follow(liveList(watched)), follow(liveObject(watched, rows[0].id))];
      await Promise.all([shows(list, rows), shows(object, rows[0])]);
      await site.write('leave', membership);
      await Promise.all([shows(list, []), shows(object, null)]);
      await site.write('join', membership);
      await Promise.all([shows(list, rows), shows(object, rows[0])]);
      expect(everShown(list)).not.toContain('Hidden');
    });

    test.for(['watched_guarded', 'watched_shared'])(
      "gets a call's own refusal from the permission class of %s, while the others go on",
      async (stream) => {
        const [owner, guest] = [await site.newMember(), await site.newUser()];
        const membership = { project: owner.project, user: guest.id };
        const [owners, guests] = [owner, guest].map((user) => {
          const issues = site.open(user, [stream])[stream];
          const list = liveList(issues, { params: owner.params });
          return { ...followBeside(user.name, list, () => issues.list(owner.params)), issues };
        });
        expect(await guests.isRight()).toEqual({ status: 'error', refusal: 403 });
        await site.write('join', membership);
        expect((await guests.isRight()).data).toHaveLength(3);

        await site.write('leave', membership);
        const { errors, status } = await failure(guests.issues.list(owner.params));
        expect(await errorOf(guests)).toMatchObject({ name: 'ApiError', errors, status });
        expect((await owners.isRight()).data).toHaveLength(4);
        await site.write('join', membership);
        expect((await guests.isRight()).data).toHaveLength(3);
        expect(everShown(guests)).not.toContain('Hidden');
      },
    );
  });

  test('a visitor who is not signed in is refused', async () => {
    const { watched } = site.open(undefined);
    const { status } = await failure(watched.list());
    expect([status, (await errorOf(follow(liveList(watched)))).status]).toEqual([403, 403]);
  });

  describe('nothing more is sent, read or written', () => {
    test.for([
      { when: 'after logout()', end: (user) => site.signOut(user.headers) },
      {
        when: 'once the user is inactive',
        end: (user) => site.write('set_user', { user: user.id, is_active: false }),
      },
      {
        when: 'once the user is no longer staff',
        end: (user) => site.write('set_user', { user: user.id, is_staff: false }),
      },
    ])('$when', async ({ end }) => {
      const user = await site.newMember(1);
      await site.write('set_user', { user: user.id, is_staff: true });
      const { watched_staff: issues, frames } = site.open(user, ['watched_staff']);
      const list = follow(liveList(issues));
      const rows = await issues.list();
      await shows(list, rows);

      await end(user);
      await site.write('save', { project: user.project, n: 0 });
      expect([401, 403]).toContain((await errorOf(list)).status);
      const calls = [
        issues.list(),
        issues.patch(rows[0].id, { title: 'Too late' }),
        issues.action('vote', { pk: rows[0].id }),
      ];
      for (const error of await Promise.all(calls.map(failure))) expect([401, 403]).toContain(error.status);
      expect(JSON.stringify(frames)).not.toContain('Saved');
      const stored = await site.python(
        `list(Issue.objects.filter(pk=${rows[0].id}).values_list("title", "votes"))`,
      );
      expect(stored).toEqual([['Saved 0', 0]]);
    });
  });

  test("a token's socket gets nothing more once is_signed_in() says no", async () => {
    const user = await site.newMember(1);
    const path = `watched_token/?token=${encodeURIComponent(await site.token(user.name))}`;
    const { watched_token: issues, frames } = site.open(undefined, ['watched_token'], {
      path,
      multiplexed: false,
    });
    const list = followBeside('list', liveList(issues), () => issues.list());
    const [{ id }] = (await list.isRight()).data;
    await site.write('set_user', { user: user.id, last_name: 'Revoked' });
    await site.write('save', { project: user.project, n: 0 });
    expect(await list.isRight()).toEqual({ status: 'error', refusal: 403 });
    expect((await failure(issues.delete(id))).status).toBe(403);
    expect(JSON.stringify(frames)).not.toContain('Saved');
  });

  test("after reset(), a list has only the next user's rows", async () => {
    const users = [await site.newMember(), await site.newMember(1)];
    let [{ headers }] = users;
    const { client, watched } = site.open(undefined, ['watched'], { headers: () => headers });
    const list = followBeside('list', liveList(watched), () => watched.list());
    await list.isRight();
    await site.write('update', { project: users[0].project, n: 0 });
    ({ headers } = users[1]);
    client.reset();
    list.history.length = 0;
    expect(list.getSnapshot()).toMatchObject({ status: 'loading', data: [] });
    await list.isRight();
    const projects = list.history.flatMap(({ data }) => data.map((row) => row.project));
    expect(new Set(projects)).toEqual(new Set([users[1].project]));
  });

  describe('a shared action', () => {
    test('runs once for all the subscribers of a worker', async () => {
      const [owner, guest] = [await site.newMember(), await site.newUser()];
      await site.write('join', { project: owner.project, user: guest.id });
      const options = { action: 'run_number', params: owner.params };
      const values = [owner, guest, guest].map((user) =>
        follow(liveQuery(site.open(user, ['watched_shared']).watched_shared, options)),
      );
      const counts = () => values.map((value) => value.data()?.issues);
      await expect.poll(counts).toEqual([3, 3, 3]);
      await site.write('create', { project: owner.project, n: 0 });
      await expect.poll(counts).toEqual([4, 4, 4]);
      expect(new Set(values.map((value) => value.data().run)).size).toBe(1);
    });

    test('gives a new member no answer from before they joined', async () => {
      const [owner, guest] = [await site.newMember(), await site.newUser()];
      const [owners, guests] = [owner, guest].map((user) =>
        follow(liveList(site.open(user, ['watched_shared']).watched_shared, { params: owner.params })),
      );
      await Promise.all([expect.poll(owners.status).toBe('live'), errorOf(guests)]);
      // No message tells of this, as if it were still on its way.
      await site.postgres.sql(
        `UPDATE tracker_issue SET title = 'Redacted' WHERE project_id = ${owner.project}`,
      );
      await site.write('join', { project: owner.project, user: guest.id });
      await expect.poll(guests.status).toBe('live');
      expect(everShown(guests)).not.toContain('Issue');
    });

    test.for([
      { uses: 'the user', action: 'list' },
      { uses: 'an attribute that its socket set', action: 'run_number' },
    ])('that uses $uses fails with an error that says so', async ({ action }) => {
      const stream = 'watched_shared_by_mistake';
      const value = follow(liveQuery(site.open(await site.newMember(), [stream])[stream], { action }));
      expect((await errorOf(value)).message).toMatch(/shared/);
      expect(value.data()).toBeUndefined();
    });
  });
}
