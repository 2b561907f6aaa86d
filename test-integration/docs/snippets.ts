// Runs a block of TypeScript from the docs against a project, with the packed package.
import { build } from 'esbuild';
import { spawn } from 'node:child_process';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { createServer } from 'vite';
import { onTestFinished } from 'vitest';
import { compileScript, parse } from 'vue/compiler-sfc';
import { useBrowser } from '../browser/browser.js';
import { freePort } from '../support/processes.js';
import { blocksOf } from './pages.js';
import { writeBlock } from './project.js';

/** What the pages assume, as reference.md says. A block gets only those that it uses and does not declare. */
const assumed = (project, headers) => `
  import { connect } from 'dcrf-sdk';
  export const url = '${project.url}';
  export const client = /* @__PURE__ */ connect(url, { headers: ${JSON.stringify(headers)} });
  export const cards = /* @__PURE__ */ client.resource('cards', { pkField: 'id', liveMixin: true });
  export const getToken = async () => (await fetch('${project.http}/api/socket-token/')).text();
  // All that the docs use of Next.js, which is not installed.
  export const cookies = async () => ({ get: () => ({ value: '${headers?.Cookie?.split('=')[1] ?? ''}' }) });`;

/** Makes each console.log one line of JSON, in either runtime. */
const LOG_AS_JSON = '{ const { log } = console; console.log = (...parts) => log(JSON.stringify(parts)); }';
const END = 'The block has run';

const vue = {
  name: 'vue',
  setup: (bundler) =>
    bundler.onLoad({ filter: /\.vue$/ }, ({ path }) => {
      const { descriptor } = parse(readFileSync(path, 'utf8'));
      return {
        contents: compileScript(descriptor, { id: path, inlineTemplate: true }).content,
        loader: 'ts',
      };
    }),
};

/** Writes the blocks of a page that name a file, other than Python, into a folder: by default a new one. */
export function writeApp(project, page, folder = mkdtempSync(join(project.folder, 'app-'))) {
  for (const block of blocksOf(page)) {
    if (block.file && block.language !== 'python' && !block.isOutline) {
      writeBlock(folder, block, project.withHost);
    }
  }
  return folder;
}

/** Runs Vite's dev server in an app's folder until the test ends, and returns its origin. */
export async function startVite(folder) {
  const port = await freePort();
  const server = await createServer({
    root: folder,
    cacheDir: join(folder, '.vite'),
    logLevel: 'silent',
    server: { host: '127.0.0.1', port, strictPort: true },
  });
  onTestFinished(() => server.close());
  await server.listen();
  return `http://localhost:${port}`;
}

async function bundle(project, block, platform, after, headers) {
  const elsewhere = block.code.match(/\b(?:ws|http)s?:\/\/(?!localhost:8000\b)[^\s'"`]*/);
  if (elsewhere) throw new Error(`${block.name} cannot run, because it names ${elsewhere[0]}`);

  const folder = writeApp(project, block.page);
  const file = block.file ?? 'web/block.tsx';
  writeBlock(folder, { file, code: `${project.withHost(block.code)}\n${after};\nconsole.log('${END}');` });
  writeFileSync(join(folder, 'assumed.js'), assumed(project, headers));

  const outfile = join(folder, 'bundle.js');
  await build({
    entryPoints: [join(folder, file)],
    inject: [join(folder, 'assumed.js')],
    outfile,
    bundle: true,
    format: 'esm',
    platform,
    packages: platform === 'node' ? 'external' : 'bundle',
    alias: { 'next/headers': join(folder, 'assumed.js') },
    jsx: 'automatic',
    define: {
      __VUE_OPTIONS_API__: 'true',
      __VUE_PROD_DEVTOOLS__: 'false',
      __VUE_PROD_HYDRATION_MISMATCH_DETAILS__: 'false',
    },
    banner: { js: LOG_AS_JSON },
    plugins: [vue],
    logLevel: 'silent',
  });
  return outfile;
}

/** Collects the arguments of each console.log, and tells when the block's last line has run. */
function logReader() {
  const logs = [];
  let end;
  const ended = new Promise((resolve) => (end = resolve));
  const read = (line) => (line === JSON.stringify([END]) ? end() : logs.push(JSON.parse(line)));
  return { logs, ended, read };
}

/**
 * Runs a block in Node, and then the code in `after`, which sees the block's variables. Rejects if either throws.
 * The process lives until the test ends. `user` is who the assumed `client` is signed in as.
 */
export async function runInNode(project, block, { after = '', user } = {}) {
  const file = await bundle(project, block, 'node', after, project.headersOf(user));
  const child = spawn(process.execPath, [file]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const { logs, ended, read } = logReader();
  const complaints = [];
  createInterface(child.stdout).on('line', read);
  createInterface(child.stderr).on('line', (line) => complaints.push(line));
  await new Promise((resolve, reject) => {
    ended.then(resolve);
    child.on('close', () => reject(new Error(`${block.name} failed:\n${complaints.join('\n')}`)));
  });
  return { logs, complaints };
}

/**
 * Returns a function like `runInNode` for Chromium, which resolves to the page, with `logs` and `complaints`.
 * The page is on the server's origin, has `user`'s cookie, and has the elements `#root` and `#app`.
 */
export function useChromium(project, openPage = useBrowser()) {
  return async (block, { after = '', user } = {}) => {
    const path = await bundle(project, block, 'browser', after);
    const page = await openPage(`${project.http}/admin/login/`, async (blank) => {
      await blank.route('**/favicon.ico', (route) => route.fulfill({ status: 204 }));
      const cookies = user ? [{ name: 'sessionid', value: project.sessions[user], url: project.http }] : [];
      await blank.context().addCookies(cookies);
    });
    await page.setContent('<!doctype html><div id="root"></div><div id="app"></div>');
    const { logs, ended, read } = logReader();
    page.on('console', (message) => message.type() === 'log' && read(message.text()));
    await new Promise((resolve, reject) => {
      ended.then(resolve);
      page.on('pageerror', (error) => reject(new Error(`${block.name} failed: ${error.stack}`)));
      page.addScriptTag({ path, type: 'module' }).catch(reject);
    });
    return Object.assign(page, { logs });
  };
}

/** Code for `after` that renders a React element under a provider of `client`. */
export const render = (element, client = 'client') => `
  import { ClientProvider as Provider } from 'dcrf-sdk/react';
  import { createRoot as makeRoot } from 'react-dom/client';
  makeRoot(document.querySelector('#root')).render(<Provider client={${client}}>${element}</Provider>)`;
