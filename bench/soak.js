// `npm run soak -- [--mixin] [--calls N]`: 100,000 calls to real servers, with a cut after every 100.
// It fails if a promise of the client does not hold.
import assert from 'node:assert/strict';
import { parseArgs } from 'node:util';
import { heapUsed } from './measure.js';
import { startMixinSoak } from './soak-mixin.js';
import { startStockSoak } from './soak-stock.js';

const CALLS_PER_CUT = 100;
const CALLS_AT_ONCE = 10;
const WARM_UP = 2000;
const MAX_GROWTH = 5_000_000;

const { values } = parseArgs({
  options: { mixin: { type: 'boolean' }, calls: { type: 'string', default: '100000' } },
});
const calls = Number(values.calls);
assert.ok(Number.isInteger(calls) && calls >= WARM_UP, `--calls must be a whole number, at least ${WARM_UP}`);

const soak = await (values.mixin ? startMixinSoak() : startStockSoak());
const start = performance.now();
const seconds = () => Math.round((performance.now() - start) / 1000);
let made = 0;
let settled = 0;
let cuts = 0;
let baseline;

async function work() {
  while (made < calls) {
    await soak.call(made++);
    settled++;
    if (settled === WARM_UP) baseline = heapUsed();
    if (settled % 10_000 === 0) console.log(`${settled} calls in ${seconds()} s`);
    if (settled % CALLS_PER_CUT === 0) soak.cut(cuts++);
  }
}

try {
  await Promise.all(Array.from({ length: CALLS_AT_ONCE }, work));
  const figures = await soak.check();
  const growth = heapUsed() - baseline;
  console.log({
    calls,
    cuts,
    ...figures,
    seconds: seconds(),
    heapGrowthMB: Number((growth / 1e6).toFixed(2)),
  });
  assert.ok(growth < MAX_GROWTH, 'the heap grew');
} finally {
  made = calls;
  await soak.stop();
}
