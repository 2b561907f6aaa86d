// The lines of docs/support.md. A git install fetches the dev tools from the registry and takes minutes, so
// those run only with GIT_INSTALLS set.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ensurePackages } from '../../scripts/packages.js';
import { root, tarball } from '../../scripts/tarball.js';
import { packDependencies, PROGRAM_OUTPUT, PROGRAMS, snapshotInto } from '../package/installing.js';
import { run } from '../package/run.js';
import { useDjango } from '../support/fixtures.js';
import { freePort, launch } from '../support/processes.js';

const django = useDjango();
const tools = join(root, 'test-integration/platforms/package-managers');
const outside = mkdtempSync(join(tmpdir(), 'dcrf-sdk-managers-'));
let overrides;
beforeAll(() => {
  ensurePackages(tools);
  overrides = packDependencies(outside);
});
afterAll(() => rmSync(outside, { recursive: true, force: true }));

const MANAGERS = {
  pnpm: { script: 'pnpm/bin/pnpm.cjs', env: { npm_config_store_dir: join(outside, 'pnpm-store') } },
  'Yarn 1': {
    script: 'yarn/bin/yarn.js',
    env: { YARN_CACHE_FOLDER: join(outside, 'yarn-1-cache'), YARN_DISABLE_SELF_UPDATE_CHECK: 'true' },
  },
  'Yarn 4': {
    script: '@yarnpkg/cli-dist/bin/yarn.js',
    env: { YARN_GLOBAL_FOLDER: join(outside, 'yarn-4-home'), YARN_ENABLE_TELEMETRY: '0' },
  },
};

/** An empty app. It returns a function that runs the package manager there. */
function newApp(name, resolutions = {}) {
  const { script, env } = MANAGERS[name];
  const cwd = mkdtempSync(join(outside, 'app-'));
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, resolutions }));
  const manager = (args, moreEnv) =>
    run(process.execPath, [join(tools, 'node_modules', script), ...args], {
      cwd,
      timeout: 600_000,
      env: { ...env, npm_config_update_notifier: 'false', ...moreEnv },
    });
  return Object.assign(manager, { cwd });
}

/** Yarn 4 has no node_modules, so Node is started through the package manager. */
async function expectItWorks(manager) {
  for (const [type, code] of Object.entries(PROGRAMS)) {
    const file = join(manager.cwd, type === 'module' ? 'app.mjs' : 'app.cjs');
    writeFileSync(file, code.replace('process.argv[1]', JSON.stringify(django.url)));
    expect(await manager(['node', file])).toContain(PROGRAM_OUTPUT);
  }
  expect(await manager(['dcrf-sdk', 'generate', '--help'])).toContain('--settings');
}

describe('from the tarball', () => {
  test.each([
    ['pnpm', ['add', '--offline', tarball], {}],
    ['Yarn 1', ['add', '--offline', `dcrf-sdk@file:${tarball}`], {}],
    ['Yarn 4', ['add', `dcrf-sdk@file:${tarball}`], { YARN_ENABLE_NETWORK: '0' }],
  ])('%s installs it, and it runs', async (name, args, env) => {
    const manager = newApp(name, overrides);
    await manager(args, env);
    await expectItWorks(manager);
  });
});

if (process.env.GIT_INSTALLS) {
  describe('from a git URL', { timeout: 700_000 }, () => {
    let url, commit;
    beforeAll(async () => void ({ url, commit } = await snapshotInto(join(outside, 'dcrf-sdk.git'))));

    test('pnpm installs it once that commit may be built', async () => {
      const pnpm = newApp('pnpm');
      await expect(pnpm(['add', url])).rejects.toThrow(`dcrf-sdk@${url}#${commit}`);
      await pnpm(['add', `--allow-build=dcrf-sdk@${url}#${commit}`, `${url}#${commit}`]);
      await expectItWorks(pnpm);
    });

    test("Yarn 1 installs it when it overlooks the dev tools' engines", async () => {
      const yarn = newApp('Yarn 1');
      await yarn(['add', `dcrf-sdk@${url}`], { YARN_IGNORE_ENGINES: 'true' });
      await expectItWorks(yarn);
    });

    test('Yarn 4 installs it from a git server that it is told to trust', async () => {
      const port = await freePort();
      const daemon = join((await run('git', ['--exec-path'])).trim(), 'git-daemon');
      const args = ['--listen=127.0.0.1', `--port=${port}`, '--export-all', `--base-path=${outside}`];
      onTestFinished(await launch(daemon, args, { port }));
      const served = `git://127.0.0.1:${port}/dcrf-sdk.git`;
      const yarn = newApp('Yarn 4');
      await yarn(['config', 'set', 'approvedGitRepositories', '--json', JSON.stringify([served])]);
      await yarn(['add', `dcrf-sdk@${served}`]);
      await expectItWorks(yarn);
    });
  });
}
