import { liveList } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { failure, follow } from '../support/fixtures.js';
import { newScene } from './scene.js';

export function describeWaiting(stack) {
  describe('a write that waits to be sent again', () => {
    test.each([
      ['its timeout', () => ({ options: { timeout: 1000 } }), { code: 'timeout', sent: true }],
      [
        'its signal',
        (_, controller = new AbortController()) => ({
          options: { signal: controller.signal },
          end: () => controller.abort(),
        }),
        { name: 'AbortError' },
      ],
      [
        'close()',
        (client) => ({ end: () => (client.close(), client.reconnect()) }),
        { code: 'closed', sent: true },
      ],
    ])('is ended by %s, and is then never sent', async (_, prepare, expected) => {
      const scene = await newScene(stack);
      const { options, end } = prepare(scene.client);
      const { outcome } = await scene.loseRequest(() => scene.chores.action('note', { name: 'a' }, options));
      end?.();
      expect([await outcome, scene.client.pendingWrites]).toMatchObject([expected, 0]);
      await scene.goOnline();
      await scene.chores.action('note', { name: 'b' });
      expect(await scene.runs()).toEqual(['b']);
    });

    test('was sent, and one that was made offline was not', async () => {
      const scene = await newScene(stack);
      const note = () => scene.chores.action('note', { name: 'a' }, { timeout: 1000 });
      const { outcome } = await scene.loseRequest(note);
      expect(await Promise.all([outcome, failure(note())])).toMatchObject([{ sent: true }, { sent: false }]);
    });

    test('is not refused by maxQueued', async () => {
      const scene = await newScene(stack, { maxQueued: 1 });
      const names = ['a', 'b', 'c'];
      const { outcome } = await scene.loseRequest(() =>
        Promise.all(names.map((name) => scene.chores.action('note', { name }))),
      );
      await scene.goOnline();
      await outcome;
      expect(await scene.runs()).toEqual(names);
    });

    test('counts once in pendingWrites, until its reply, and reads do not count', async () => {
      const scene = await newScene(stack);
      const { chores, client } = scene;
      const counts = [];
      client.on('pendingWrites', (count) => counts.push(count));
      const { outcome } = await scene.loseReply(() => chores.action('note', { name: 'a' }));
      const others = [
        chores.list(),
        chores.action('totals', { project: scene.user.project }, { retry: true }),
        failure(chores.create({})),
      ];
      expect(client.pendingWrites).toBe(2);
      await scene.goOnline();
      await Promise.all([outcome, ...others]);
      expect(counts).toEqual([1, 2, 1, 0]);
    });
  });

  describe('across a cut, a live list shows', () => {
    async function openList(stream) {
      const scene = await newScene(stack, { stream });
      const { project } = scene.user;
      const id = await stack.python(`Issue.objects.create(project_id=${project}, title="Old").pk`);
      const list = follow(liveList(scene.chores, { params: { project } }));
      await expect.poll(list.status).toBe('live');
      list.history.length = 0;
      /** Each different thing that `pick` has found in the rows, in order. */
      const shown = (pick) =>
        list.history.map(({ data }) => data.map(pick).join()).filter((text, at, all) => text !== all[at - 1]);
      /** Waits until the list has read again, and so shows the server's rows alone. */
      const settle = async () => {
        await list.refresh();
        await expect.poll(list.status).toBe('live');
      };
      return { scene, project, id, list, shown, settle };
    }

    test.each(['loseRequest', 'loseReply'])('a new row throughout, and once: %s', async (lose) => {
      const { scene, project, list, shown, settle } = await openList('chores');
      const { outcome } = await scene[lose](() => list.create({ project, title: 'New' }));
      const pending = list.data()[1];
      expect(list.isPending(pending)).toBe(true);
      await scene.goOnline();
      const created = await outcome;
      await settle();

      const row = list.data()[1];
      expect(shown(({ title }) => title)).toEqual(['Old,New']);
      expect([row.id, list.isPending(row), list.keyOf(row)]).toEqual([
        created.id,
        false,
        list.keyOf(pending),
      ]);
    });

    test('a new row once, although the next connection reads it long before its reply', async () => {
      const { scene, project, list, shown, settle } = await openList('lingering_chores');
      await scene.hold();
      const created = list.create({ project, title: 'New' });
      await expect.poll(scene.runs).toContain('begin reply');
      await cutAndLetRead(scene);
      await created;
      await settle();
      expect(shown(({ title }) => title)).toEqual(['Old,New']);
    });

    test('an optimistic change once, although the next connection reads it long before its reply', async () => {
      const { scene, id, list, shown, settle } = await openList('lingering_chores');
      await scene.hold();
      const voted = list.optimistic(
        (rows) => rows.map((row) => ({ ...row, votes: row.votes + 1 })),
        scene.chores.action('vote', { pk: id }),
      );
      await expect.poll(scene.runs).toContain('begin reply');
      await cutAndLetRead(scene);
      await voted;
      await settle();
      expect(shown(({ votes }) => votes)).toEqual(['1']);
    });

    test.each(['loseRequest', 'loseReply'])('a patch and a delete that never step back: %s', async (lose) => {
      const { scene, id, list, shown, settle } = await openList('chores');
      for (const write of [() => list.patch(id, { title: 'Patched' }), () => list.delete(id)]) {
        const { outcome } = await scene[lose](write);
        await scene.goOnline();
        expect(await outcome).not.toBeInstanceOf(Error);
        await settle();
      }
      expect(shown(({ title }) => title)).toEqual(['Patched', '']);
    });

    test('a row that was made, changed and changed again offline, and stores it so', async () => {
      const { scene, project, list, shown, settle } = await openList('chores');
      const { outcome } = await scene.loseReply(() => list.create({ project, title: 'a' }));
      const patches = ['b', 'c'].map((title) => list.patch(list.data()[1].id, { title }));
      await scene.goOnline();
      await Promise.all([outcome, ...patches]);
      await settle();
      expect(shown(({ title }) => title)).toEqual(['Old,a', 'Old,b', 'Old,c']);
      expect(await scene.runs()).toEqual(['create', 'patch', 'patch']);
    });
  });
}

/** Lets a write that is held up reply only after the next connection has had the list's answer. */
async function cutAndLetRead(scene) {
  await scene.goOffline();
  let hasAnswer = false;
  scene.client.listen({ payload: { action: 'dcrf_sdk.live' } }, () => (hasAnswer = true));
  await scene.goOnline();
  await expect.poll(() => hasAnswer).toBe(true);
  await scene.release();
}
