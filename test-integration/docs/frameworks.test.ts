// The pages on React, Vue, Svelte, TanStack Query and Next.js, against the project of the guides.
import { build } from 'esbuild';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { ensurePackages } from '../../scripts/packages.js';
import { root } from '../../scripts/tarball.js';
import { hasNoBrowser, useBrowser } from '../browser/browser.js';
import { blockWith } from './pages.js';
import { useProject } from './project.js';
import { render, runInNode, startVite, useChromium, writeApp } from './snippets.js';

const PAGE = 'docs/frameworks.md';
const project = useProject('guides', {
  seed: `
Board.objects.create().members.add(alice, bob)
for user in [alice, bob]:
    user.note_set.create(text=f"Note of {user}")`,
});
const addCard = (title, board = 1) => project.connect('bob').create('cards', { title, board });
const paragraphs = (page) => () => page.locator('p').allTextContents();

beforeEach(async () => {
  const client = project.connect('bob');
  for (const { id } of await client.list('cards')) await client.delete('cards', id);
  await addCard('First');
  await addCard('Second', 2);
});

test('a server prefetches a board for TanStack Query', async () => {
  const after = `console.log(await prefetchBoard(1, '${project.sessions.alice}'))`;
  const { logs, complaints } = await runInNode(project, blockWith('docs/tanstack.md', 'prefetchBoard'), {
    after,
  });
  expect(logs).toMatchObject([[{ queries: [{ state: { data: [{ title: 'First' }] } }] }]]);
  expect(complaints).toEqual([]);
});

test.each(['alice', 'bob'])("the Next.js page is rendered with %s's notes alone", async (user) => {
  const after = `
    import { renderToString } from 'react-dom/server';
    import { Providers } from './providers';
    console.log(renderToString(<Providers>{await Page()}</Providers>))`;
  const { logs, complaints } = await runInNode(project, blockWith('docs/nextjs.md', 'function Page'), {
    after,
    user,
  });
  expect(logs).toEqual([[`<p>Note of ${user}</p>`]]);
  expect(complaints).toEqual([]);
});

describe.skipIf(hasNoBrowser)('in Chromium', () => {
  const openPage = useBrowser();
  const runInChromium = useChromium(project, openPage);
  const run = (page, text, after) => runInChromium(blockWith(page, text), { after, user: 'alice' });

  async function expectItFollows(page) {
    await expect.poll(paragraphs(page)).toEqual(['First']);
    await addCard('Elsewhere', 2);
    await addCard('Later');
    await expect.poll(async () => (await paragraphs(page)()).sort()).toEqual(['First', 'Later']);
    expect(page.complaints).toEqual([]);
  }

  test('a page of titles in React follows the board', async () => {
    const after = `import { client } from './client';${render('<Titles page={0} />')}`;
    await expectItFollows(await run(PAGE, 'function Titles', after));
  });

  test('TanStack Query follows the board', async () => {
    await expectItFollows(await run('docs/tanstack.md', 'function Board', render('{app}')));
  });

  test('Vue follows the board, and turns to the next', async () => {
    const page = await run(PAGE, 'createApp');
    await expectItFollows(page);
    await page.click('button');
    await expect.poll(paragraphs(page)).toEqual(['Second', 'Elsewhere']);
  });

  async function bundleSvelte() {
    const tools = join(root, 'test-integration/docs/svelte');
    ensurePackages(tools);
    const { compile } = createRequire(join(tools, 'package.json'))('svelte/compiler');
    const load = ({ path }) => ({
      contents: compile(readFileSync(path, 'utf8'), { filename: path }).js.code,
    });
    const contents = `
      import { mount, unmount } from 'svelte';
      import Board from './web/Board.svelte';
      const app = mount(Board, { target: document.body });
      globalThis.leave = () => unmount(app);`;
    const { outputFiles } = await build({
      stdin: { contents, resolveDir: writeApp(project, PAGE) },
      bundle: true,
      write: false,
      format: 'esm',
      nodePaths: [join(tools, 'node_modules')],
      plugins: [{ name: 'svelte', setup: (bundler) => bundler.onLoad({ filter: /\.svelte$/ }, load) }],
    });
    return outputFiles[0].text;
  }

  /** Opens a page as Alice, with the sockets that it makes to Django. */
  async function openAsAlice(url, onSocket) {
    return openPage(url, async (blank) => {
      blank.on('websocket', (socket) => socket.url().endsWith('/ws/') && onSocket(socket));
      await blank.route('**/favicon.ico', (route) => route.fulfill({ status: 204 }));
      await blank
        .context()
        .addCookies([{ name: 'sessionid', value: project.sessions.alice, url: project.http }]);
    });
  }

  test('Svelte follows the board, takes a write, and stops each query that it leaves', async () => {
    const actions = [];
    const page = await openAsAlice(`${project.http}/admin/login/`, (socket) =>
      socket.on('framesent', ({ payload }) => actions.push(JSON.parse(payload).payload.action)),
    );
    await page.setContent('<!doctype html>');
    await page.addScriptTag({ content: await bundleSvelte(), type: 'module' });
    await expectItFollows(page);
    await page.getByText('Next board').click();
    await expect.poll(paragraphs(page)).toEqual(['Second', 'Elsewhere']);
    await page.getByText('Add a card').click();
    await expect.poll(paragraphs(page)).toEqual(['Second', 'Elsewhere', 'Untitled']);

    await page.evaluate('leave()');
    const count = (name) => actions.filter((action) => action === `dcrf_sdk.${name}`).length;
    await expect.poll(() => [count('live'), count('stop')]).toEqual([2, 2]);
  });

  const MAIN = `
    import { liveList } from 'dcrf-sdk';
    import { client } from './client';
    client.initialize();
    const list = liveList(client.resource('cards'));
    const show = () => (document.body.textContent = JSON.stringify(list.getSnapshot().data));
    import.meta.hot.dispose(list.subscribe(show));
    import.meta.hot.accept();`;
  const closingInDispose = (code) =>
    `${code.replace(/.*close\(\).*/, '')}\nimport.meta.hot.dispose(() => client.close());`;

  test.each([
    ['closes the last client', (code) => code, 1],
    ['would leave it open if that were done in `dispose`', closingInDispose, 2],
  ])("Vite's hot reload %s", async (_, change, open) => {
    const web = join(writeApp(project, 'docs/tutorial.md'), 'web');
    writeFileSync(join(web, 'client.ts'), change(blockWith(PAGE, 'import.meta.hot').code));
    writeFileSync(join(web, 'main.tsx'), MAIN);
    const sockets = [];
    const page = await openAsAlice(await startVite(web), (socket) => sockets.push(socket));
    await expect.poll(() => page.textContent('body')).toContain('First');

    appendFileSync(join(web, 'client.ts'), '\nglobalThis.isSaved = true;');
    await page.waitForFunction('globalThis.isSaved');
    await addCard('After the save');
    await expect.poll(() => page.textContent('body')).toContain('After the save');
    await expect
      .poll(() => [sockets.length, sockets.filter((socket) => !socket.isClosed()).length])
      .toEqual([2, open]);
  });
});
