// The tutorial, with its own files and commands.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { root } from '../../scripts/tarball.js';
import { hasNoBrowser, useBrowser } from '../browser/browser.js';
import { argumentsOf, blockWith, read } from './pages.js';
import { useProject } from './project.js';
import { pythonOf } from './projects.js';
import { render, startVite, useChromium, writeApp } from './snippets.js';

const PAGE = 'docs/tutorial.md';
const project = useProject('tutorial', {
  // What `createsuperuser` would make.
  seed: 'User.objects.update(is_staff=True, is_superuser=True)',
  // A write from a shell shows at the next sweep, for which the test would otherwise wait 20 s.
  append: { 'project/settings.py': 'DCRF_SDK = {"SWEEP_INTERVAL": 1}' },
});
const wordsAfter = (start) => argumentsOf(PAGE, start).flat();

beforeAll(async () => {
  writeApp(project, PAGE, project.folder);
  await project.generate();
});

test('it takes under 60 lines of Python, and no observer', () => {
  const code = pythonOf('tutorial')
    .map((block) => block.code)
    .join('');
  expect(code.match(/\n/g).length).toBeLessThan(60);
  expect(code).not.toMatch(/observer/i);
});

test('it installs the tarball by its name, and otherwise only what these tests have', () => {
  const { name, version, devDependencies } = JSON.parse(read('package.json'));
  const others = wordsAfter('npm install').filter((word) => !word.startsWith('-') && !devDependencies[word]);
  expect(others).toEqual([`/path/to/${name}-${version}.tgz`]);
});

test('the page compiles against the generated types, and a copy with a wrong field does not', async () => {
  const { code } = blockWith(PAGE, 'function Notes');
  writeFileSync(join(project.folder, 'web/wrong.tsx'), code.replace('note.text', 'note.title'));
  // Without `--types`, TypeScript 5 would also load every @types package of this checkout.
  const command = [
    join(root, 'node_modules/typescript/bin/tsc'),
    ...wordsAfter('npx tsc'),
    '--types',
    'react',
  ];
  const output = await project.run(process.execPath, command).catch(String);
  expect(output.match(/.*error TS.*/g)).toEqual([
    expect.stringMatching(/^web\/wrong.tsx.*'title' does not exist on type 'Note'/),
  ]);
});

describe.skipIf(hasNoBrowser)('in Chromium', () => {
  const openPage = useBrowser();
  const runInChromium = useChromium(project, openPage);
  const notesIn = (page) => () => page.locator('li').allTextContents();

  async function signIn(origin, user) {
    const page = await openPage(origin, async (blank) => {
      await blank.clock.install();
      await blank.route('**/favicon.ico', (route) => route.fulfill({ status: 204 }));
    });
    await page.getByText('Sign in').click();
    await page.getByLabel('Username').fill(user);
    await page.getByLabel('Password').fill('secret');
    await page.getByText('Log in', { exact: true }).click();
    await page.getByText('Notes (live)').waitFor();
    return page;
  }

  async function add(page, text) {
    await page.getByLabel('New note').fill(text);
    await page.getByText('Add').click();
  }

  test("two windows share a user's notes through a refusal and an outage, and another user has their own", async () => {
    const origin = await startVite(join(project.folder, ...wordsAfter('npx vite')));
    const [first, other] = await Promise.all([signIn(origin, 'alice'), signIn(origin, 'bob')]);
    const [second] = await Promise.all([first.waitForEvent('popup'), first.evaluate('void open("/")')]);
    await second.getByText('Notes (live)').waitFor();

    await add(first, 'Milk');
    await expect.poll(notesIn(second)).toEqual(['Milk Delete']);
    await add(other, 'Taxes');
    await add(second, 'Bread');
    await expect.poll(notesIn(first)).toEqual(['Milk Delete', 'Bread Delete']);
    await second.getByText('Delete').first().click();
    await expect.poll(notesIn(first)).toEqual(['Bread Delete']);

    const tooLong = 'x'.repeat(201);
    await add(first, tooLong);
    await expect.poll(() => first.getByRole('alert').textContent()).toContain('no more than 200 characters');
    await expect.poll(() => first.getByLabel('New note').inputValue()).toBe(tooLong);
    await expect.poll(notesIn(first)).toEqual(['Bread Delete']);
    expect([...first.complaints, ...other.complaints]).toEqual([]);

    await project.server.kill();
    await first.getByText('Notes (stale)').waitFor();
    await add(first, 'Tea');
    await first.clock.fastForward('05:00');
    expect(await notesIn(first)()).toEqual(['Bread Delete', 'Tea Delete Saving…']);
    await project.server.start();
    for (const page of [first, other]) await page.clock.fastForward('00:10');
    for (const page of [first, second, other]) await page.getByText('Notes (live)').waitFor();
    for (const page of [first, second]) {
      await expect.poll(notesIn(page)).toEqual(['Bread Delete', 'Tea Delete']);
    }
    expect(await notesIn(other)()).toEqual(['Taxes Delete']);

    await project.python(read(PAGE).match(/manage.py shell`, run `(.*?)`/)[1]);
    await expect.poll(notesIn(other)).toEqual(['Changed Delete']);
  });

  test("the README's list follows its user's notes, and nobody else's", async () => {
    const block = blockWith('README.md', 'useLiveList');
    const page = await runInChromium(block, { after: render('{app}'), user: 'alice' });
    const texts = () => page.locator('p').allTextContents();
    await project.connect('bob').create('notes', { text: 'His' });
    await project.connect('alice').create('notes', { text: 'Hers' });
    await expect.poll(texts).toContain('Hers');
    await project.connect('alice').create('notes', { text: 'Later' });
    await expect.poll(texts).toContain('Later');
    expect(await texts()).not.toContain('His');
    expect(page.complaints).toEqual([]);
  });
});
