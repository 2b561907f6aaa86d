// What the Python package costs where nothing is live: a site's own queries, and a write's receipt.
import { alternate, median, ratio, time } from './measure.js';
import { projectOf } from './mixin-scene.js';

const LOOPS = `
  import time

  issue = Issue.objects.first()

  def read():
      Issue.objects.get(pk=issue.pk)

  def write():
      issue.votes += 1
      issue.save()

  def measure(work):
      start = time.perf_counter()
      for _ in range(200):
          work()
      return (time.perf_counter() - start) * 1000 / 200`;

/** For a read and a write of one row: milliseconds without the app, and the ratio of the time with it. */
export async function installedCost({ stack }) {
  const apps = await stack.python('from django.conf import settings; settings.INSTALLED_APPS');
  // Two processes with the same settings differ by a few percent too, so each side has several.
  const shellsWith = (settings) => [1, 2, 3].map(() => stack.newShell(settings));
  const sides = {
    installed: shellsWith(),
    bare: shellsWith({ INSTALLED_APPS: apps.filter((app) => app !== 'dcrf_sdk') }),
  };
  const shells = Object.values(sides).flat();
  await Promise.all(shells.map((shell) => shell(LOOPS)));

  const costs = {};
  for (const work of ['read', 'write']) {
    const inTurn = (side) => () => (side.push(side.shift()), side[0](`measure(${work})`));
    const { installed, bare } = await alternate(
      { installed: inTurn(sides.installed), bare: inTurn(sides.bare) },
      60,
    );
    costs[work] = { bare: median(bare), ratio: ratio(installed, bare) };
  }
  await Promise.all(shells.map((shell) => shell.stop()));
  return costs;
}

/** Milliseconds of a `create` on a stock consumer, and the ratios of one on the mixin with and without a receipt. */
export function receiptCost(scene) {
  return scene.withWorker(async (crowd) => {
    const creates = async (stream, liveMixin) => {
      const [client] = await crowd(stream, 1, { liveMixin });
      return async () => {
        const elapsed = await time(async () => {
          for (let n = 0; n < 20; n++) await client.create('issues', { project: projectOf(0), title: 'New' });
        });
        return elapsed / 20;
      };
    };
    const { stock, mixin, receipt } = await alternate(
      {
        stock: await creates('bench_stock', false),
        mixin: await creates('bench_own', false),
        receipt: await creates('bench_own', true),
      },
      40,
    );
    await scene.stack.python('Issue.objects.filter(title="New").delete()');
    return {
      stock: median(stock),
      mixin: median(mixin),
      receiptToMixin: ratio(receipt, mixin),
      receiptToStock: ratio(receipt, stock),
    };
  });
}
