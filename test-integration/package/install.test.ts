import { execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { bundle } from '../../bench/bundles.js';
import { root, tarball } from '../../scripts/tarball.js';
import { useDjango } from '../support/fixtures.js';
import { startRelay } from '../support/relay.js';
import { run } from './run.js';

const django = useDjango();
const outside = mkdtempSync(join(tmpdir(), 'dcrf-sdk-install-'));
afterAll(() => rmSync(outside, { recursive: true, force: true }));

/** The runtime dependencies, packed from this checkout, so that installing asks no registry. */
const overrides = {};
beforeAll(() => {
  for (const name of Object.keys(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).dependencies)) {
    const archive = join(outside, `${name}.tgz`);
    execFileSync('tar', ['-czf', archive, '-C', join(root, 'node_modules'), name]);
    overrides[name] = `file:${archive}`;
  }
});

/** Commits the working tree to a new repository, so that changes not yet committed here are tested too. */
async function gitUrl() {
  const repository = join(outside, 'repository');
  const files = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: root,
  });
  for (const file of files.split('\0')) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(repository, file));
  }
  const identity = [
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    '-c',
    'commit.gpgsign=false',
  ];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'Snapshot']]) {
    await run('git', args, { cwd: repository });
  }
  return `git+file://${repository}`;
}

const CRUD = `
  const client = sdk.connect(process.argv[1]);
  const { id } = await client.create('books', { title: 'Installed' });
  await client.subscribe('books', id, () => {});
  await client.update('books', id, { title: 'Updated' });
  await client.patch('books', id, { pages: 3 });
  const { title, pages } = await client.retrieve('books', id);
  const isListed = (await client.list('books')).some((book) => book.id === id);
  await client.delete('books', id);
  const error = await client.retrieve('books', id).catch((error) => error);
  const formError = await binding.fetchForm(client.resource('books'), '').catch((error) => error);
  console.log(title, pages, isListed, error instanceof sdk.ApiError, formError instanceof sdk.UsageError, sdk.default.connect === sdk.connect);
  client.close();
`;

describe.each([
  ['the tarball', () => tarball],
  ['a git URL', gitUrl],
])('installed from %s', (name, source) => {
  const cwd = join(outside, name.replaceAll(' ', '-'));
  const node = (type, code, ...args) =>
    run(process.execPath, [`--input-type=${type}`, '-e', code, ...args], { cwd, timeout: 25_000 });

  beforeAll(async () => {
    mkdirSync(cwd);
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, overrides }));
    // Building from git needs the dev tools. Offline, they come from the cache that `npm ci` filled.
    await run('npm', ['install', '--no-audit', '--no-fund', await source()], {
      cwd,
      env: { npm_config_offline: 'true' },
    });
  });

  // Each script also has to exit by itself, well before a timer that was left behind would let it.
  test('it runs CRUD by import', async () => {
    const code = `import * as sdk from 'dcrf-sdk'; import * as binding from 'dcrf-sdk/channels-binding'; ${CRUD}`;
    expect(await node('module', code, django.url)).toBe('Updated 3 true true true true\n');
  });

  test('it runs CRUD by require', async () => {
    const code = `const sdk = require('dcrf-sdk'), binding = require('dcrf-sdk/channels-binding'); (async () => { ${CRUD} })()`;
    expect(await node('commonjs', code, django.url)).toBe('Updated 3 true true true true\n');
  });

  test('it brings neither React nor Vue', () => {
    expect(['react', 'vue', 'ws'].map((peer) => existsSync(join(cwd, 'node_modules', peer)))).toEqual([
      false,
      false,
      true,
    ]);
  });

  if (name !== 'the tarball') return;
  describe('in use', () => {
    test('importing it and making a client start nothing, and set no global', async () => {
      const code = `
        const state = () => JSON.stringify([process.getActiveResourcesInfo(), Object.keys(globalThis)]);
        const before = state();
        require('dcrf-sdk').createClient('/ws/');
        console.log(state() === before);`;
      expect(await node('commonjs', code)).toBe('true\n');
    });

    test.each(['refuse', 'stall'])('a script exits after close() while the server would %s', async (mode) => {
      const relay = Object.assign(await startRelay(django.port), { mode });
      const code = `
        const websocket = { minReconnectionDelay: 600_000, maxReconnectionDelay: 600_000, connectionTimeout: 600_000 };
        const client = require('dcrf-sdk').connect(process.argv[1], { websocket });
        client.list('books').catch((error) => console.log(error.code));
        client.list('books', {}, { timeout: 500 }).catch(() => client.close());`;
      expect(await node('commonjs', code, relay.url).finally(relay.stop)).toBe('closed\n');
    });

    test.each([
      ['a browser', { platform: 'browser' }],
      ['a worker', { platform: 'neutral', conditions: ['worker'], mainFields: ['module', 'main'] }],
      [
        'React Native',
        {
          platform: 'neutral',
          conditions: ['react-native', 'browser'],
          mainFields: ['react-native', 'browser', 'main'],
        },
      ],
    ])('a bundle for %s needs no polyfill, and has no ws', async (_, options) => {
      for (const code of [`export * from 'dcrf-sdk'`, `console.log(require('dcrf-sdk'))`]) {
        const { inputs } = await bundle(code, { resolveDir: cwd, ...options });
        expect(Object.keys(inputs).join()).toMatch(/reconnecting-websocket/);
        expect(Object.keys(inputs).join()).not.toMatch(/node_modules\/ws\//);
      }
    });

    test('its types hold no path of the machine that built it, and need no package but the frameworks', () => {
      const dist = join(cwd, 'node_modules/dcrf-sdk/dist');
      const files = readdirSync(dist).filter((file) => file.endsWith('.d.ts'));
      const types = files.map((file) => readFileSync(join(dist, file), 'utf8')).join();
      expect(types).not.toContain(root);
      expect(new Set(types.match(/(?<=from ")[^.][^"]*/g))).toEqual(new Set(['react', 'vue']));
    });
  });
});
