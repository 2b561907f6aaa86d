import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { bundle } from '../../bench/bundles.js';
import { root, tarball } from '../../scripts/tarball.js';
import { useDjango } from '../support/fixtures.js';
import { startRelay } from '../support/relay.js';
import { manifest, packDependencies, PROGRAM_OUTPUT, PROGRAMS, snapshotInto } from '../package/installing.js';
import { run } from '../package/run.js';

const django = useDjango();
const outside = mkdtempSync(join(tmpdir(), 'dcrf-sdk-install-'));
afterAll(() => rmSync(outside, { recursive: true, force: true }));

describe.each([
  ['the tarball', () => tarball],
  ['a git URL', async () => (await snapshotInto(join(outside, 'repository'))).url],
])('installed from %s', (name, source) => {
  const cwd = join(outside, name.replaceAll(' ', '-'));
  const node = (type, code, ...args) =>
    run(process.execPath, [`--input-type=${type}`, '-e', code, ...args], { cwd, timeout: 25_000 });

  beforeAll(async () => {
    mkdirSync(cwd);
    const overrides = packDependencies(cwd);
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, overrides }));
    // Building from git needs the dev tools. Offline, they come from the cache that `npm ci` filled.
    await run('npm', ['install', '--no-audit', '--no-fund', await source()], {
      cwd,
      env: { npm_config_offline: 'true' },
    });
  });

  // Each script also has to exit by itself, well before a timer that was left behind would let it.
  test.each(Object.keys(PROGRAMS))('it runs CRUD as %s', async (type) => {
    expect(await node(type, PROGRAMS[type], django.url)).toBe(PROGRAM_OUTPUT);
  });

  test('every entry point loads by import and by require, with the same exports', async () => {
    // The frameworks are linked in for this test alone.
    for (const peer of Object.keys(manifest.peerDependencies)) {
      const link = join(cwd, 'node_modules', peer);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(join(root, 'node_modules', peer), link, 'junction');
      onTestFinished(() => unlinkSync(link));
    }
    for (const path of Object.keys(manifest.exports).filter((path) => path !== './package.json')) {
      const entry = `dcrf-sdk${path.slice(1)}`;
      const names = (loaded) => `console.log(Object.keys(${loaded}).sort().join())`;
      const imported = await node('module', names(`await import('${entry}')`));
      expect(await node('commonjs', names(`require('${entry}')`)), entry).toBe(imported);
    }
  });

  test('its command runs', async () => {
    expect(await run('npx', ['--offline', 'dcrf-sdk', 'generate', '--help'], { cwd })).toContain(
      '--settings',
    );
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
      const packages = types.match(/(?<=from ")[^.][^"]*/g);
      expect(packages).toContain('react');
      expect(packages.filter((name) => !(name in manifest.peerDependencies))).toEqual([]);
    });
  });
});
