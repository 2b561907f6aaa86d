// The binding in channels-binding.md, with its TypeScript, with other users and with bad input.
import { liveList } from 'dcrf-sdk';
import { channelsBinding } from 'dcrf-sdk/channels-binding';
import { describe, expect, test } from 'vitest';
import { hasNoBrowser } from '../browser/browser.js';
import { failure, follow } from '../support/fixtures.js';
import { blockWith } from './pages.js';
import { useProject } from './project.js';
import { render, useChromium } from './snippets.js';
import { JUNK, openSocket, toJson } from './socket.js';

const project = useProject('binding');
const STREAM = 'notes.Note';
const notesOf = (user) => project.connect(user, { protocol: channelsBinding() }).resource(STREAM);
const ACTIONS = ['search', 'search_suggestions', 'retrieve', 'form', 'delete', 'shout', 'remind'];
/** The errors that the client gives as 403 and 404. */
const REFUSAL = /^No permision|^[\w.]+DoesNotExist: [^\n]*\n?$(?![^])/m;

function ask(socket, action, data, key = '') {
  const event = `${STREAM}.${action}#${key}`;
  return socket.exchange({ event, data }, (frame) => frame.event === event);
}

test("neither shows nor changes another user's note, by call or by event", async () => {
  const hers = notesOf('alice');
  const secret = await hers.create({ text: 'SECRET' });
  const [bob, nobody] = await Promise.all([openSocket(project, 'bob'), openSocket(project)]);
  const submit = { text: 'Taken', owner: 1 };

  for (const action of ACTIONS) {
    for (const [data, key] of [[{ submit }, secret.id], [{ submit, id: secret.id }], [{ id: [secret.id] }]]) {
      expect((await ask(nobody, action, data, key)).error).toMatch(/^No permision/);
      const { error } = await ask(bob, action, data, key);
      if (['retrieve', 'delete', 'shout'].includes(action)) expect(error).toMatch(REFUSAL);
    }
  }
  expect(await hers.list()).toEqual([secret]);
  expect((await failure(notesOf('bob').patch(secret.id, submit))).status).toBe(404);

  // Bob's own event shows that any event of Alice's before it has had its turn.
  const seen = [bob.frames.length, nobody.frames.length];
  await hers.patch(secret.id, { text: 'SECRET again' });
  await ask(await openSocket(project, 'alice'), 'remind', { text: 'SECRET reminder' });
  await hers.delete(secret.id);
  const own = await notesOf('bob').create({ text: 'Mine' });
  await expect.poll(() => bob.frames.at(-1).event).toBe(`${STREAM}.updated#${own.id}`);
  await ask(nobody, 'search', {});
  expect([bob.frames.length, nobody.frames.length]).toEqual([seen[0] + 1, seen[1] + 1]);
  expect(JSON.stringify([bob.frames, nobody.frames])).not.toContain('SECRET');
});

test('bad input is refused or set aside, and never raises or closes the socket', async () => {
  const socket = await openSocket(project, 'bob');
  const raised = [];
  async function send(action, data, key) {
    const { error } = await ask(socket, action, data, key);
    if (error && !REFUSAL.test(error)) raised.push(`${action}#${key} ${toJson(data)}: ${error.slice(-200)}`);
    return error;
  }

  for (const junk of JUNK) {
    for (const action of ACTIONS) await send(action, junk);
    for (const action of ['retrieve', 'delete', 'shout']) {
      expect(await send(action, { id: junk })).toBeDefined();
      expect(await send(action, {}, String(junk))).toBeDefined();
    }
    for (const name of ['page', 'limit', 'order', 'filters']) await send('search', { [name]: junk });
    await send('search', { filters: { text: junk, owner__password__startswith: junk } });
    await send('form', { id: junk });
    await send('form', { submit: junk });
    await send('form', { submit: { text: junk } });
  }
  expect(raised).toEqual([]);
  expect((await failure(notesOf('bob').create({ text: '' }))).status).toBe(400);
});

describe.skipIf(hasNoBrowser)('in Chromium', () => {
  const runInChromium = useChromium(project);
  const run = (text, after) =>
    runInChromium(blockWith('docs/channels-binding.md', text), { after, user: 'alice' });

  test('custom events are answered and heard', async () => {
    const { logs } = await run("'shout'");
    await expect.poll(() => logs).toEqual([['BUY MILK'], [{ text: 'Closing soon' }]]);
  });

  test("the drawn form shows the server's message, and saves a note that a live list then has", async () => {
    const list = follow(liveList(notesOf('alice')));
    const page = await run('fetchForm', `import { client } from './notes';${render('<NewNote />')}`);
    await page.getByText('Save').click();
    await page.getByText('This field is required.').waitFor();
    await page.getByLabel('Text').fill('Final');
    await page.getByText('Save').click();
    await expect.poll(list.data).toContainEqual({ id: expect.any(Number), text: 'Final' });
  });
});
