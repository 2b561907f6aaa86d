import { delimiter, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { root } from '../../scripts/tarball.js';
import { run } from '../package/run.js';
import { startPostgres, startRedis } from '../support/services.js';
import { lacksServices } from '../support/stack-fixture.js';

const isPartial = lacksServices('some tests in python/tests');

test('the tests of the Python package pass', async () => {
  const env = { PYTHONPATH: [join(root, 'python'), process.env.PYTHONPATH ?? []].flat().join(delimiter) };
  if (!isPartial) {
    const [postgres, redis] = [await startPostgres(), await startRedis()];
    onTestFinished(() => Promise.all([postgres.stop(), redis.stop()]));
    Object.assign(env, { TEST_POSTGRES_PORT: String(postgres.port), TEST_REDIS_URL: redis.url });
  }
  const pytest = ['-m', 'pytest', '-q', '-rs', '-p', 'no:cacheprovider', 'python/tests'];
  const output = await run(ensureVenv(), pytest, { cwd: root, env });
  const summary = output.trim().split('\n').at(-1);
  process.stdout.write(`python/tests: ${summary}\n`);
  expect(summary).toMatch(/\d+ passed/);
  if (!isPartial) expect(output).not.toMatch(/\d+ skipped/);
});
