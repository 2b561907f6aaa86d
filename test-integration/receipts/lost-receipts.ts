import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { failure } from '../support/fixtures.js';
import { across, newScene, UNKNOWN_OUTCOME } from './scene.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

/** These kill the first worker, so they come last. */
export function describeLostReceipts(stack) {
  const note = (scene, name, options) => scene.chores.action('note', { name }, options);
  const clearReceipts = () => stack.python('Receipt.objects.all().delete()');

  test('without the table of receipts, a write does not run, and the error says to migrate', async () => {
    const scene = await newScene(stack);
    await stack.python('call_command("migrate", "dcrf_sdk", "zero", verbosity=0)');
    const errors = [
      await failure(note(scene, 'a')),
      await failure(note(scene, 'a', { idempotencyKey: 'key' })),
    ];
    const rows = await scene.chores.list();
    await stack.python('call_command("migrate", "dcrf_sdk", verbosity=0)');

    for (const { message } of errors) expect(message).toContain('migrate');
    await note(scene, 'b');
    expect([rows, await scene.runs(), scene.relay.connections]).toEqual([[], ['b'], 1]);
  });

  test("a receipt is kept for an hour, and for a caller's key a week", async () => {
    const scene = await newScene(stack);
    await clearReceipts();
    await note(scene, 'a');
    await note(scene, 'b', { idempotencyKey: 'key' });
    const ends = await stack.python('sorted(Receipt.objects.values_list("expires", flat=True))');
    expect(ends.map((end) => Math.round((end - Date.now()) / (10 * MINUTE)) * 10 * MINUTE)).toEqual([
      HOUR,
      7 * DAY,
    ]);
  });

  describe('after a laptop has slept', () => {
    /** Only the wall clock moves, as on systems whose monotonic clock stops in sleep. */
    function sleepFor(time) {
      vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + time, shouldAdvanceTime: true });
      onTestFinished(() => vi.useRealTimers());
    }

    test.each([
      ['a fresh key', {}, 2 * HOUR],
      ["the caller's key", { idempotencyKey: 'key' }, 8 * DAY],
    ])(
      'for longer than its receipt is kept, a write with %s does not run again',
      async (_, options, time) => {
        const scene = await newScene(stack, { timeout: Infinity });
        const wakeLater = () => (sleepFor(time), clearReceipts());
        expect(await across(scene, 'loseReply', () => note(scene, 'a', options), wakeLater)).toMatchObject(
          UNKNOWN_OUTCOME,
        );
        expect(await scene.runs()).toEqual(['a']);
      },
    );

    test('for half an hour, a write that had not arrived runs', async () => {
      const scene = await newScene(stack, { timeout: Infinity });
      const reply = await across(
        scene,
        'loseRequest',
        () => note(scene, 'a'),
        () => sleepFor(30 * MINUTE),
      );
      expect(reply).toEqual(expect.objectContaining({ run: await scene.lastRunId() }));
    });
  });

  describe('on a worker that keeps receipts, and waits for them, for a second', () => {
    let hasty;
    beforeAll(async () => {
      hasty = await stack.addWorker('daphne', { DCRF_SDK: { RECEIPT_WAIT: 1, RECEIPT_LIFETIME: 1 } });
    });

    test("old receipts are cleared by themselves, and their writes are not repeated, but a caller's stay", async () => {
      const [scene, busy] = [
        await newScene(stack, { workers: [hasty] }),
        await newScene(stack, { workers: [hasty] }),
      ];
      await clearReceipts();
      const kept = await note(scene, 'kept', { idempotencyKey: 'key' });
      const { outcome } = await scene.loseReply(() => note(scene, 'cleared'));
      const ids = await stack.python('list(Receipt.objects.values_list("id", flat=True))');
      const countLeft = async () => {
        await note(busy, 'a later write');
        await sleep(200);
        return stack.python(`Receipt.objects.filter(id__in=${JSON.stringify(ids)}).count()`);
      };
      expect(ids).toHaveLength(2);
      await expect.poll(countLeft).toBe(1);

      await scene.goOnline();
      expect(await outcome).toMatchObject(UNKNOWN_OUTCOME);
      expect(await note(scene, 'kept', { idempotencyKey: 'key' })).toEqual(kept);
      expect(await scene.runs()).toEqual(['kept', 'cleared']);
    });

    test('a write whose worker is killed half way rejects with sent: true, and never runs again', async () => {
      const [doomed] = stack.workers;
      const options = { workers: [doomed, hasty] };
      const scenes = [
        await newScene(stack, options),
        await newScene(stack, options),
        await newScene(stack, options),
      ];
      const [fresh, chosen, finished] = scenes;
      const slow = (scene, options) => failure(scene.chores.action('slow', { name: 'a' }, options));

      const { outcome } = await finished.loseReply(() => note(finished, 'a'));
      await Promise.all([fresh.hold(), chosen.hold()]);
      const writes = [slow(fresh), slow(chosen, { idempotencyKey: 'key' })];
      for (const scene of [fresh, chosen]) {
        await expect.poll(scene.runs).toEqual(['begin a']);
        scene.relay.targetPort = hasty.port;
      }
      await doomed.kill();
      await Promise.all([fresh.release(), chosen.release(), finished.goOnline()]);

      writes.push(slow(chosen, { idempotencyKey: 'key' }));
      for (const error of await Promise.all(writes)) expect(error).toMatchObject(UNKNOWN_OUTCOME);
      expect(await outcome).toHaveProperty('run');
      await note(fresh, 'b');
      expect(await Promise.all(scenes.map((scene) => scene.runs()))).toEqual([
        ['begin a', 'b'],
        ['begin a'],
        ['a'],
      ]);
    });
  });
}
