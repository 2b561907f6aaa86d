import { describe, expect, test } from 'vitest';
import { failure, recorder } from '../support/fixtures.js';
import { across, newScene, UNKNOWN_OUTCOME } from './scene.js';

const ROUTES = [
  ['behind a multiplexer', {}],
  ['on a URL of its own', { multiplexed: false, path: 'chores/' }],
];
const repeatsIn = (scene) => scene.payloads().filter(({ action }) => action === 'dcrf_sdk.write').length;

export function describeDroppedLinks(stack) {
  describe.each([
    ['before it reaches the server', 'loseRequest'],
    ['after it has run', 'loseReply'],
  ])('a write that is cut off %s', (_, lose) => {
    test('runs once and resolves, for each of the four verbs', async () => {
      const scene = await newScene(stack);
      const { chores, user } = scene;
      const { project } = user;
      const issue = await across(scene, lose, () => chores.create({ project, title: 'a' }));
      expect(issue).toMatchObject({ id: expect.any(Number), title: 'a' });
      expect([
        await across(scene, lose, () => chores.update(issue.id, { project, title: 'b' })),
        await across(scene, lose, () => chores.patch(issue.id, { votes: 1 })),
        await across(scene, lose, () => chores.delete(issue.id)),
      ]).toMatchObject([{ title: 'b', votes: 0 }, { title: 'b', votes: 1 }, null]);
      expect(await scene.runs()).toEqual(['create', 'update', 'patch', 'delete']);
      expect([scene.client.errors, scene.client.logs]).toEqual([[], []]);
    });

    test.each(ROUTES)('runs once and resolves, for each kind of custom action %s', async (_, route) => {
      const scene = await newScene(stack, route);
      const names = ['note', 'note_strictly', 'note_detached', 'note_by_hand'];
      for (const name of names) {
        const reply = await across(scene, lose, () => scene.chores.action(name, { name }));
        expect(reply).toMatchObject({ run: await scene.lastRunId() });
      }
      const silently = () => scene.chores.action('note_silently', { name: 'silent' }, { expectReply: false });
      expect(await across(scene, lose, silently)).toBeNull();
      const byRequest = () => scene.client.request('chores', { action: 'note', name: 'request' });
      expect(await across(scene, lose, byRequest)).toMatchObject({ run: await scene.lastRunId() });
      expect(await scene.runs()).toEqual([...names, 'silent', 'request']);
      expect(scene.client.errors).toEqual([]);
    });

    test('runs once although a hook stamps each sending anew', async () => {
      let stamp = 0;
      const scene = await newScene(stack, {
        preprocessPayload: (_, payload) => void (payload.stamp = ++stamp),
      });
      expect(await across(scene, lose, () => scene.chores.action('note', { name: 'a' }))).toHaveProperty(
        'run',
      );
      expect(await scene.runs()).toEqual(['a']);
    });

    test('is never sent again as a write that a consumer without the mixin would run', async () => {
      const scene = await newScene(stack, { stream: 'stock_chores' });
      const note = (name) => scene.chores.action('note', { name });
      expect(await across(scene, lose, () => note('cut'))).toMatchObject(UNKNOWN_OUTCOME);
      expect(await note('whole')).toHaveProperty('run');
      expect(await scene.runs()).toEqual(lose === 'loseReply' ? ['cut', 'whole'] : ['whole']);
    });
  });

  describe.each(ROUTES)('a write that is cut off while it runs, %s', (_, route) => {
    test.each([
      ['slow', {}],
      ['slow_sync', {}],
      ['slow_detached', {}],
      ['slow_detached_silently', { expectReply: false }],
    ])('outlives its socket, and the repeat gets its reply: %s', async (action, options) => {
      const scene = await newScene(stack, route);
      await scene.hold();
      const write = scene.chores.action(action, { name: 'a' }, options).catch((error) => error);
      await expect.poll(scene.runs).toEqual(['begin a']);
      await scene.cut();
      // A sync action keeps its own worker from accepting the next socket.
      const canRepeat = action !== 'slow_sync' || stack.workers.length > 1;
      const isPending = action !== 'slow_detached_silently' || scene.client.pendingWrites > 0;
      if (canRepeat && isPending) await expect.poll(() => repeatsIn(scene)).toBe(1);
      await scene.release();
      await expect.poll(scene.runs).toEqual(['begin a', 'end a']);
      expect(await write).toEqual(options.expectReply === false ? null : { run: await scene.lastRunId() });
    });

    test('runs once although several repeats wait for it at once', async () => {
      const scene = await newScene(stack, route);
      await scene.hold();
      const write = scene.chores.action('slow', { name: 'a' });
      await expect.poll(scene.runs).toEqual(['begin a']);
      for (const repeats of [1, 2, 3]) {
        await scene.cut();
        await expect.poll(() => repeatsIn(scene)).toBe(repeats);
      }
      await scene.release();
      expect(await write).toEqual({ run: await write.then(scene.lastRunId) });
      expect(await scene.runs()).toEqual(['begin a', 'end a']);
    });

    test('keeps its place before the writes that were sent behind it, and those made while offline', async () => {
      const scene = await newScene(stack, route);
      const names = Array.from({ length: 15 }, (_, index) => `write ${index}`);
      const note = (name) => scene.chores.action('note', { name });
      await scene.hold();
      const writes = [scene.chores.action('slow', { name: 'first' }), ...names.slice(0, 5).map(note)];
      await expect.poll(scene.runs).toEqual(['begin first']);
      scene.relay.swallowRequests();
      writes.push(...names.slice(5, 10).map(note));
      await scene.goOffline();
      writes.push(...names.slice(10).map(note));
      await scene.goOnline();
      await expect.poll(() => repeatsIn(scene)).toBeGreaterThan(0);
      await scene.release();

      const ids = (await Promise.all(writes)).map(({ run }) => run);
      expect(await scene.runs()).toEqual(['begin first', 'end first', ...names]);
      expect(ids).toEqual(ids.toSorted((a, b) => a - b));
    });
  });

  describe('on a bad link', () => {
    test('writes that are cut off again and again are not blamed for it, and keep their order', async () => {
      const scene = await newScene(stack);
      const note = (name) => scene.chores.action('note', { name });
      await note('earlier');
      await scene.hold();
      const writes = Promise.all([scene.chores.action('slow', { name: 'a' }), note('b'), note('c')]);
      await expect.poll(scene.runs).toContain('begin a');
      // On an unmodified server, six would be taken for a frame that crashes it.
      for (let cut = 0; cut < 7; cut++) {
        const repeats = repeatsIn(scene);
        await scene.cut();
        await expect.poll(() => repeatsIn(scene)).toBeGreaterThan(repeats);
      }
      await scene.release();
      await Promise.all([writes, note('d')]);
      expect(await scene.runs()).toEqual(['earlier', 'begin a', 'end a', 'b', 'c', 'd']);
    });

    test.each([6000, Infinity])(
      'a link that goes silent under a write is replaced in time for it, with a timeout of %d',
      async (timeout) => {
        const scene = await newScene(stack, { heartbeat: { interval: 200, timeout: 1000 } });
        await scene.chores.list();
        scene.relay.silence();
        const signal = AbortSignal.timeout(15_000);
        expect(await scene.chores.action('note', { name: 'a' }, { timeout, signal })).toHaveProperty('run');
        expect(await scene.runs()).toEqual(['a']);
      },
    );
  });

  describe('a repeat', () => {
    test("gets the first run's reply, and not what holds now", async () => {
      const scene = await newScene(stack);
      const { project } = scene.user;
      const reply = await across(
        scene,
        'loseReply',
        () => scene.chores.create({ project, title: 'First' }),
        () => stack.python(`Issue.objects.filter(project=${project}).delete()`),
      );
      expect([reply, await scene.chores.list()]).toMatchObject([{ title: 'First' }, []]);
    });

    test('gets a reply with awkward values just as a first sending does', async () => {
      const scene = await newScene(stack);
      const call = () => scene.chores.action('reply_awkwardly');
      const [direct, stored] = [await call(), await across(scene, 'loseReply', call)];
      expect(direct.ant).toEqual([2n ** 63n - 1n, 1e100, 'nul \0, emoji 😀']);
      expect(Object.entries(stored)).toEqual(Object.entries(direct));
      expect(await scene.runs()).toHaveLength(2);
    });

    test('that a hook refuses to send still says that the write may have run', async () => {
      let hasToken = true;
      const preprocessPayload = () => {
        if (!hasToken) throw new Error('The token is gone');
      };
      const scene = await newScene(stack, { preprocessPayload });
      const note = () => scene.chores.action('note', { name: 'a' });
      expect(await across(scene, 'loseReply', note, () => (hasToken = false))).toMatchObject(UNKNOWN_OUTCOME);
    });

    test('is answered by whichever worker it reaches, with the reply of the one that ran the write', async () => {
      const scene = await newScene(stack);
      const note = () => scene.chores.action('note', { name: 'a' });
      const replies = [await across(scene, 'loseReply', note), await note()];
      expect(replies.map(({ worker }) => worker)).toEqual([
        stack.workers[0].pid(),
        stack.workers.at(-1).pid(),
      ]);
    });

    test('follows reconnect() too, and comes after authenticate', async () => {
      const authenticate = ({ request }) => request('chores', { action: 'note', name: 'sign in' });
      const scene = await newScene(stack, { authenticate });
      scene.relay.swallowRequests();
      const write = scene.chores.action('note', { name: 'write' });
      scene.client.reconnect();
      await write;
      expect(await scene.runs()).toEqual(['sign in', 'sign in', 'write']);
    });
  });

  describe('a refusal whose reply is lost', () => {
    test('stands, although the repeat would be valid', async () => {
      const scene = await newScene(stack);
      await scene.hold();
      const call = () => scene.chores.action('refuse_while_held', { name: 'a' });
      const error = await across(scene, 'loseReply', call, scene.release);
      expect(error).toMatchObject({ name: 'ApiError', status: 400, errors: ['Not now.'] });
      expect(await scene.runs()).toEqual([]);
    });

    test('stands, although the permission classes would now let the repeat through', async () => {
      const [scene, { project }] = [await newScene(stack), await stack.newUser()];
      const error = await across(
        scene,
        'loseReply',
        () => scene.chores.action('note', { name: 'a', project }),
        () => stack.python(`Project.objects.get(pk=${project}).members.add(${scene.user.id})`),
      );
      expect([error.status, await scene.runs()]).toEqual([403, []]);
    });

    test('keeps its field errors', async () => {
      const scene = await newScene(stack);
      const error = await across(scene, 'loseReply', () =>
        scene.chores.create({ project: scene.user.project }),
      );
      expect(error).toMatchObject({ action: 'create', fieldErrors: { title: ['This field is required.'] } });
    });

    test.each([
      ['refuse_after_saving', 400],
      ['refuse_detached', 400],
      ['crash_after_saving', 500],
    ])('does not let what had been saved be saved again: %s', async (action, status) => {
      const scene = await newScene(stack);
      const error = await across(scene, 'loseReply', () => scene.chores.action(action, { name: 'a' }));
      expect([error.status, await scene.runs()]).toEqual([status, ['a']]);
    });
  });

  describe('a write that ends its own connection', () => {
    test('by closing it runs once, and settles', async () => {
      const scene = await newScene(stack, ROUTES[1][1]);
      const outcome = await scene.chores
        .action('hang_up_after_saving', { name: 'a' })
        .catch((error) => error);
      expect(outcome?.code).not.toBe('timeout');
      await scene.chores.action('note', { name: 'b' });
      expect(await scene.runs()).toEqual(['a', 'b']);
    });

    test('on a misspelt stream fails alone, and the writes beside it run once', async () => {
      const scene = await newScene(stack);
      const note = (name) => scene.chores.action('note', { name });
      const [, error] = await Promise.all([note('a'), failure(scene.client.create('choers', {})), note('b')]);
      expect(error).toMatchObject({ code: 'server_crash', message: expect.stringContaining('misspelt') });
      expect(await scene.runs()).toEqual(['a', 'b']);
    });

    test("by a reply over Daphne's limit runs once, and names the limit", async () => {
      const scene = await newScene(stack);
      const error = await failure(scene.chores.action('reply_at_length', { length: 2 ** 21 }));
      expect([error.message, await scene.runs()]).toEqual([expect.stringMatching(/limit/), ['long']]);
    });
  });

  describe('what is not sent again as a write', () => {
    test.each([
      ['on the client', { liveMixin: false }, {}],
      ['on the resource', {}, { liveMixin: false }],
    ])('is a write with liveMixin off %s', async (_, options, resourceOptions) => {
      const scene = await newScene(stack, options);
      const note = () => scene.client.resource('chores', resourceOptions).action('note', { name: 'a' });
      expect(await across(scene, 'loseReply', note)).toMatchObject(UNKNOWN_OUTCOME);
      expect(scene.payloads()).toEqual([{ action: 'note', name: 'a', request_id: expect.any(String) }]);
    });

    test('but a resource can turn it on', async () => {
      const scene = await newScene(stack, { liveMixin: false });
      const note = () => scene.client.resource('chores', { liveMixin: true }).action('note', { name: 'a' });
      expect(await across(scene, 'loseReply', note)).toHaveProperty('run');
    });

    test('is a read, a subscription, a call in authenticate or one with retry, and none gets a receipt', async () => {
      const countReceipts = () => stack.python('Receipt.objects.count()');
      const before = await countReceipts();
      const authenticate = ({ request }) => request('chores', { action: 'note', name: 'sign in' });
      const scene = await newScene(stack, { authenticate });
      await scene.client.subscribe('chores', {}, recorder(), { subscribeAction: 'watch' });
      await Promise.all([scene.chores.list(), failure(scene.chores.retrieve(0))]);
      await across(scene, 'loseReply', () => scene.chores.action('note', { name: 'a' }, { retry: true }));
      expect(await scene.runs()).toEqual(['sign in', 'a', 'sign in', 'a']);
      expect(await countReceipts()).toBe(before);

      await scene.chores.action('note', { name: 'b' });
      expect(await countReceipts()).toBe(before + 1);
    });
  });
}
