// The TanStack Query and Svelte pages, against the server that the README links to.
import { build } from 'esbuild';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ensurePackages } from '../../scripts/packages.js';
import { root } from '../../scripts/tarball.js';
import { hasNoBrowser, useBrowser } from '../browser/browser.js';
import { blockWith } from './pages.js';
import { useProject } from './project.js';
import { render, runInNode, useChromium, writeApp } from './snippets.js';

const project = useProject('readme');
const addBook = (title, shelf) => project.connect().create('books', { title, shelf });
const paragraphs = (page) => () => page.locator('p').allTextContents();

async function replaceBooks(shelfByTitle) {
  const client = project.connect();
  for (const { id } of await client.list('books')) await client.delete('books', id);
  for (const [title, shelf] of Object.entries(shelfByTitle)) await client.create('books', { title, shelf });
}

test('a server prefetches a shelf', async () => {
  await replaceBooks({ Third: 3, Fourth: 4 });
  const block = blockWith('docs/tanstack.md', 'prefetchShelf');
  const { logs, complaints } = await runInNode(project, block, {
    after: 'console.log(await prefetchShelf(3))',
  });
  expect(logs).toMatchObject([[{ queries: [{ state: { data: [{ title: 'Third' }] } }] }]]);
  expect(complaints).toEqual([]);
});

test("the guide's keys invalidate a stream's queries, and one shelf's", async () => {
  const block = blockWith('docs/tanstack.md', 'invalidateQueries');
  const code = block.code.replace(
    'new QueryClient();',
    `$&
    for (const shelf of [3, 4]) await queryClient.prefetchQuery(liveListOptions(books, { params: { shelf } }));
    queryClient.invalidateQueries = (filter) => console.log(queryClient.getQueriesData(filter).length);`,
  );
  expect((await runInNode(project, { ...block, code })).logs).toEqual([[2], [1]]);
});

describe.skipIf(hasNoBrowser)('TanStack Query in Chromium', () => {
  const runInChromium = useChromium(project);

  test('the React and Vue apps show one shelf, and follow it', async () => {
    await replaceBooks({ Third: 3, Fourth: 4 });
    const react = await runInChromium(blockWith('docs/tanstack.md', 'function App'), {
      after: render('<App />'),
    });
    const vue = await runInChromium(blockWith('docs/tanstack.md', '<template>'), {
      after: `
        import { QueryClient, VueQueryPlugin } from '@tanstack/vue-query';
        import { keepLive } from 'dcrf-sdk/tanstack';
        import { createApp } from 'vue';
        const queryClient = new QueryClient();
        keepLive(queryClient);
        createApp(Block).use(VueQueryPlugin, { queryClient }).mount('#app')`,
    });
    for (const page of [react, vue]) await expect.poll(paragraphs(page)).toEqual(['Third']);
    await addBook('Later', 3);
    for (const page of [react, vue]) await expect.poll(paragraphs(page)).toEqual(['Third', 'Later']);
    await vue.click('button');
    await expect.poll(paragraphs(vue)).toEqual(['Fourth']);
    expect([...react.complaints, ...vue.complaints]).toEqual([]);
  });
});

describe.skipIf(hasNoBrowser)('Svelte in Chromium', () => {
  const openPage = useBrowser();

  async function bundleApp() {
    const tools = join(root, 'test-integration/docs/svelte');
    ensurePackages(tools);
    const { compile } = createRequire(join(tools, 'package.json'))('svelte/compiler');
    const load = ({ path }) => ({
      contents: compile(readFileSync(path, 'utf8'), { filename: path }).js.code,
    });
    const contents = `
      import { mount, unmount } from 'svelte';
      import Shelf from './src/Shelf.svelte';
      const app = mount(Shelf, { target: document.body });
      globalThis.leave = () => unmount(app);`;
    const { outputFiles } = await build({
      stdin: { contents, resolveDir: writeApp(project, 'docs/svelte.md') },
      bundle: true,
      write: false,
      nodePaths: [join(tools, 'node_modules')],
      plugins: [{ name: 'svelte', setup: (bundler) => bundler.onLoad({ filter: /\.svelte$/ }, load) }],
    });
    return outputFiles[0].text;
  }

  test('the shelf follows the server, takes a write, and stops each query that it leaves', async () => {
    await replaceBooks({ Third: 3, Fourth: 4 });
    const actions = [];
    const page = await openPage(`${project.http}/admin/login/`, (blank) => {
      blank.on('websocket', (socket) =>
        socket.on('framesent', ({ payload }) => actions.push(JSON.parse(payload).payload.action)),
      );
      return blank.route('**/favicon.ico', (route) => route.fulfill({ status: 204 }));
    });
    await page.setContent('<!doctype html>');
    await page.addScriptTag({ content: await bundleApp() });
    await expect.poll(paragraphs(page)).toEqual(['Third']);
    await addBook('Later', 3);
    await expect.poll(paragraphs(page)).toEqual(['Third', 'Later']);
    await page.getByText('Next shelf').click();
    await expect.poll(paragraphs(page)).toEqual(['Fourth']);
    await page.getByText('Add a book').click();
    await expect.poll(paragraphs(page)).toEqual(['Fourth', 'Untitled']);
    await expect.poll(() => page.locator('small').textContent()).toBe('live');

    await page.evaluate('leave()');
    const subscriptions = () => actions.filter((action) => action.endsWith('watch')).sort();
    await expect.poll(subscriptions).toEqual(['unwatch', 'unwatch', 'watch', 'watch']);
    expect(page.complaints).toEqual([]);
  });
});
