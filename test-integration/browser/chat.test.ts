import { connect } from 'dcrf-sdk';
import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { SAMPLE_PASSWORD, serveChat } from '../../examples/chat/serve.js';
import { hasNoBrowser, useBrowser } from './browser.js';
import { controlsOf, createLink } from './chat-page.js';

const ROOMS = { general: 1, history: 2, quiet: 3, private: 4 };
/** How many of the 5,000 messages to scroll through. All of them take as long as most other tests together. */
const DEPTH = Number(process.env.CHAT_DEPTH ?? 1000);
const SILENT = { expectReply: false };

describe.skipIf(hasNoBrowser)('the chat example', () => {
  const openPage = useBrowser();
  let example;
  /** A session for each sample account, since hashing a password is slow. */
  const sessions = {};

  beforeAll(async () => {
    example = await serveChat();
    for (const name of ['guest1', 'guest2']) sessions[name] = await startSession(name);
  });
  afterAll(() => example.stop());

  async function postForm(path, fields, { session, withToken = true } = {}) {
    const first = await fetch(`${example.url}api/session/`);
    const cookie = [first.headers.get('set-cookie').split(';')[0], `sessionid=${session}`].join('; ');
    const headers = { cookie, ...(withToken && { 'X-CSRFToken': (await first.json()).csrfToken }) };
    return fetch(`${example.url}api/${path}/`, {
      method: 'POST',
      headers,
      body: new URLSearchParams(fields),
    });
  }

  async function startSession(username) {
    const response = await postForm('sign-in', { username, password: SAMPLE_PASSWORD });
    return /sessionid=(\w+)/.exec(response.headers.get('set-cookie'))[1];
  }

  function connectWith(session, origin = example.django.http, options = {}) {
    const headers = { Cookie: `sessionid=${session}`, Origin: origin };
    const client = connect(example.django.url, { headers, ...options });
    onTestFinished(() => client.close());
    return client;
  }

  const post = (client, room, text, uuid = randomUUID()) =>
    client.resource('messages').action('post', { room, text, uuid }, SILENT);

  /** Opens the chat, signed in if there is a session, and in a room if one is named. */
  async function open(session, room, link = createLink()) {
    const page = await openPage(example.url, async (blank) => {
      if (session) {
        await blank.context().addCookies([{ name: 'sessionid', value: session, url: example.url }]);
      }
      await link.attach(blank);
    });
    Object.assign(page, controlsOf(page), { link });
    if (room) await page.enter(room);
    return page;
  }

  test('type-checks against the packed package', () => {
    expect(spawnSync('npx', ['tsc', '-p', 'examples/chat'], { encoding: 'utf8' })).toMatchObject({
      stdout: '',
      status: 0,
    });
  });

  test('says what is wrong with a name or a password, and lets a new user in', async () => {
    const page = await open();
    await page.getByLabel('Name').waitFor();
    await page.shoot('sign-in');
    await page.signIn('guest1', 'wrong');
    await page.getByText('Please enter a correct username and password.').waitFor();
    await page.shoot('sign-in-refused');
    await page.getByRole('button', { name: 'Pick a name' }).click();
    await page.signIn('guest1', 'short');
    await page.getByText('already exists').waitFor();
    await page.getByText('too short').waitFor();
    await page.shoot('sign-up-refused');
    await page.signIn('guest3');
    await page.enter('quiet');
    await page.getByText('No messages yet').waitFor();
    await page.shoot('empty');
    expect(await page.locator('nav .name').allTextContents()).toEqual(['general', 'history', 'quiet']);
  });

  test('likes at once, and counts each like once', async () => {
    const text = 'So does a like. Try the heart beside this one.';
    const [first, second] = [await open(sessions.guest1, 'general'), await open(sessions.guest2, 'general')];
    const [firstLike, secondLike] = [first, second].map((page) => page.row(text).getByRole('button'));
    const looks = await first.recordLooks(text);

    // Its own like has reached the server, and so has another, before it hears of either.
    first.link.holding = 'replies';
    await firstLike.click();
    expect(await looks()).toEqual(['sent', 'sent 1']);
    await expect.poll(() => secondLike.textContent()).toBe('1');
    await secondLike.click();
    first.link.release();
    await expect.poll(() => firstLike.textContent()).toBe('2');
    await first.shoot('live');

    await firstLike.click({ clickCount: 3 });
    await expect.poll(() => secondLike.textContent()).toBe('1');
    await second.say('After the likes');
    await first.confirmed('After the likes');
    expect(await looks()).toEqual(['sent', 'sent 1', 'sent 2', 'sent 1', 'sent 2', 'sent 1']);

    first.link.rewrite = (frame) => frame.replace('"is_liked":true', '"is_liked":"maybe"');
    await firstLike.click();
    await first.getByText('Must be a valid boolean.').waitFor();
    await first.shoot('like-refused');
    expect((await looks()).slice(6)).toEqual(['sent 2', 'sent 1']);
    expect([...first.complaints, ...second.complaints]).toEqual([]);
  });

  test('shows a message at once and once only, to both users, and counts it from another room', async () => {
    const text = '<img src=x onerror=alert(1)><b>Markup stays text</b>';
    const [first, second] = [await open(sessions.guest1, 'general'), await open(sessions.guest2, 'quiet')];
    const count = await second.countOf('general');
    const looks = await first.recordLooks(text);

    first.link.holding = 'requests';
    await first.say(text);
    expect([await looks(), await first.composer.inputValue()]).toEqual([['sending'], '']);
    await first.shoot('sending');
    first.link.release();
    await expect.poll(() => second.countOf('general')).toBe(count + 1);

    await second.enter('general');
    const burst = [1, 2, 3, 4].flatMap((turn) => [`One ${turn}`, `Two ${turn}`]);
    const burstLooks = await Promise.all(burst.map(first.recordLooks));
    for (const [index, each] of burst.entries()) await [first, second][index % 2].say(each);
    for (const each of burst) await Promise.all([first.confirmed(each), second.confirmed(each)]);

    expect(await looks()).toEqual(['sending', 'sent']);
    expect(await Promise.all(burstLooks.map((read) => read()))).toEqual(
      burst.map((each) => (each.startsWith('One') ? ['sending', 'sent'] : ['sent'])),
    );
    expect(await first.texts()).toEqual(await second.texts());
    await expect.poll(() => first.countOf('general')).toBe(count + 9);
    expect(await second.distanceFromEnd()).toBeLessThan(1);
    expect(await second.locator('img, b').count()).toBe(0);
    expect([...first.complaints, ...second.complaints]).toEqual([]);
  });

  test('scrolls back in a room of 5,000 messages with no jump, and none doubled or skipped', async () => {
    const page = await open(sessions.guest1, 'history');
    const rows = () => page.locator('.message').count();
    expect([await rows(), await page.countOf('history')]).toEqual([50, 5000]);
    expect(await page.distanceFromEnd()).toBeLessThan(1);

    // At the very top, the first row may also lose its header to the one that loads above it.
    for (const scrollTop of [0, 300, 0]) {
      const before = await rows();
      page.link.holding = 'replies';
      await page.log.evaluate((box, top) => void (box.scrollTop = top), scrollTop);
      const drift = await page.recordDrift();
      await page.shoot('history-loading');
      page.link.release();
      await expect.poll(rows).toBe(before + 50);
      expect(await drift()).toBeLessThan(1);
    }

    await page.log.evaluate(async (box, depth) => {
      while (box.querySelectorAll('.message').length < depth) {
        box.scrollTop = 0;
        await new Promise(requestAnimationFrame);
      }
    }, DEPTH);
    const numbers = (await page.texts()).map((text) => Number(/\d+/.exec(text)));
    expect(numbers).toEqual(Array.from({ length: DEPTH }, (_, index) => 5001 - DEPTH + index));
    expect(page.complaints).toEqual([]);
  });

  test('holds its place while messages arrive below, also more than a window of them', async () => {
    const page = await open(sessions.guest1, 'history');
    const other = connectWith(sessions.guest2);
    await page.log.evaluate((box) => void (box.scrollTop -= 600));
    await page.getByRole('button', { name: 'Jump to latest' }).waitFor();
    const drift = await page.recordDrift();

    await post(other, ROOMS.history, 'One more');
    await page.getByRole('button', { name: 'New messages' }).waitFor();
    await page.shoot('scrolled-up');
    expect(await drift()).toBeLessThan(1);

    page.link.holding = 'replies';
    await Promise.all(Array.from({ length: 120 }, (_, n) => post(other, ROOMS.history, `Flood ${n}`)));
    await page.link.cut();
    // The window grows until it holds the reader's messages again, and so adds rows above them too.
    await expect.poll(() => page.locator('.message').count()).toBeGreaterThanOrEqual(200);
    expect(await drift()).toBeLessThan(1);
    const texts = await page.texts();
    const flood = Array.from({ length: 120 }, (_, n) => `Flood ${n}`);
    expect(texts.slice(-122)).toEqual([expect.stringContaining('message 5000'), 'One more', ...flood]);
    expect(new Set(texts).size).toBe(texts.length);

    await page.getByRole('button', { name: 'New messages' }).click();
    await page.getByRole('button', { name: 'New messages' }).waitFor({ state: 'detached' });
    expect(await page.distanceFromEnd()).toBeLessThan(1);
  });

  test('keeps a message that failed, and never posts it twice', async () => {
    const page = await open(sessions.guest1, 'quiet');
    const other = await open(sessions.guest2, 'quiet');
    const lose = async (what, text) => {
      const looks = await page.recordLooks(text);
      page.link.holding = what;
      await page.say(text);
      await expect.poll(() => page.link.sent.some((payload) => payload.text === text)).toBe(true);
      if (what === 'replies') await other.confirmed(text);
      await page.link.cut();
      return looks;
    };

    const arrivedLooks = await lose('replies', 'Only its confirmation was lost');
    await page.confirmed('Only its confirmation was lost');
    expect(await arrivedLooks()).toEqual(['sending', 'failed', 'sent']);

    const lostLooks = await lose('requests', 'Lost on the way');
    await page.getByText('Not sent.').waitFor();
    await page.shoot('failed');
    expect(await lostLooks()).toEqual(['sending', 'failed']);
    await page.enter('general');
    await page.enter('quiet');
    const retryLooks = await page.recordLooks('Lost on the way');
    await page.getByRole('button', { name: 'Retry' }).click();
    await page.confirmed('Lost on the way');
    expect(await retryLooks()).toEqual(['failed', 'sending', 'sent']);

    await lose('requests', 'Never mind');
    await page.getByRole('button', { name: 'Discard' }).click();
    await other.confirmed('Lost on the way');
    for (const each of [page, other]) {
      expect(await each.texts()).toEqual(['Only its confirmation was lost', 'Lost on the way']);
    }
  });

  test('says that it is offline, and delivers what both users wrote meanwhile', async () => {
    const pages = [await open(sessions.guest1, 'general'), await open(sessions.guest2, 'general')];
    const texts = ['Written offline by one', 'Written offline by the other'];
    const before = await pages[0].texts();
    const looks = await Promise.all(pages.map((page, index) => page.recordLooks(texts[index])));

    await example.django.kill();
    onTestFinished(() => example.django.start());
    for (const [index, page] of pages.entries()) {
      await page.getByText('You’re offline.').waitFor();
      await page.say(texts[index]);
    }
    expect(await pages[0].texts()).toEqual([...before, texts[0]]);
    await pages[0].shoot('offline');
    await pages[1].getByRole('button', { name: 'Sign out' }).click();
    await pages[1].getByText('You are still signed in.').waitFor();
    const latecomer = await open(sessions.guest1);
    await latecomer.getByText('Can’t reach the server').waitFor();
    await latecomer.shoot('unreachable');

    await example.django.start();
    await latecomer.getByRole('button', { name: 'Try again' }).click();
    for (const page of [...pages, latecomer]) {
      for (const text of texts) await page.confirmed(text);
      expect((await page.texts()).sort()).toEqual([...before, ...texts].sort());
      expect(await page.getByText('You’re offline.').count()).toBe(0);
      await expect.poll(() => page.countOf('general')).toBe(before.length + 2);
    }
    for (const read of looks) expect(await read()).toEqual(['sending', 'sent']);
  });

  test('leaves nothing of one user for the next', async () => {
    const page = await open(await startSession('guest1'), 'general');
    const [liked] = await page.texts();
    await page.row(liked).getByRole('button').click();
    await page.composer.fill('A secret, half typed');
    await page.enter('private-notes');
    page.link.holding = 'requests';
    await page.say('A secret that failed');
    await page.link.cut();
    await page.getByText('Not sent.').waitFor();
    page.link.holding = 'requests';
    await page.say('A secret on its way');

    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByLabel('Name').waitFor();
    await page.link.cut();
    page.link.sent.length = 0;
    const everShown = await page.evaluateHandle(() => {
      const pages = [];
      const note = () => pages.push(location.href + document.title + document.body.innerHTML);
      new MutationObserver(note).observe(document.body, { subtree: true, childList: true, attributes: true });
      return pages;
    });
    await page.signIn('guest2');
    await expect.poll(() => page.row(liked).getByRole('button').textContent()).toBe('1');

    const shown = (await everShown.jsonValue()).join();
    expect(shown).toContain(liked);
    expect(shown).not.toMatch(/secret|private-notes|only guest1/i);
    expect(JSON.stringify(page.link.sent)).not.toMatch(/secret|"room":4/);
    expect(await page.row(liked).getByRole('button').getAttribute('aria-pressed')).toBe('false');
    expect(await page.composer.inputValue()).toBe('');

    await page.evaluate(() => (location.hash = 'private-notes'));
    await page.getByText('No such room').waitFor();
  });

  test('signs out in every tab, and when the session ends elsewhere', async () => {
    const session = await startSession('guest1');
    const [page, elsewhere] = [await open(session, 'private-notes'), await open(session, 'general')];
    const [tab] = await Promise.all([
      page.waitForEvent('popup'),
      page.evaluate(() => void window.open(location)),
    ]);
    await tab.getByText('only guest1 can read').waitFor();

    await page.getByRole('button', { name: 'Sign out' }).click();
    await tab.getByLabel('Password').waitFor();
    expect(await tab.content()).not.toMatch(/private-notes|only guest1/i);
    await post(connectWith(sessions.guest2), ROOMS.general, 'Too late for that session');
    await elsewhere.getByLabel('Password').waitFor();
  });

  test('shows that it is loading, then an error, and recovers', async () => {
    const link = Object.assign(createLink(), { holding: 'replies' });
    link.rewrite = (frame) => (frame.includes('"limit"') ? frame.replace('"list"', '"misspelt"') : frame);
    const page = await open(sessions.guest1, undefined, link);
    await page.getByRole('progressbar', { name: 'Loading messages' }).waitFor();
    await page.shoot('loading');
    link.release();
    await page.getByText('Couldn’t load the messages').waitFor();
    await page.shoot('error');
    link.rewrite = (frame) => frame;
    await page.getByRole('button', { name: 'Try again' }).click();
    await page.getByText('This is the start of #general').waitFor();
  });

  test('works on a narrow screen, by keyboard alone', async () => {
    const page = await open(sessions.guest2);
    await page.log.waitFor();
    await page.setViewportSize({ width: 360, height: 640 });
    await page.keyboard.type('First line');
    await page.keyboard.press('Shift+Enter');
    await page.keyboard.insertText('long'.repeat(30));
    await expect.poll(page.distanceFromEnd).toBeLessThan(1);
    await page.keyboard.press('Enter');
    const text = `First line\n${'long'.repeat(30)}`;
    await page.confirmed(text.replace('\n', ' '));
    expect((await page.texts()).at(-1)).toBe(text);

    for (const key of ['Shift+Tab', 'ArrowUp', 'Space']) await page.keyboard.press(key);
    expect(await page.locator('.like').nth(-2).getAttribute('aria-pressed')).toBe('true');
    await page.shoot('narrow');
    const overflow = (box) => box.scrollWidth - box.clientWidth;
    expect([await page.log.evaluate(overflow), await page.locator('html').evaluate(overflow)]).toEqual([
      0, 0,
    ]);

    await page.say('x'.repeat(2001));
    await page.getByText('Too long by 1.').waitFor();
    await page.emulateMedia({ colorScheme: 'dark' });
    await page.shoot('narrow-dark');
    expect(await page.composer.inputValue()).toHaveLength(2001);
  });

  describe('its server', () => {
    const statusOf = (client, action, params) =>
      client
        .resource('messages')
        .action(action, params, SILENT)
        .then(
          () => 'accepted',
          (error) => error.status ?? error.code,
        );

    test('wants a CSRF token, and its own origin', async () => {
      const fields = { username: 'guest1', password: SAMPLE_PASSWORD };
      for (const path of ['sign-in', 'sign-up', 'sign-out']) {
        expect((await postForm(path, fields, { withToken: false })).status).toBe(403);
      }
      for (const path of ['sign-in', 'sign-up']) expect((await postForm(path, {})).status).toBe(400);
      const options = { shouldReconnect: () => false, logger: { warn() {}, error() {} } };
      const foreign = connectWith(sessions.guest1, 'http://other.invalid', options);
      await expect(foreign.list('rooms')).rejects.toMatchObject({ code: 'closed' });
    });

    test('keeps strangers out of every room, and outsiders out of a private one', async () => {
      const [member, outsider, stranger] = [sessions.guest1, sessions.guest2, ''].map((id) =>
        connectWith(id),
      );
      const [note] = (await member.resource('messages').page({ room: ROOMS.private })).items;
      const params = { room: ROOMS.private, pk: note.id, uuid: randomUUID(), text: 'Hi', is_liked: true };

      for (const action of ['list', 'retrieve', 'join', 'post', 'like']) {
        const statuses = [stranger, outsider, member].map((client) => statusOf(client, action, params));
        expect([action, ...(await Promise.all(statuses))]).toEqual([action, 403, 404, 'accepted']);
      }
      for (const action of ['retrieve', 'like']) {
        expect(await statusOf(outsider, action, { ...params, room: ROOMS.general })).toBe(404);
      }
      await expect(stranger.list('rooms')).rejects.toMatchObject({ status: 403 });
    });

    test('takes a repeated post or like as one', async () => {
      const [first, second] = [connectWith(sessions.guest1), connectWith(sessions.guest2)];
      const messages = first.resource('messages');
      const newest = async () => (await messages.page({ room: ROOMS.general, limit: 2 })).items;
      const uuid = randomUUID();
      await Promise.all([1, 2].map(() => post(first, ROOMS.general, 'Repeated', uuid)));
      await expect(post(second, ROOMS.general, 'Repeated', uuid)).rejects.toMatchObject({ status: 400 });
      const like = { room: ROOMS.general, pk: (await newest())[0].id, is_liked: true };
      await Promise.all([1, 2].map(() => messages.action('like', like)));
      expect((await newest()).filter(({ text }) => text === 'Repeated')).toMatchObject([{ likes: 1 }]);
    });

    test('answers bad arguments with 400', async () => {
      const client = connectWith(sessions.guest1);
      const good = { room: ROOMS.general, pk: 1, uuid: randomUUID(), text: 'Hi', is_liked: true };
      const badKeys = [undefined, null, 'x', true, 1.5, -1, 1e30, [1], {}];
      const cases = [
        ...['list', 'retrieve', 'join', 'leave', 'post', 'like'].map((action) => [action, 'room', badKeys]),
        ...['retrieve', 'like'].map((action) => [action, 'pk', badKeys]),
        ['list', 'before', badKeys.slice(2)],
        ['list', 'limit', [null, 0, 'x', []]],
        ['post', 'text', [undefined, null, '', '  ', 'a\0', '\ud800', 'x'.repeat(2001), [], {}]],
        ['post', 'uuid', [undefined, null, 'x', [], -1]],
        ['like', 'is_liked', [undefined, null, 'maybe', []]],
      ];
      for (const [action, name, values] of cases) {
        const statuses = values.map((value) => statusOf(client, action, { ...good, [name]: value }));
        expect([action, name, await Promise.all(statuses)]).toEqual([action, name, values.map(() => 400)]);
      }
    });
  });
});
