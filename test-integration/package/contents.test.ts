import { expect, test } from 'vitest';
import { APPS, BUDGETS, bundle } from '../../bench/bundles.js';
import { root, tarball } from '../../scripts/tarball.js';
import { run } from './run.js';

test('publint finds nothing', async () => {
  expect(await run('npx', ['publint', 'run', tarball, '--strict'])).toContain('All good');
});

test('arethetypeswrong finds nothing', async () => {
  expect(await run('npx', ['attw', tarball, '--no-definitely-typed'])).toContain('No problems found');
});

test('the entry points export this and no more', async () => {
  const names = (entry, ...flags) =>
    run(process.execPath, [...flags, '-p', `Object.keys(require('dcrf-sdk${entry}')).sort().join(' ')`], {
      cwd: root,
    });
  const hooks =
    'useClient useLiveList useLiveObject useLiveQuery useMutation usePage usePendingWrites useStatus useSubscription\n';
  const core =
    'ApiError ConnectionError DCRFClient DCRFError FifoDispatcher TimeoutError UsageError connect createClient default liveList liveObject liveQuery\n';
  expect([await names(''), await names('', '--conditions=browser')]).toEqual([core, core]);
  expect([await names('/react'), await names('/vue')]).toEqual([
    `ClientProvider ${hooks}`,
    `dcrfPlugin ${hooks}`,
  ]);
  expect(await names('/channels-binding')).toBe('channelsBinding fetchForm\n');
  expect([await names('/tanstack'), await names('/testing')]).toEqual([
    'keepLive liveListOptions liveObjectOptions livePageOptions liveQueryOptions\n',
    'fakeServer\n',
  ]);
});

test.each(Object.keys(APPS))('the %s bundle stays within its budget', async (app) => {
  expect((await bundle(APPS[app])).gzipBytes).toBeLessThanOrEqual(BUDGETS[app]);
});

test('what a bundle does not import is shaken out', async () => {
  // A string that only that part of the code has.
  const parts = {
    live: 'refreshInterval',
    react: 'useSyncExternalStore',
    vue: 'onScopeDispose',
    binding: 'No binding found',
  };
  const partsIn = async (code) => {
    const { text } = await bundle(code);
    return Object.keys(parts).filter((part) => text.includes(parts[part]));
  };
  expect(await partsIn(APPS.connect)).toEqual([]);
  expect(await partsIn(`export { default } from 'dcrf-sdk'`)).toEqual([]);
  expect(await partsIn(APPS.react)).toEqual(['live', 'react']);
  expect(await partsIn(`export * from 'dcrf-sdk/vue'`)).toEqual(['live', 'vue']);
  expect(await partsIn(`export * from 'dcrf-sdk/channels-binding'`)).toEqual(['binding']);
  expect((await bundle(`import 'dcrf-sdk'`)).text).toBe('');
});

test('the example that `npm start` runs goes through to its end', async () => {
  const output = await run(process.execPath, ['examples/node/main.js'], { cwd: root });
  expect(output).toMatch(/Jane Austen[^]*reconnecting[^]*474[^]*1000 of 1000[^]*delete:[^]*closed/);
  expect(output).toContain("live: [ 'Middlemarch' ]");
  expect(output).toMatch(
    /With LiveMixin[^]*Write \(done\), Test \(done\)[^]*Ship \(pending\)[^]*resolved with row 3[^]*in the database: 1/,
  );
});

test('without Python, starting the server says so', async () => {
  // The script takes the folder above it for the checkout, and there is no venv in this one.
  const code = `
    import { cpSync, rmSync } from 'node:fs';
    rmSync('.cache/no-python', { recursive: true, force: true });
    for (const file of ['scripts/python.js', 'test-integration/server/requirements.txt']) cpSync(file, '.cache/no-python/' + file);
    (await import('./.cache/no-python/scripts/python.js')).ensureVenv();`;
  const attempt = run(process.execPath, ['--input-type=module', '-e', code], {
    cwd: root,
    env: { PYTHON: 'no-such-python' },
  });
  await expect(attempt).rejects.toThrow('Python 3.11 or later, and none was found');
});
