import { describe, expect, test } from 'vitest';
import { failure } from '../support/fixtures.js';
import { across, newScene, UNKNOWN_OUTCOME } from './scene.js';

export function describeAccess(stack) {
  describe('a stored reply is withheld', () => {
    test('from a user whom the write itself has locked out', async () => {
      const scene = await newScene(stack);
      const leave = () => scene.chores.action('leave', { project: scene.user.project });
      expect(await across(scene, 'loseReply', leave)).toMatchObject(UNKNOWN_OUTCOME);
      expect(await scene.runs()).toEqual(['leave']);
    });

    test("from such a user under the caller's key too, which is not taken for free", async () => {
      const scene = await newScene(stack);
      const { id, project } = scene.user;
      const leave = () => scene.chores.action('leave', { project }, { idempotencyKey: 'key' });
      const first = await leave();
      expect(await failure(leave())).toMatchObject(UNKNOWN_OUTCOME);
      await stack.python(`Project.objects.get(pk=${project}).members.add(${id})`);
      expect([await leave(), await scene.runs()]).toEqual([first, ['leave']]);
    });

    test('from a user who has signed out', async () => {
      const scene = await newScene(stack, { stream: 'public_chores' });
      const note = () => scene.chores.action('note', { name: 'before signing out' });
      const error = await across(scene, 'loseReply', note, () => stack.signOut(scene.user.headers));
      expect(error).toMatchObject(UNKNOWN_OUTCOME);
      expect(await scene.runs('')).not.toContain('before signing out');
    });

    test('if the action is marked as secret, and it is never stored', async () => {
      const scene = await newScene(stack);
      const makeToken = () => scene.chores.action('make_token');
      expect(await makeToken()).toBe('the-secret-token');
      expect(await across(scene, 'loseReply', makeToken)).toMatchObject(UNKNOWN_OUTCOME);
      expect(await across(scene, 'loseRequest', makeToken)).toBe('the-secret-token');
      expect(await scene.runs()).toHaveLength(3);
      expect(await stack.python('repr(list(Receipt.objects.values()))')).not.toContain('the-secret-token');
    });
  });

  describe('when the user changes while a write waits', () => {
    async function twoUsers() {
      const [user, next] = [await stack.newUser(), await stack.newUser()];
      let { headers } = user;
      const scene = await newScene(stack, { user, headers: () => headers });
      return {
        scene,
        note: (name, options) => scene.chores.action('note', { name }, options),
        change() {
          ({ headers } = next);
          // An attempt that is under way has the old headers.
          scene.client.reconnect();
        },
        runs: async () => [await scene.runs(), await scene.runs(next.name)],
      };
    }

    test('reset() rejects it, and it never runs as the next user', async () => {
      const { scene, note, change, runs } = await twoUsers();
      const { outcome } = await scene.loseRequest(() => note('sent'));
      const unsent = failure(note('unsent'));
      change();
      scene.client.reset();
      expect([await outcome, await unsent, scene.client.pendingWrites]).toMatchObject([
        { code: 'closed', sent: true },
        { code: 'closed', sent: false },
        0,
      ]);
      scene.relay.goOnline();
      expect(await across(scene, 'loseRequest', () => note('next'))).toHaveProperty('run');
      expect(await runs()).toEqual([[], ['next']]);
    });

    describe.each([
      ['a fresh key', {}],
      ["the caller's key", { idempotencyKey: 'key' }],
    ])('and nobody calls reset(), a write with %s', (_, options) => {
      test.each([
        ['had not run', 'loseRequest', ['earlier']],
        ['had run', 'loseReply', ['earlier', 'cut']],
      ])('that %s does not run as the next user', async (_, lose, expected) => {
        const { scene, note, change, runs } = await twoUsers();
        await note('earlier');
        expect(await across(scene, lose, () => note('cut', options), change)).toMatchObject(UNKNOWN_OUTCOME);
        expect(await runs()).toEqual([expected, []]);
      });
    });

    test('a first call that had run is not run again as the next user, although no reply had named the user', async () => {
      const { scene, note, change, runs } = await twoUsers();
      expect(await across(scene, 'loseReply', () => note('cut'), change)).toMatchObject(UNKNOWN_OUTCOME);
      expect(await runs()).toEqual([['cut'], []]);
    });

    test('a new session of the same user is no change', async () => {
      const user = await stack.newUser();
      let { headers } = user;
      const scene = await newScene(stack, { user, headers: () => headers });
      const note = () => scene.chores.action('note', { name: 'a' });
      await note();
      const signInAgain = async () => (headers = await stack.signIn(user.name));
      expect(await across(scene, 'loseReply', note, signInAgain)).toHaveProperty('run');
      expect(await scene.runs()).toEqual(['a', 'a']);
    });
  });
}
