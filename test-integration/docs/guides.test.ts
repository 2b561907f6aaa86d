// The TypeScript of the guides, against the project that they build.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { hasNoBrowser } from '../browser/browser.js';
import { failure } from '../support/fixtures.js';
import { blocksOf, blockWith, isScript } from './pages.js';
import { useProject } from './project.js';
import { runInNode, startVite, useChromium, writeApp } from './snippets.js';

const project = useProject(
  'guides',
  `
from library.models import Board, Book, Note
Book.objects.bulk_create(Book(title=f"Book {n}", shelf=3) for n in range(250))
Board.objects.create().members.add(alice)
for owner, text in [(alice, "Buy milk"), (alice, "Call home"), (bob, "Spilt milk")]:
    Note.objects.create(owner=owner, text=text)`,
);
const NOTES = { alice: ['Buy milk', 'Call home'], bob: ['Spilt milk'] };
const logNotes = (client) => `console.log((await ${client}.list('notes')).map((note) => note.text))`;

/**
 * Each block of these pages runs as it stands, signed in, unless it has one of the texts beside the page.
 * Those name hosts, streams and actions that the project does not have.
 */
const RUN_IN_NODE = {
  'docs/lists.md': [],
  'docs/live-queries.md': [],
  'docs/optimistic.md': [],
  'docs/feeds.md': [],
  'docs/reference.md': ['example.com', "'count'", "'import'", "'archive'"],
  'docs/troubleshooting.md': ["'chat'"],
};
const blocks = Object.entries(RUN_IN_NODE).flatMap(([page, exceptions]) =>
  blocksOf(page).filter((block) => isScript(block) && !exceptions.some((text) => block.code.includes(text))),
);

test.each(blocks.map((block) => [block.name, block]))(
  '%s runs with no error or warning',
  async (_, block) => {
    const after = "await client.list('books')";
    expect((await runInNode(project, block, { after, user: 'alice' })).complaints).toEqual([]);
  },
);

test('the paged and the streamed consumer give every row, a hundred at a time', async () => {
  const client = project.connect();
  for (const [stream, streamed] of Object.entries({ 'paged-books': false, 'streamed-books': true })) {
    const loaded = [];
    const books = client.resource(stream, { pagination: { streamed } });
    await books.list({ shelf: 3 }, { onPage: (page) => void loaded.push(page.loaded) });
    expect(loaded).toEqual([100, 200, 250]);
  }
});

describe('the live queries of the guides follow the server', () => {
  const run = (page, text, after) =>
    runInNode(project, blockWith(`docs/${page}.md`, text), { user: 'alice', after });
  const addCard = (title) => project.connect('alice').create('cards', { board: 1, title });

  test.each([
    ['with keys', 'liveObject', (logs) => logs.findLast(([status]) => status === 'live')?.[1]],
    ['with trustEvents', 'trustEvents', (logs) => logs.at(-1)?.[0]],
  ])('a list, %s', async (title, text, lastRows) => {
    const { logs, complaints } = await run('live-queries', text);
    await expect.poll(() => lastRows(logs)).toBeDefined();
    const card = await addCard(title);
    await expect.poll(() => lastRows(logs)).toContainEqual(card);
    expect(complaints).toEqual([]);
  });

  test('a window', async () => {
    for (let n = 0; n < 35; n++) await addCard('One of many');
    const after = 'newest.subscribe(() => newest.getSnapshot().hasMore && showMore())';
    const { logs } = await run('feeds', 'window: 30', after);
    const count = (await project.connect('alice').resource('feed').list({ board: 1 })).length;
    await expect.poll(() => logs.at(-1)).toEqual([`${count} of ${count}`, false]);
    expect(logs).toContainEqual([`30 of ${count}`, true]);
  });

  test('a list from an action, and totals that watch another stream', async () => {
    const [liked, totals] = [await run('feeds', "'liked'"), await run('feeds', "'totals'")];
    await expect.poll(() => totals.logs.at(-1)).toMatchObject([{ notes: 2 }]);
    const alice = project.connect('alice');
    const note = await alice.create('notes', { text: 'Counted' });
    await expect.poll(() => totals.logs.at(-1)).toMatchObject([{ notes: 3 }]);
    await alice.delete('notes', note.id);
    const card = await addCard('Liked');
    await alice.request('cards', { action: 'like', pk: card.id });
    await expect.poll(() => liked.logs.at(-1)[0]).toContainEqual({ ...card, likes: 1 });
  });
});

test("a viewset's custom action pins the notes that the search finds", async () => {
  const { logs } = await runInNode(project, blockWith('docs/views.md', "'pin'"), { user: 'alice' });
  expect(logs).toMatchObject([[{ text: 'Buy milk', pinned: true }]]);
});

test('a script signs in with a session cookie', async () => {
  const after = logNotes(`connectAs('${project.sessions.bob}')`);
  const { logs } = await runInNode(project, blockWith('docs/authentication.md', 'connectAs'), { after });
  expect(logs).toEqual([[NOTES.bob]]);
});

test("a post through Vite's proxy passes Django's CSRF check", async () => {
  const origin = await startVite(writeApp(project, 'docs/vite.md'));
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
      const list = liveList(client.resource('notes'), { subscribeAction: 'watch', unsubscribeAction: 'unwatch' });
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

  test.each(['preprocessPayload', 'shouldReconnect'])('the client with %s connects', async (text) => {
    const block = blockWith('docs/authentication.md', text);
    const page = await runInChromium(block, { after: logNotes('client'), user: 'alice' });
    expect(page.logs).toEqual([[NOTES.alice]]);
  });

  test("an upload is stored and reaches the note's subscriber, and only the owner may make one", async () => {
    const owner = project.connect('alice');
    const attachments = [];
    await owner.subscribe('notes', 2, (note) => attachments.push(note.attachment));
    const after = 'Object.assign(globalThis, { attach })';
    const page = await runInChromium(blockWith('docs/views.md', 'FormData'), { after });
    const upload = (content) => page.evaluate(`attach(2, new File(['${content}'], 'list.txt'))`);
    const signIn = (user) =>
      page.context().addCookies([{ name: 'sessionid', value: project.sessions[user], url: project.http }]);

    await expect(upload('anonymous')).rejects.toThrow('Page not found');
    await signIn('bob');
    await expect(upload('his')).rejects.toThrow('Page not found');
    await signIn('alice');
    await expect(upload('')).rejects.toThrow('The submitted file is empty');
    await upload('hers');
    await expect.poll(() => attachments).toEqual(['/media/attachments/list.txt']);
    expect(readFileSync(join(project.server, attachments[0]), 'utf8')).toBe('hers');
  });
});
