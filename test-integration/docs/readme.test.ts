// The README and the framework pages, against the server that the README links to and nothing more.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { root } from '../../scripts/tarball.js';
import { hasNoBrowser, useBrowser } from '../browser/browser.js';
import { blockWith } from './pages.js';
import { useProject } from './project.js';
import { PROJECTS } from './projects.js';
import { render, runInNode, startVite, useChromium, writeApp } from './snippets.js';

const project = useProject('readme');
const first = blockWith('README.md', "client.create('books'");
const UPDATE = ['update', expect.objectContaining({ title: 'Emma', pages: 474 })];

const addBook = (title, shelf = 0) => project.connect().create('books', { title, shelf });
const paragraphs = (page) => () => page.locator('p').allTextContents();

test('the README links to the one page that this server is built from', () => {
  const [, page] = readFileSync(join(root, 'README.md'), 'utf8').match(/\((\S+)\) sets up a server/);
  expect([page]).toEqual(PROJECTS.readme.pages);
});

test("the README's first program logs its update in Node", async () => {
  const { logs, complaints } = await runInNode(project, first);
  await expect.poll(() => logs).toEqual([UPDATE]);
  expect(complaints).toEqual([]);
});

test('a script reaches the books through the multiplexer and on their own URL', async () => {
  const book = await addBook('Both ways');
  const { logs } = await runInNode(project, blockWith('docs/django.md', 'multiplexed: false'));
  expect(logs).toEqual([[expect.arrayContaining([book]), expect.arrayContaining([book])]]);
});

test('an article is found by its slug, and its subscriber hears of a change', async () => {
  const after = `
    await articles.subscribe('first-post', (article) => console.log(article));
    await articles.patch('first-post', { text: 'Changed' })`;
  const { logs } = await runInNode(project, blockWith('docs/django.md', 'lookupField'), {
    after,
    user: 'alice',
  });
  await expect.poll(() => logs).toMatchObject([[{ text: 'Hello' }], [{ text: 'Changed' }]]);
});

describe.skipIf(hasNoBrowser)('in Chromium', () => {
  const runInChromium = useChromium(project);

  test("the README's first program logs its update", async () => {
    const page = await runInChromium(first);
    await expect.poll(() => page.logs).toEqual([UPDATE]);
    expect(page.complaints).toEqual([]);
  });

  test("the README's React list follows another client's writes", async () => {
    const { id } = await addBook('Before');
    const page = await runInChromium(blockWith('README.md', 'useLiveList'));
    await expect.poll(paragraphs(page)).toContain('Before');
    const other = project.connect();
    await other.patch('books', id, { title: 'After' });
    await addBook('New');
    await expect.poll(paragraphs(page)).toEqual(expect.arrayContaining(['After', 'New']));
    await other.delete('books', id);
    await expect.poll(paragraphs(page)).not.toContain('After');
    expect(page.complaints).toEqual([]);
  });

  test('the React and Vue apps show one shelf, and follow it', async () => {
    await addBook('Third', 3);
    await addBook('Fourth', 4);
    const react = await runInChromium(blockWith('docs/react.md', 'function App'), {
      after: render('<App />'),
    });
    const vue = await runInChromium(blockWith('docs/vue.md', 'createApp'));
    for (const page of [react, vue]) await expect.poll(paragraphs(page)).toEqual(['Third']);
    await addBook('Elsewhere', 5);
    await addBook('Later', 3);
    for (const page of [react, vue]) await expect.poll(paragraphs(page)).toEqual(['Third', 'Later']);
    await vue.click('button');
    await expect.poll(paragraphs(vue)).toEqual(['Fourth']);
    expect([...react.complaints, ...vue.complaints]).toEqual([]);
  });

  test("the React form shows the server's message, and saves a book that the page of titles then has", async () => {
    const titles = await runInChromium(blockWith('docs/react.md', 'function Titles'), {
      after: render('<Titles page={0} />'),
    });
    const form = await runInChromium(blockWith('docs/react.md', 'function NewBook'), {
      after: render('<NewBook />'),
    });
    await form.click('button');
    await expect.poll(() => form.textContent('small')).toBe('This field may not be blank.');
    await form.fill('input', 'From the form');
    await form.click('button');
    await expect.poll(paragraphs(titles)).toContain('From the form');
  });

  test('the Vue title renames its book, and says when it is gone', async () => {
    const { id } = await addBook('Quiet');
    const after = `
      import { createApp } from 'vue';
      import { dcrfPlugin } from 'dcrf-sdk/vue';
      createApp(Block, { id: ${id} }).use(dcrfPlugin, client).mount('#app')`;
    const page = await runInChromium(blockWith('docs/vue.md', 'defineProps'), { after });
    await page.click('h1');
    const other = project.connect();
    await expect.poll(() => other.retrieve('books', id)).toMatchObject({ title: 'QUIET' });
    await other.delete('books', id);
    await expect.poll(paragraphs(page)).toEqual(['This book does not exist.']);
  });
});

describe.skipIf(hasNoBrowser)("on Vite's dev server", () => {
  const openPage = useBrowser();

  async function startApp(change = (code) => code) {
    const folder = writeApp(project, 'docs/vite.md');
    const clientFile = join(folder, 'src/client.ts');
    writeFileSync(clientFile, change(readFileSync(clientFile, 'utf8')));
    const origin = await startVite(folder);

    const sockets = [];
    const page = await openPage(origin, (blank) =>
      blank.on('websocket', (socket) => socket.url().endsWith('/ws/') && sockets.push(socket)),
    );
    let saves = 0;
    /** Saves a module, and waits until the page has run it again and still follows the server. */
    async function save(file) {
      appendFileSync(join(folder, file), `\nglobalThis.lastSave = ${++saves};`);
      await page.waitForFunction((count) => globalThis.lastSave === count, saves);
      await showsNewBook();
    }
    async function showsNewBook() {
      const { title } = await addBook(`Save ${saves} on ${origin}`);
      await expect.poll(() => page.textContent('#books')).toContain(title);
    }
    await showsNewBook();
    return { save, sockets, countOpen: () => sockets.filter((socket) => !socket.isClosed()).length, page };
  }

  test('the list is live through the proxy, and hot reloads leave one socket open', async () => {
    const { save, sockets, countOpen, page } = await startApp();
    await page.evaluate(() => (globalThis.isFirstLoad = true));
    await save('src/client.ts');
    await save('src/main.ts');
    await expect.poll(countOpen).toBe(1);
    expect(sockets).toHaveLength(2);
    expect(await page.evaluate(() => globalThis.isFirstLoad)).toBe(true);
  });

  test('closing the client in `dispose` instead would leave the old socket open', async () => {
    const { save, countOpen } = await startApp(
      (code) => `${code.replace(/.*close\(\).*/, '')}\nimport.meta.hot.dispose(() => client.close());`,
    );
    await save('src/client.ts');
    expect(countOpen()).toBe(2);
  });
});
