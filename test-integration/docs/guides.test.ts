// The TypeScript of the guides, against the project that they build.
import { liveObject } from 'dcrf-sdk';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { root } from '../../scripts/tarball.js';
import { hasNoBrowser } from '../browser/browser.js';
import { failure, follow } from '../support/fixtures.js';
import { blocksOf, blockWith, isScript, read } from './pages.js';
import { useProject, writeBlock } from './project.js';
import { runInNode, startVite, useChromium, writeApp } from './snippets.js';

const project = useProject('guides', {
  seed: `
Card.objects.bulk_create(Card(title=f"Card {n}", board_id=1) for n in range(45))
Card.objects.create(title="Hers", board=alice.board_set.create())
for owner, text in [(alice, "Buy milk"), (alice, "Call home"), (bob, "Spilt milk")]:
    Note.objects.create(owner=owner, text=text)`,
});
const NOTES = { alice: ['Buy milk', 'Call home'], bob: ['Spilt milk'] };
const HER_CARD = 46;
const logNotes = (client) => `console.log((await ${client}.list('notes')).map((note) => note.text))`;
const runAsAlice = (page, text, after) =>
  runInNode(project, blockWith(`docs/${page}.md`, text), { user: 'alice', after });
const addCard = (title) => project.connect('bob').create('cards', { board: 1, title });

const RUN_IN_NODE = ['live-queries', 'reference', 'troubleshooting'];
const blocks = RUN_IN_NODE.flatMap((page) => blocksOf(`docs/${page}.md`)).filter(isScript);

test.each(blocks.map((block) => [block.name, block]))(
  '%s runs with no error or warning',
  async (_, block) => {
    const after = "await client.list('cards')";
    expect((await runInNode(project, block, { after, user: 'alice' })).complaints).toEqual([]);
  },
);

test("two creates with the caller's key make one row", async () => {
  expect((await runAsAlice('guarantees', 'idempotencyKey')).logs).toEqual([[true]]);
});

describe("another member's writes show", () => {
  test('in a list, a list from an action, an object and totals', async () => {
    const { logs, complaints } = await runAsAlice('live-queries', 'liveObject');
    const shown = () => logs.map(([{ data }]) => data);
    const bob = project.connect('bob').resource('cards');
    const card = (await bob.list({ board: 1 })).at(-1);
    await expect.poll(shown).toContainEqual(card);

    await bob.action('like', { pk: card.id });
    const params = { board: 1 };
    const answers = [
      bob.list(params),
      bob.action('liked', params),
      bob.retrieve(card.id),
      bob.action('totals', params),
    ];
    await expect.poll(shown).toEqual(expect.arrayContaining(await Promise.all(answers)));
    expect(shown()).toContainEqual({ ...card, likes: 1 });
    expect(complaints).toEqual([]);
  });

  test.each([
    ['with an observer that sends keys', "'observed'"],
    ['with trustEvents', 'trustEvents'],
  ])('in a list %s', async (title, text) => {
    const { logs, complaints } = await runAsAlice('observers', text);
    await expect.poll(() => logs.at(-1)?.[0].length).toBeGreaterThan(0);
    const card = await addCard(title);
    await expect.poll(() => logs.at(-1)[0]).toContainEqual(card);
    expect(complaints).toEqual([]);
  });

  test('in a window, which grows', async () => {
    const after = 'newest.subscribe(() => newest.getSnapshot().hasMore && showMore())';
    const { logs } = await runAsAlice('live-queries', 'window: 30', after);
    const { count } = await project.connect('alice').resource('feed').page({ board: 1 });
    await expect.poll(() => logs.at(-1)).toEqual([`${count} of ${count}`, false]);
    expect(logs).toContainEqual([`30 of ${count}`, true]);
    await addCard('One more');
    await expect.poll(() => logs.at(-1)).toEqual([`${count + 1} of ${count + 1}`, false]);
  });
});

test('the types of the project are generated, and their example compiles and runs against them', async () => {
  await project.generate();
  const example = blockWith('docs/generate.md', "from './api'");
  writeBlock(project.folder, { ...example, file: 'web/example.ts' });
  writeBlock(
    project.folder,
    blocksOf('docs/tutorial.md').find(({ file }) => file === 'web/tsconfig.json'),
  );
  // Each line of the page's table of mistakes must be one.
  const mistakes = [...read('docs/generate.md').matchAll(/^\| `(api\..*?)`/gm)].map(([, code]) => code);
  expect(mistakes).not.toEqual([]);
  writeFileSync(
    join(project.folder, 'web/mistakes.ts'),
    [example.code, ...mistakes].join('\n// @ts-expect-error\n'),
  );
  const tsc = [join(root, 'node_modules/typescript/bin/tsc'), '-p', 'web', '--types', 'node'];
  const globals = "declare const client: import('dcrf-sdk').DCRFClient;";
  writeFileSync(join(project.folder, 'web/globals.d.ts'), globals);
  expect(await project.run(process.execPath, tsc)).toBe('');

  const code = example.code.replace('./api', join(project.folder, 'web/api'));
  const { logs } = await runInNode(project, { ...example, code }, { user: 'alice' });
  await expect.poll(() => logs.at(-1)?.[0]).toContain('Typed');
});

test("a viewset deletes the user's notes that the search finds", async () => {
  for (const user of ['alice', 'bob']) await project.connect(user).create('notes', { text: 'Done' });
  await runAsAlice('observers', "'destroy'");
  const [hers, his] = await Promise.all(['alice', 'bob'].map((user) => project.connect(user).list('notes')));
  expect([hers, his].map((notes) => notes.map(({ text }) => text))).toEqual([
    NOTES.alice,
    [...NOTES.bob, 'Done'],
  ]);
  await project.connect('bob').delete('notes', his.at(-1).id);
});

test('a script signs in with a session cookie', async () => {
  const after = logNotes(`connectAs('${project.sessions.bob}')`);
  const { logs } = await runInNode(project, blockWith('docs/authentication.md', 'connectAs'), { after });
  expect(logs).toEqual([[NOTES.bob]]);
});

test("a post through Vite's proxy passes Django's CSRF check", async () => {
  const origin = await startVite(join(writeApp(project, 'docs/tutorial.md'), 'web'));
  const csrf = await fetch(`${origin}/api/csrf/`);
  const [cookie] = csrf.headers.get('set-cookie').split(';');
  const headers = { Origin: origin, Cookie: cookie, 'X-CSRFToken': await csrf.text() };
  expect((await fetch(`${origin}/api/sign-out/`, { method: 'POST', headers })).status).toBe(204);
});

describe.skipIf(hasNoBrowser)('in Chromium', () => {
  const runInChromium = useChromium(project);

  test('signing in, out and in as someone else shows each their own notes', async () => {
    const after = `
      import { liveList } from 'dcrf-sdk';
      const list = liveList(client.resource('notes', { liveMixin: true }));
      list.subscribe(() => {});
      Object.assign(globalThis, { signIn, signOut, list })`;
    const page = await runInChromium(blockWith('docs/authentication.md', 'signOut'), { after });
    const texts = () => page.evaluate('list.getSnapshot().data.map((note) => note.text)');
    const refusal = () => page.evaluate('list.getSnapshot().error?.status');

    await expect.poll(refusal).toBe(403);
    await page.evaluate("signIn('alice', 'secret')");
    await expect.poll(texts).toEqual(NOTES.alice);
    await page.evaluate('signOut()');
    expect(await texts()).toEqual([]);
    await expect.poll(refusal).toBe(403);
    expect((await failure(page.evaluate("signIn('bob', '')"))).message).toContain('required');
    await page.evaluate("signIn('bob', 'secret')");
    await expect.poll(texts).toEqual(NOTES.bob);
  });

  test.each([
    ['in the query string', '?token='],
    ['sent by an action', 'sign_in'],
  ])('a token %s signs the socket in, with no cookie', async (_, text) => {
    const after = 'Object.assign(globalThis, { client })';
    const page = await runInChromium(blockWith('docs/authentication.md', text), { after, user: 'alice' });
    // From here on, only the request for a token has a session, and it is Bob's.
    const response = await fetch(`${project.http}/api/socket-token/`, { headers: project.headersOf('bob') });
    const body = await response.text();
    await page.context().clearCookies();
    await page.route('**/api/socket-token/', (route) => route.fulfill({ body }));
    const notes = await page.evaluate("client.reset(), client.list('notes')");
    expect(notes.map((note) => note.text)).toEqual(NOTES.bob);
  });

  test('an upload is stored and shows in the live card, and only a member may make one', async () => {
    const card = follow(
      liveObject(project.connect('alice').resource('cards', { liveMixin: true }), HER_CARD),
    );
    const after = `
      globalThis.upload = (content) => {
        const body = new FormData();
        body.set(content ? 'file' : 'other', new File([content], 'cover.txt'));
        return post('/api/cards/${HER_CARD}/cover/', body);
      }`;
    const page = await runInChromium(blockWith('docs/authentication.md', 'signOut'), { after });
    const upload = (content) => page.evaluate(`upload('${content}')`);
    const signIn = (user) =>
      page.context().addCookies([{ name: 'sessionid', value: project.sessions[user], url: project.http }]);

    await expect(upload('anonymous')).rejects.toThrow('Page not found');
    await signIn('bob');
    await expect(upload('his')).rejects.toThrow('Page not found');
    await signIn('alice');
    await expect(upload('')).rejects.toThrow('Send a file');
    await upload('hers');
    await expect.poll(() => card.data()?.cover).toBe('/media/covers/cover.txt');
    expect(readFileSync(join(project.folder, card.data().cover), 'utf8')).toBe('hers');
  });
});
