import { describe, expect, test } from 'vitest';
import { failure } from '../support/fixtures.js';
import { across, newScene, CHORES_PATH } from './scene.js';

export function describeIdempotencyKeys(stack) {
  const lastWorker = () => stack.workers.length - 1;
  /** Another page of the same user, on the other worker if there is one. */
  const reload = ({ user }, options) => newScene(stack, { user, worker: lastWorker(), ...options });
  const note = ({ chores }, idempotencyKey, params = { name: 'a' }) =>
    chores.action('note', params, { idempotencyKey });

  describe('an idempotencyKey', () => {
    test('holds across clients and sessions, for the verbs and for custom actions', async () => {
      const scene = await newScene(stack);
      const { project, name } = scene.user;
      const again = await reload({ user: { ...scene.user, headers: await stack.signIn(name) } });
      const issue = await scene.chores.create({ project, title: 'a' }, { idempotencyKey: 'create' });
      expect(await again.chores.create({ title: 'a', project }, { idempotencyKey: 'create' })).toEqual(issue);
      for (const { chores } of [scene, again]) {
        expect(await chores.delete(issue.id, {}, { idempotencyKey: 'delete' })).toBeNull();
      }
      expect(await note(scene, 'note')).toEqual(await note(again, 'note'));
      expect(await scene.runs()).toEqual(['create', 'delete', 'a']);
    });

    test.each(['loseRequest', 'loseReply'])('holds across a cut: %s', async (lose) => {
      const scene = await newScene(stack);
      expect(await across(scene, lose, () => note(scene, 'key'))).toEqual(await note(scene, 'key'));
      expect(await scene.runs()).toEqual(['a']);
    });

    test('lets one of the calls that race with it run, and gives its reply to all', async () => {
      const scene = await newScene(stack);
      const rivals = [scene, await reload(scene), await reload(scene)];
      const names = Array.from({ length: 20 }, (_, index) => `write ${index}`);
      for (const name of names) {
        const [first, ...others] = await Promise.all(rivals.map((rival) => note(rival, name, { name })));
        expect(others).toEqual([first, first]);
      }
      expect(await scene.runs()).toEqual(names);
    });

    test("is each user's own, and each consumer's", async () => {
      const [scene, stranger] = [await newScene(stack), await newScene(stack)];
      const elsewhere = { chores: scene.client.resource('public_chores') };
      for (const caller of [scene, stranger, elsewhere]) await note(caller, 'key');
      expect([await scene.runs(), await stranger.runs()]).toEqual([['a', 'a'], ['a']]);
    });

    test('with other arguments, another action or another route is a 409, and the first reply stands', async () => {
      const scene = await newScene(stack);
      const first = await note(scene, 'key');
      const conflicts = [
        note(scene, 'key', { name: 'b' }),
        note(scene, 'key', { name: 'a', more: 1 }),
        scene.chores.action('note_detached', { name: 'a' }, { idempotencyKey: 'key' }),
      ].map(failure);
      conflicts.push(failure(note(await reload(scene, { path: 'only/chores/' }), 'key')));
      for (const error of await Promise.all(conflicts)) expect(error.status).toBe(409);
      expect([await note(scene, 'key'), await scene.runs()]).toEqual([first, ['a']]);
    });

    test('leaves no argument in its receipt', async () => {
      const scene = await newScene(stack);
      await note(scene, 'key', { name: 'a', password: 'correct horse' });
      const receipts = await stack.python('repr(list(Receipt.objects.values()))');
      expect(receipts).toContain('worker');
      expect(receipts).not.toContain('correct horse');
    });

    test('is left free by a refusal that saved nothing, or rolled it back', async () => {
      const scene = await newScene(stack);
      const { chores, user } = scene;
      const create = (title) => chores.create({ project: user.project, title }, { idempotencyKey: 'form' });
      expect(await failure(create(''))).toMatchObject({ status: 400 });
      expect(await create('Corrected')).toMatchObject({ title: 'Corrected' });

      const attempt = () => chores.action('refuse_while_held', { name: 'a' }, { idempotencyKey: 'atomic' });
      await scene.hold();
      expect(await failure(attempt())).toMatchObject({ status: 400 });
      await scene.release();
      expect(await attempt()).toHaveProperty('run');
      expect(await scene.runs()).toEqual(['create', 'a']);
    });

    test.each([
      ['refuse_after_saving', 400],
      ['refuse_detached', 400],
      ['crash_after_saving', 500],
    ])('is used up by a refusal that saved something: %s', async (action, status) => {
      const scene = await newScene(stack);
      const attempt = () => failure(scene.chores.action(action, { name: 'a' }, { idempotencyKey: 'key' }));
      expect([await attempt(), await attempt()]).toMatchObject([{ status }, { status }]);
      expect(await scene.runs()).toEqual(['a']);
    });

    test("holds within a visitor's session, and is refused with neither a user nor a session", async () => {
      const visit = (headers) => newScene(stack, { user: { name: '', headers }, stream: 'public_chores' });
      const newSession = async () => ({
        Cookie: `sessionid=${await stack.python(`
          from django.contrib.sessions.backends.db import SessionStore
          session = SessionStore()
          session.create()
          session.session_key`)}`,
      });
      const [session, other] = [await newSession(), await newSession()];
      const first = await note(await visit(session), 'key');
      expect(await note(await visit(session), 'key')).toEqual(first);
      expect(await note(await visit(other), 'key')).not.toEqual(first);

      const nobody = await visit();
      const runs = await nobody.runs();
      expect((await failure(note(nobody, 'key'))).message).toMatch(/session/);
      expect(await nobody.runs()).toEqual(runs);
      // A fresh key needs neither.
      expect(await across(nobody, 'loseReply', () => note(nobody))).toHaveProperty('run');
      expect(await nobody.runs()).toEqual([...runs, 'a']);
    });

    test('on a consumer without the mixin is an error that says so, and the write does not run', async () => {
      const scene = await newScene(stack, { stream: 'stock_chores' });
      expect((await failure(note(scene, 'key'))).message).toContain('LiveMixin');
      expect(await scene.runs()).toEqual([]);
    });

    test('may be any string of 1 to 255 characters', async () => {
      const scene = await newScene(stack);
      const keys = ['k', 'K', 'k ', 'k'.repeat(255), 'é'.repeat(255), '😀', 'nul\0', '\ud800', "'; %s {} --"];
      const first = await Promise.all(keys.map((key) => note(scene, key)));
      expect(await Promise.all(keys.map((key) => note(scene, key)))).toEqual(first);
      expect(await scene.runs()).toHaveLength(keys.length);
    });

    const BAD_KEYS = ['', 'k'.repeat(256), 7, null, ['k'], { k: 1 }];

    test('that is anything else is a UsageError, and nothing is sent', async () => {
      const scene = await newScene(stack);
      for (const key of BAD_KEYS) {
        expect(await failure(note(scene, key))).toMatchObject({
          name: 'UsageError',
          message: expect.stringContaining('idempotencyKey'),
        });
      }
      expect([scene.payloads(), scene.client.pendingWrites]).toEqual([[], 0]);
    });

    test('that is anything else, from another client, is a 400', async () => {
      const scene = await newScene(stack);
      const client = stack.connect(scene.user, { path: CHORES_PATH, liveMixin: false });
      for (const key of BAD_KEYS) {
        for (const frame of [
          { action: 'note', dcrf_sdk: { v: 1, key } },
          { action: 'dcrf_sdk.write', dcrf_sdk: { v: 1, action: 'note', key, chosen: true } },
        ]) {
          expect(await failure(client.request('chores', { ...frame, name: 'a' }))).toMatchObject({
            status: 400,
          });
        }
      }
      expect([await scene.runs(), client.statuses]).toEqual([[], ['connecting', 'open']]);
    });
  });
}
