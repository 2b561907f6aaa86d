import { setTimeout as sleep } from 'node:timers/promises';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function time(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/**
 * Runs the jobs in turn, round after round, and returns each one's results. The first fifth of the rounds warms
 * up and is left out. Many short rounds let a machine whose speed drifts treat every job alike.
 */
export async function alternate(jobs, rounds) {
  const names = Object.keys(jobs);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  globalThis.gc();
  for (let round = -Math.ceil(rounds / 4); round < rounds; round++) {
    for (const name of names) {
      const result = await jobs[name]();
      if (round >= 0) results[name].push(result);
    }
    names.reverse();
  }
  return results;
}

/** The median, over the rounds, of one job's result divided by another's. */
export const ratio = (values, bases) => median(values.map((value, round) => value / bases[round]));

export function heapUsed() {
  globalThis.gc();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

export async function until(holds, what) {
  const deadline = performance.now() + 60_000;
  while (!holds()) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    await sleep(5);
  }
}
