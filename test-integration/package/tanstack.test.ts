// The TanStack and testing entry points from the tarball, in projects that have nothing but what they name.
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { APPS, bundle } from '../../bench/bundles.js';
import { ensurePackages } from '../../scripts/packages.js';
import { root, unpackInto } from '../../scripts/tarball.js';
import { manifest } from './installing.js';
import { run } from './run.js';

const outside = mkdtempSync(join(tmpdir(), 'dcrf-sdk-tanstack-'));
const [plain, cached] = ['plain', 'cached'].map((name) => join(outside, name));

function install(project, peers) {
  unpackInto(project);
  for (const name of [...Object.keys(manifest.dependencies), ...peers]) {
    cpSync(join(root, 'node_modules', name), join(project, 'node_modules', name), { recursive: true });
  }
}
beforeAll(() => (install(plain, []), install(cached, ['@tanstack/query-core'])));
afterAll(() => rmSync(outside, { recursive: true, force: true }));

describe.each([
  ['module', (name) => `await import('${name}')`],
  ['commonjs', (name) => `require('${name}')`],
])('as %s', (type, load) => {
  // Each script also has to exit by itself.
  const node = (cwd, code) =>
    run(process.execPath, [`--input-type=${type}`, '-e', code], { cwd, timeout: 60_000 });

  test('a TanStack query follows the fake server, and its errors are those of the main entry point', async () => {
    const code = `
      const { QueryClient, QueryObserver } = ${load('@tanstack/query-core')};
      const { ApiError } = ${load('dcrf-sdk')};
      const { keepLive, liveListOptions } = ${load('dcrf-sdk/tanstack')};
      const { fakeServer } = ${load('dcrf-sdk/testing')};
      const server = fakeServer({ notes: { rows: [{ id: 1 }], subscribeAction: 'watch' } });
      const queryClient = new QueryClient();
      keepLive(queryClient);
      const options = liveListOptions(server.connect().resource('notes'), { subscribeAction: 'watch' });
      const observer = new QueryObserver(queryClient, options);
      const until = (isDone) => new Promise((resolve) => observer.subscribe((result) => isDone(result) && resolve(result)));
      (async () => {
        await until(({ data }) => data);
        server.save('notes', {});
        const { data } = await until(({ data }) => data.length === 2);
        server.refuseNext('notes', 'list', 403);
        const { error } = await observer.refetch();
        console.log(JSON.stringify(data), error instanceof ApiError);
        observer.destroy();
        server.close();
      })();`;
    expect(await node(cached, code)).toBe('[{"id":1},{"id":2}] true\n');
  });

  test('the client and the fake server need no TanStack', async () => {
    const code = `
      const { DCRFClient } = ${load('dcrf-sdk')};
      const server = (${load('dcrf-sdk/testing')}).fakeServer({ notes: { rows: [{ id: 1 }] } });
      server.connect().list('notes').then((rows) => (console.log(typeof DCRFClient, rows.length), server.close()));`;
    expect(await node(plain, code)).toBe('function 1\n');
  });
});

test('only a bundle that imports them has any of their code', async () => {
  const partsIn = async (code) => {
    const { text } = await bundle(code, { resolveDir: plain });
    return ['keyPrefix', 'getQueryCache', 'refuseNext'].filter((word) => text.includes(word));
  };
  expect(await partsIn(`${APPS.react} export * as vue from 'dcrf-sdk/vue';`)).toEqual([]);
  expect(await partsIn(`export * from 'dcrf-sdk/tanstack'`)).toEqual(['keyPrefix', 'getQueryCache']);
  expect(await partsIn(`export * from 'dcrf-sdk/testing'`)).toEqual(['refuseNext']);
});

test("the cache's tests pass on TanStack Query 5.0.0", async () => {
  const oldest = join(root, 'test-integration/package/oldest-tanstack');
  ensurePackages(oldest);
  const vitest = [join(root, 'node_modules/vitest/vitest.mjs'), 'run', '--reporter=json'];
  const output = await run(process.execPath, [...vitest, '--config', join(oldest, 'vitest.config.mjs')]);
  const { numPassedTests, numTotalTests } = JSON.parse(output);
  expect(numPassedTests).toBe(numTotalTests);
  expect(numPassedTests).toBeGreaterThan(0);
});
