import { connect } from 'dcrf-sdk';
import { spawnSync } from 'node:child_process';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { serveExample } from '../../examples/serve.js';
import { ensureVenv } from '../../scripts/python.js';
import { hasNoBrowser, useBrowser } from '../browser/browser.js';

const MARKUP = '<img src=x onerror=alert(1)><b>Bold</b>';

/** How to work each app. */
const APPS = {
  react: {
    checker: 'tsc',
    titles: (page) => page.locator('[role=gridcell][data-field=title]').allTextContents(),
    async rename(page, from, to) {
      await page.getByRole('gridcell', { name: from, exact: true }).click();
      await page.getByLabel('Title', { exact: true }).fill(to);
      await page.getByRole('button', { name: 'Save' }).click();
    },
    loading: (page) =>
      page.locator('.MuiDataGrid-main--hasSkeletonLoadingOverlay, .MuiSkeleton-root').first(),
  },
  vue: {
    checker: 'vue-tsc',
    titles: (page) =>
      page.getByLabel('Title', { exact: true }).evaluateAll((inputs) => inputs.map((input) => input.value)),
    async rename(page, from, to) {
      await expect.poll(() => APPS.vue.titles(page)).toContain(from);
      const input = page.getByLabel('Title').nth((await APPS.vue.titles(page)).indexOf(from));
      await input.fill(to);
      await input.press('Enter');
    },
    loading: (page) => page.getByText('Loading…'),
  },
};

describe.skipIf(hasNoBrowser).each(Object.keys(APPS))('the %s example', (name) => {
  const { titles, rename, loading, checker } = APPS[name];
  const openPage = useBrowser();
  let example;
  beforeAll(async () => void (example = await serveExample(name, connect)));
  afterAll(() => example.stop());

  const open = async () => {
    const page = await openPage(example.url);
    await expect.poll(() => titles(page)).not.toEqual([]);
    return page;
  };
  /** With SCREENSHOTS set to a folder, each state is saved there. */
  const shoot = (page, state) =>
    process.env.SCREENSHOTS &&
    page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}-${state}.png`, animations: 'disabled' });

  test('type-checks against the packed package', () => {
    expect(spawnSync('npx', [checker, '-p', `examples/${name}`], { encoding: 'utf8' })).toMatchObject({
      stdout: '',
      status: 0,
    });
  });

  test('shows a change from one page in another, with markup staying text', async () => {
    const [first, second] = [await open(), await open()];
    await shoot(first, 'live');
    await rename(first, 'Emma', MARKUP);
    await expect.poll(() => titles(second)).toContain(MARKUP);
    expect(await second.locator('img, b').count()).toBe(0);
    expect(await second.getByRole('status').first().textContent()).toBe('open');
    expect([...first.complaints, ...second.complaints]).toEqual([]);
  });

  test("shows the server's validation error, and keeps the row as it was", async () => {
    const page = await open();
    await rename(page, 'Middlemarch', '');
    await page.getByText('This field may not be blank.').waitFor();
    await shoot(page, 'invalid');
    expect([await titles(page), page.complaints]).toEqual([expect.arrayContaining(['Middlemarch']), []]);
  });

  test('goes stale while the server is down, and catches up with a row that changed meanwhile', async () => {
    const page = await open();
    await example.django.kill();
    await page.getByText('Offline.').waitFor();
    expect([await page.getByRole('status').first().textContent(), await titles(page)]).toEqual([
      'reconnecting',
      expect.arrayContaining(['Jane Eyre']),
    ]);
    await shoot(page, 'stale');
    const latecomer = await openPage(example.url);
    await loading(latecomer).waitFor();
    await shoot(latecomer, 'loading');

    const sql = "UPDATE library_book SET title = 'Changed offline' WHERE title = 'Jane Eyre'";
    spawnSync(ensureVenv(), [
      '-c',
      'import sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.execute(sys.argv[2]); db.commit()',
      example.django.database,
      sql,
    ]);
    await example.django.start();
    for (const each of [page, latecomer]) await expect.poll(() => titles(each)).toContain('Changed offline');
    await page.getByText('Offline.').waitFor({ state: 'detached' });
    // The browser itself logs each failed attempt, and no page can stop that.
    expect(page.complaints.filter((text) => !text.startsWith('WebSocket connection to'))).toEqual([]);
  });

  test('shows an error, and recovers on Retry', async () => {
    let isBroken = true;
    const page = await openPage(example.url, (blank) =>
      blank.routeWebSocket(/\/ws\//, (socket) => {
        const server = socket.connectToServer();
        socket.onMessage((text) => server.send(isBroken ? text.replace('"list"', '"misspelt"') : text));
      }),
    );
    await page.getByText('405').waitFor();
    await shoot(page, 'error');
    isBroken = false;
    await page.getByRole('button', { name: 'Retry' }).click();
    await expect.poll(() => titles(page)).not.toEqual([]);
  });

  if (name === 'react') {
    test('keeps its rows while the next page loads, and does not say that it is offline', async () => {
      let release;
      const released = new Promise((resolve) => (release = resolve));
      const page = await openPage(example.url, (blank) =>
        blank.routeWebSocket(/\/ws\//, (socket) => {
          const server = socket.connectToServer();
          socket.onMessage(async (text) => {
            if (JSON.parse(text).payload.offset) await released;
            server.send(text);
          });
        }),
      );
      await expect.poll(() => titles(page)).toHaveLength(8);
      const firstPage = await titles(page);
      await page.getByRole('button', { name: 'next page' }).click();
      await page.getByRole('progressbar').waitFor();
      await shoot(page, 'turning');
      expect([await titles(page), await page.getByText('Offline.').count()]).toEqual([firstPage, 0]);
      release();
      await expect.poll(() => titles(page)).toContain('Treasure Island');
      await page.getByRole('progressbar').waitFor({ state: 'detached' });
      expect(page.complaints).toEqual([]);
    });

    test('pages, sorts, filters and creates on the server', async () => {
      const page = await open();
      await page.getByRole('button', { name: 'next page' }).click();
      await expect
        .poll(() => titles(page))
        .toEqual(['Treasure Island', 'The Moonstone', 'Persuasion', 'Wuthering Heights']);
      await page.getByLabel('Search titles').fill('The ');
      await expect.poll(() => titles(page)).toEqual(['The Time Machine', 'The Moonstone']);
      await page.getByRole('columnheader', { name: 'Title' }).click();
      await expect.poll(() => titles(page)).toEqual(['The Moonstone', 'The Time Machine']);
      await page.getByLabel('Search titles').fill('Kim');
      await page.getByText('No books').waitFor();
      await page.getByRole('button', { name: 'Add book' }).click();
      await page.getByLabel('Title', { exact: true }).fill('Kim');
      await page.getByRole('button', { name: 'Save' }).click();
      await expect.poll(() => titles(page)).toEqual(['Kim']);
      expect(page.complaints).toEqual([]);
    });
  }

  if (name === 'vue') {
    test('filters by shelf, and shows a write before the server has it', async () => {
      const page = await open();
      await page.getByRole('button', { name: 'Shelf 3' }).click();
      await page.getByText('This shelf is empty.').waitFor();
      await example.django.kill();
      await page.getByText('Offline.').waitFor();
      await page.getByPlaceholder('New title').fill('Kim');
      await page.getByRole('button', { name: 'Add' }).click();
      await expect.poll(() => titles(page)).toEqual(['Kim']);
      await example.django.start();
      await page.getByRole('button', { name: 'Move on' }).click();
      await page.getByText('This shelf is empty.').waitFor();
      await page.getByRole('button', { name: 'Shelf 1' }).click();
      await expect.poll(() => titles(page)).toContain('Kim');
    });
  }
});
