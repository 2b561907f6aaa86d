// dcrf-sdk/testing from the packed package, under the runners that its users have.
import { buildSync } from 'esbuild';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ensurePackages } from '../../scripts/packages.js';
import { root, unpackInto } from '../../scripts/tarball.js';
import { hasNoBrowser, useBrowser } from '../browser/browser.js';
import { run } from './run.js';

const folder = join(root, '.cache/fake-server');
const tools = join(root, 'test-integration/jest');
const blocks = [
  ...readFileSync(join(root, 'docs/testing.md'), 'utf8').matchAll(/^```tsx?\n([^]*?)^```/gm),
].map(([, code]) => ({ code, file: code.match(/^\/\/ (src\/\S+)\n/)?.[1] }));

function newProject(name, files = {}) {
  const project = join(folder, name);
  unpackInto(project);
  for (const [file, text] of Object.entries({ 'package.json': '{ "type": "module" }', ...files })) {
    mkdirSync(dirname(join(project, file)), { recursive: true });
    writeFileSync(join(project, file), text);
  }
  return project;
}

beforeAll(() => {
  rmSync(folder, { recursive: true, force: true });
  ensurePackages(tools);
});

test('a component is tested under Jest: jsdom and Node, both module formats, real, fake and legacy timers', async () => {
  // The tools stand a folder above the package, so that both find the same React.
  const project = newProject('jest/app');
  symlinkSync(join(tools, 'node_modules'), join(folder, 'jest/node_modules'), 'junction');
  for (const file of readdirSync(tools).filter((name) => /\.[cm]js$/.test(name))) {
    cpSync(join(tools, file), join(project, file));
  }

  const jest = [
    join(tools, 'node_modules/jest/bin/jest.js'),
    '--json',
    '--detectOpenHandles',
    '--no-watchman',
  ];
  const options = ['--testTimeout=60000', `--cacheDirectory=${join(folder, 'jest/cache')}`];
  const output = await run(process.execPath, ['--experimental-vm-modules', ...jest, ...options], {
    cwd: project,
  });
  expect(JSON.parse(output)).toMatchObject({ numPassedTests: 25, numTotalTests: 25, openHandles: [] });
});

test("the guide's component test passes as it stands", async () => {
  const files = Object.fromEntries(blocks.filter(({ file }) => file).map(({ file, code }) => [file, code]));
  const cwd = newProject('guide', { ...files, 'vitest.config.js': 'export default {};' });
  const vitest = [
    join(root, 'node_modules/vitest/vitest.mjs'),
    'run',
    '--reporter=json',
    '--testTimeout=60000',
  ];
  expect(JSON.parse(await run(process.execPath, vitest, { cwd }))).toMatchObject({
    numPassedTests: 3,
    numTotalTests: 3,
  });
});

test.each(blocks.filter(({ file }) => !file).map(({ code }, index) => [index + 1, code]))(
  "the guide's script %i prints what its comments say, and exits by itself",
  async (number, code) => {
    const cwd = newProject(`script-${number}`);
    buildSync({ stdin: { contents: code, loader: 'ts' }, outfile: join(cwd, 'main.js') });
    const promised = [...code.matchAll(/^console\.log.*\/\/ (.*)/gm)].map(([, text]) => `${text}\n`);
    const env = { NO_COLOR: '1', FORCE_COLOR: undefined };
    expect(await run(process.execPath, ['main.js'], { cwd, env, timeout: 20_000 })).toBe(promised.join(''));
  },
);

describe.skipIf(hasNoBrowser)('in Chromium', () => {
  const openPage = useBrowser();

  test('a live list follows the fake server through a refusal and an outage', async () => {
    const contents = `
      import { ApiError, liveList } from 'dcrf-sdk';
      import { fakeServer } from 'dcrf-sdk/testing';
      globalThis.server = fakeServer({ notes: { rows: [{ id: 1, title: 'a' }], subscribeAction: 'watch' } });
      const list = liveList(server.connect().resource('notes'), { subscribeAction: 'watch' });
      list.subscribe(() => (document.title = list.getSnapshot().data.map((note) => note.title).join()));
      globalThis.isRefused = () => list.delete(1).catch((error) => error instanceof ApiError);`;
    const { outputFiles } = buildSync({
      stdin: { contents, resolveDir: newProject('browser') },
      bundle: true,
      write: false,
    });
    const page = await openPage('about:blank');
    await page.addScriptTag({ content: outputFiles[0].text });
    await expect.poll(() => page.title()).toBe('a');
    expect(await page.evaluate("server.refuseNext('notes', 'delete', 403), isRefused()")).toBe(true);
    await page.evaluate("server.offline(), server.save('notes', { title: 'b' }), server.online()");
    await expect.poll(() => page.title()).toBe('a,b');
    expect(page.complaints).toEqual([]);
  });
});
