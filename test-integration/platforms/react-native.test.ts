// The packed package, bundled by Metro, on React Native's own WebSocket, URL, AbortController and Promise.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ensurePackages } from '../../scripts/packages.js';
import { root, unpackInto } from '../../scripts/tarball.js';
import { run } from '../package/run.js';
import { isMissing, useDjango } from '../support/fixtures.js';
import { bareV8, hermes, runOnDevice } from './device.js';

const django = useDjango();
const app = join(root, 'test-integration/platforms/react-native');
const bundle = join(root, '.cache/react-native.bundle');
let modules;

const binaries = { 'linux x64': 'linux64-bin', 'darwin x64': 'osx-bin', 'darwin arm64': 'osx-bin' }[
  `${process.platform} ${process.arch}`
];
const hasNoHermes = isMissing(binaries, 'the Hermes tests, which need x64 Linux or macOS');

beforeAll(async () => {
  ensurePackages(app);
  unpackInto(app);
  // Metro looks no further than the app's folder.
  for (const name of Object.keys(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).dependencies)) {
    const target = join(app, 'node_modules/dcrf-sdk/node_modules', name);
    cpSync(join(root, 'node_modules', name), target, { recursive: true });
  }
  modules = await run(process.execPath, ['bundle.mjs', bundle], { cwd: app });
}, 900_000); // The first run installs React Native.

test('Metro picks the portable build, and leaves ws out', () => {
  expect(modules).toMatch(/dcrf-sdk\/dist\/index\.c?js/);
  expect(modules).not.toMatch(/dcrf-sdk\/dist\/node\.|node_modules\/ws\//);
});

test.skipIf(hasNoHermes)("React Native's Hermes compiler takes the bundle", async () => {
  const hermesc = join(app, `node_modules/hermes-compiler/hermesc/${binaries}/hermesc`);
  await run(hermesc, ['-w', '-emit-binary', '-out', `${bundle}.hbc`, bundle]);
  expect(await run(hermesc, ['-b', '-dump-bytecode', `${bundle}.hbc`])).toContain('subscribe_instance');
});

describe.each([
  ['bare V8', bareV8],
  ...(hasNoHermes
    ? []
    : [['Hermes', hermes(join(app, `node_modules/hermes-engine-cli/${binaries}/hermes`))]]),
])('on %s', (_, engine) => {
  const launch = (scenario, args) => runOnDevice(engine, bundle, scenario, { url: django.url, ...args });
  const resultOf = async (scenario, args) => (await launch(scenario, args)).result;

  test("the globals are React Native's, with no crypto, and the entry points load", async () => {
    expect(await resultOf('platform')).toEqual({
      product: 'ReactNative',
      crypto: 'undefined',
      abortReason: 'undefined',
      hostOfSocketUrl: '',
      entries: ['function', 'function'],
    });
  });

  test('calls work, with no warning, and a refusal is an ApiError', async () => {
    const { result, logs } = await launch('calls');
    expect(result).toEqual({ title: 'Emma', pages: 474, isApiError: true, status: 404 });
    expect(logs).toEqual([]);
  });

  test('NaN and 64-bit integers are exact, both ways', async () => {
    const big = 'bigint 9223372036854775807';
    expect(await resultOf('numbers')).toEqual([
      'number NaN',
      'number Infinity',
      'number -Infinity',
      big,
      'string NaN',
      big,
    ]);
  });

  test('an abort rejects with an AbortError, during a call and before it', async () => {
    expect(await resultOf('abort')).toEqual(Array(2).fill({ isError: true, name: 'AbortError' }));
  });

  test('a token in the query is sent as given', async () => {
    const url = `${django.url}token/?token=${await (await fetch(`${django.http}/token/ada/`)).text()}`;
    expect(await launch('whoami', { url })).toEqual({ result: 'ada', urls: [url], logs: [] });
  });

  test('a subscription hears of a change', async () => {
    expect(await resultOf('subscription')).toEqual(['update', 'Persuasion']);
  });

  test.each(['paged_books', 'streamed_books'])('%s can be read with for await, and whole', async (stream) => {
    expect(await resultOf('pages', { stream, shelf: django.newShelf() })).toEqual({
      sizes: [2, 2, 1],
      total: 5,
    });
  });

  test('a live list follows the server, across a reconnect', async () => {
    const { result, urls } = await launch('liveList', { shelf: django.newShelf() });
    expect(result).toEqual(['Emma', 'Persuasion']);
    expect(urls.length).toBeGreaterThan(1);
  });
});
