// The tutorial, with its own files and commands.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { root } from '../../scripts/tarball.js';
import { hasNoBrowser, useBrowser } from '../browser/browser.js';
import { run } from '../package/run.js';
import { blocksOf } from './pages.js';
import { commandsIn, useProject } from './project.js';
import { startVite, writeApp } from './snippets.js';
import { openSocket } from './socket.js';

const PAGE = 'docs/tutorial.md';
// What `createsuperuser` would make.
const project = useProject('tutorial', 'User.objects.update(is_staff=True, is_superuser=True)');

/** The arguments of each of the page's commands that starts with these words. */
const argumentsOf = (start) =>
  blocksOf(PAGE)
    .flatMap(commandsIn)
    .filter((command) => command.startsWith(`${start} `))
    .flatMap((command) => command.slice(start.length + 1).split(' '));

beforeAll(async () => {
  writeApp(project, PAGE, project.server);
  const command = join(project.folder, 'node_modules/dcrf-sdk/dist/cli.js');
  await run(process.execPath, [command, ...argumentsOf('npx dcrf-sdk')], {
    cwd: project.server,
    env: { VIRTUAL_ENV: dirname(dirname(ensureVenv())) },
  });
});

test('it installs the tarball by its name, and otherwise only what these tests have', () => {
  const { name, version, devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const others = argumentsOf('npm install').filter((word) => !word.startsWith('-') && !devDependencies[word]);
  expect(others).toEqual([`/path/to/${name}-${version}.tgz`]);
});

test('the page compiles against the generated types, and a copy with a wrong field does not', async () => {
  const code = readFileSync(join(project.server, 'web/main.tsx'), 'utf8');
  writeFileSync(join(project.server, 'web/wrong.tsx'), code.replace('note.text', 'note.title'));
  // Without `--types`, TypeScript 5 would also load every @types package of this checkout.
  const command = [
    join(root, 'node_modules/typescript/bin/tsc'),
    ...argumentsOf('npx tsc'),
    '--types',
    'react',
  ];
  const output = await run(process.execPath, command, { cwd: project.server }).catch(String);
  expect(output.match(/.*error TS.*/g)).toEqual([
    expect.stringMatching(/^web\/wrong.tsx.*'title' does not exist on type 'Note'/),
  ]);
});

test("a note is hidden from other users' calls and events", async () => {
  const [alice, bob, nobody] = await Promise.all(
    ['alice', 'bob', undefined].map((user) => openSocket(project, user)),
  );
  await bob.call('notes', { action: 'watch' });
  const create = async (socket, text) =>
    (await socket.call('notes', { action: 'create', data: { text, owner: 1 } })).data.id;
  const [hers, his] = [await create(alice, 'Hers'), await create(bob, 'His')];
  const eventsOfBob = () => bob.frames.slice(1).filter(({ payload }) => payload.request_id === 1);
  await expect.poll(eventsOfBob).toMatchObject([{ payload: { data: { pk: his } } }]);

  for (const action of project.streams.notes.actions) {
    expect((await nobody.call('notes', { action, pk: hers })).status, action).toBe(403);
  }
  for (const action of ['retrieve', 'delete']) {
    expect((await bob.call('notes', { action, pk: hers })).status, action).toBe(404);
  }
  expect((await alice.call('notes', { action: 'list' })).data).toEqual([{ id: hers, text: 'Hers' }]);
  await alice.call('notes', { action: 'delete', pk: hers });
  await bob.call('notes', { action: 'delete', pk: his });
});

describe.skipIf(hasNoBrowser)('in Chromium', () => {
  const openPage = useBrowser();
  const notesIn = (page) => () => page.locator('li').allTextContents();

  async function signIn(origin, user) {
    const page = await openPage(origin, (blank) =>
      blank.route('**/favicon.ico', (route) => route.fulfill({ status: 204 })),
    );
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

  test("two windows share a user's notes, and another user has their own", async () => {
    const origin = await startVite(join(project.server, ...argumentsOf('npx vite')));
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

    await add(first, '');
    await expect.poll(() => first.getByRole('alert').textContent()).toBe('This field may not be blank.');
    await expect.poll(notesIn(first)).toEqual(['Bread Delete']);
    await expect.poll(notesIn(other)).toEqual(['Taxes Delete']);
    expect([...first.complaints, ...other.complaints]).toEqual([]);
  });
});
