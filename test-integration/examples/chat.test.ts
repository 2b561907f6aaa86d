import { connect } from 'dcrf-sdk';
import { spawnSync } from 'node:child_process';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { SAMPLE_PASSWORD, serveChat } from '../../examples/chat/serve.js';
import { hasNoBrowser, useBrowser } from '../browser/browser.js';
import { controlsOf, createLink } from './chat-page.js';

const ROOMS = { general: 1, history: 2, quiet: 3, private: 4 };
/** How many of the 5,000 messages to scroll through. All of them take as long as most other tests together. */
const DEPTH = Number(process.env.CHAT_DEPTH ?? 1000);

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

  async function startSession(username, path = 'sign-in') {
    const response = await postForm(path, { username, password: SAMPLE_PASSWORD });
    return /sessionid=(\w+)/.exec(response.headers.get('set-cookie'))[1];
  }

  function connectWith(session, origin = example.django.http, options = {}) {
    const headers = { Cookie: `sessionid=${session}`, Origin: origin };
    const client = connect(example.django.url, { headers, ...options });
    onTestFinished(() => client.close());
    return client;
  }

  const post = (client, room, text) => client.create('messages', { room, text });

  const unreadOf = async (session, name) =>
    (await connectWith(session).list('rooms')).find((room) => room.name === name).unread;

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
    expect(await page.rooms()).toEqual(['general', 'history', 'quiet']);
  });

  test('likes at once, and counts each like once', async () => {
    const text = 'So does a like. Try the heart beside this one.';
    const [first, second] = [await open(sessions.guest1, 'general'), await open(sessions.guest2, 'general')];
    const [firstLike, secondLike] = [first, second].map((page) => page.like(text));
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

  test('shows a message at once and once only, to both users, and counts it as unread elsewhere', async () => {
    const text = '<img src=x onerror=alert(1)><b>Markup stays text</b>';
    const [first, second] = [await open(sessions.guest1, 'general'), await open(sessions.guest2, 'general')];
    await expect.poll(() => unreadOf(sessions.guest2, 'general')).toBe(0);
    await second.enter('quiet');
    await expect.poll(() => second.unreadIn('general')).toBe(0);
    const looks = await first.recordLooks(text);

    first.link.holding = 'requests';
    await first.say(text);
    expect([await looks(), await first.composer.inputValue()]).toEqual([['sending'], '']);
    await first.shoot('sending');
    first.link.release();
    await expect.poll(() => second.unreadIn('general')).toBe(1);
    await second.shoot('unread');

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
    expect(await second.distanceFromEnd()).toBeLessThan(1);
    expect(await second.locator('img, b').count()).toBe(0);
    await expect.poll(() => unreadOf(sessions.guest2, 'general')).toBe(0);
    await second.enter('quiet');
    await expect.poll(() => second.unreadIn('general')).toBe(0);
    expect([...first.complaints, ...second.complaints]).toEqual([]);
  });

  test('scrolls back in a room of 5,000 messages with no jump, and none doubled or skipped', async () => {
    const page = await open(sessions.guest1, 'history');
    const rows = () => page.log.locator('.message').count();
    expect(await rows()).toBe(50);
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

    // The page is away meanwhile, so it gets them all at once.
    const flood = Array.from({ length: 120 }, (_, n) => `Flood ${n}`);
    await page.link.cut();
    page.link.holding = 'requests';
    for (const text of flood) await post(other, ROOMS.history, text);
    page.link.release();
    await page.confirmed('Flood 119');
    expect(await drift()).toBeLessThan(1);
    const texts = await page.texts();
    expect(texts.slice(-122)).toEqual([expect.stringContaining('message 5000'), 'One more', ...flood]);
    expect(new Set(texts).size).toBe(texts.length);

    expect(await unreadOf(sessions.guest1, 'history')).toBe(121);
    await page.getByRole('button', { name: 'New messages' }).click();
    await expect.poll(() => unreadOf(sessions.guest1, 'history')).toBe(0);
    await page.getByRole('button', { name: 'New messages' }).waitFor({ state: 'detached' });
    expect(await page.distanceFromEnd()).toBeLessThan(1);
  });

  test('shows an edit at once, and to the other user, who cannot edit it', async () => {
    const [first, second] = [await open(sessions.guest1, 'general'), await open(sessions.guest2, 'general')];
    await first.say('With a tpyo');
    await second.confirmed('With a tpyo');
    expect(await second.row('With a tpyo').getByRole('button', { name: 'Edit' }).count()).toBe(0);
    await first.composer.fill('A draft');

    // One was there when the room was opened, and one came later.
    for (const [before, after] of [
      ['With a tpyo', 'With a typo'],
      [(await first.texts())[0], 'The first, edited'],
    ]) {
      await first.row(before).getByRole('button', { name: 'Edit' }).click();
      expect(await first.composer.inputValue()).toBe(before);
      await first.shoot('editing');
      const looks = await first.recordLooks(after);
      await first.say(after);
      await second.row(after).getByText('(edited)').waitFor();
      await first.confirmed(after);
      expect([await looks(), await first.composer.inputValue()]).toEqual([['sending', 'sent'], 'A draft']);
    }
    expect([...first.complaints, ...second.complaints]).toEqual([]);
  });

  test('takes a room from a member who is removed, and gives it back', async () => {
    const [owner, member] = [
      await open(sessions.guest1, 'planning'),
      await open(sessions.guest2, 'planning'),
    ];
    await owner.getByRole('button', { name: 'Members' }).click();
    await owner.getByRole('button', { name: 'Remove' }).waitFor();
    await owner.shoot('members');
    await owner.getByRole('button', { name: 'Remove' }).click();
    await member.getByText('You’re no longer in #planning').waitFor();
    await member.shoot('removed');
    expect(await member.rooms()).not.toContain('planning');
    await post(connectWith(sessions.guest1), ROOMS.private, 'While guest2 is away');
    await owner.confirmed('While guest2 is away');
    expect(await member.content()).not.toMatch(/Only members can read|While guest2/);

    const name = owner.getByLabel('Add by name');
    await name.fill('nobody');
    await name.press('Enter');
    await owner.getByText('Nobody has that name.').waitFor();
    await name.fill('guest2');
    await name.press('Enter');
    await member.confirmed('While guest2 is away');
    expect([...owner.complaints, ...member.complaints]).toEqual([]);
  });

  test('sends a message again after a cut, and it arrives once', async () => {
    const page = await open(sessions.guest1, 'quiet');
    const other = await open(sessions.guest2, 'quiet');
    const losses = { replies: 'Only its reply was lost', requests: 'Lost on the way' };

    for (const [what, text] of Object.entries(losses)) {
      const looks = await page.recordLooks(text);
      page.link.holding = what;
      await page.say(text);
      await expect.poll(() => page.link.sent.some((payload) => payload.data?.text === text)).toBe(true);
      if (what === 'replies') await other.confirmed(text);
      await page.link.cut();
      await Promise.all([page.confirmed(text), other.confirmed(text)]);
      expect(await looks()).toEqual(['sending', 'sent']);
    }
    for (const each of [page, other]) expect(await each.texts()).toEqual(Object.values(losses));
  });

  test('puts a message that the server refuses back into the box', async () => {
    const page = await open(sessions.guest1, 'general');
    page.link.rewrite = (frame) => frame.replace('"data":{"room":1,', '"data":{"room":99,');
    await page.say('To a room that is gone');
    await page.getByText('Not saved in #general. You are not in this room.').waitFor();
    await page.shoot('refused');
    expect(await page.composer.inputValue()).toBe('To a room that is gone');
    expect(await page.texts()).not.toContain('To a room that is gone');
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
    await pages[0].getByRole('link', { name: 'quiet' }).click();
    await pages[0].enter('general');
    await pages[0].getByText('1 change waits to be sent.').waitFor();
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
    }
    for (const read of looks) expect(await read()).toEqual(['sending', 'sent']);
  });

  test('leaves nothing of one user for the next', async () => {
    await startSession('newcomer', 'sign-up');
    const page = await open(await startSession('guest1'), 'general');
    const [liked] = await page.texts();
    await page.like(liked).click();
    await expect.poll(() => page.link.sent.some((payload) => payload.is_liked)).toBe(true);
    await page.composer.fill('A secret, half typed');
    await page.enter('planning');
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
    await page.signIn('newcomer');
    await expect.poll(() => page.like(liked).textContent()).toBe('1');

    const shown = (await everShown.jsonValue()).join();
    expect(shown).toContain(liked);
    expect(shown).not.toMatch(/secret|planning|only members/i);
    expect(JSON.stringify(page.link.sent)).not.toMatch(/secret|"room":4/);
    expect(await page.like(liked).getAttribute('aria-pressed')).toBe('false');
    expect(await page.composer.inputValue()).toBe('');

    await page.evaluate(() => (location.hash = 'planning'));
    await page.getByText('No such room').waitFor();
  });

  test('signs out in every tab, and when the session ends elsewhere', async () => {
    const session = await startSession('guest1');
    const [page, elsewhere] = [await open(session, 'planning'), await open(session, 'general')];
    const [tab] = await Promise.all([
      page.waitForEvent('popup'),
      page.evaluate(() => void window.open(location)),
    ]);
    await tab.getByText('Only members can read').waitFor();

    await page.getByRole('button', { name: 'Sign out' }).click();
    await tab.getByLabel('Password').waitFor();
    expect(await tab.content()).not.toMatch(/planning|only members/i);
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

    for (const key of ['Shift+Tab', 'ArrowUp', 'ArrowUp', 'Space']) await page.keyboard.press(key);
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
    const statusOf = (client, stream, action, params) =>
      client
        .resource(stream)
        .action(action, params)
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

    test('lets each user do only what is theirs to do', async () => {
      const users = ['', await startSession('outsider', 'sign-up'), sessions.guest2, sessions.guest1];
      const clients = users.map((session) => connectWith(session));
      const room = ROOMS.private;
      const { id: pk } = await post(clients[3], room, 'By the owner');
      const [ownersPlace] = await clients[3].resource('members').list({ room });

      const calls = [
        // For a stranger, an outsider, a member and the owner.
        ['messages', 'list', { room }, [403, 404, 'accepted', 'accepted']],
        ['messages', 'retrieve', { pk }, [403, 404, 'accepted', 'accepted']],
        ['messages', 'like', { pk, is_liked: true }, [403, 404, 'accepted', 'accepted']],
        ['messages', 'create', { data: { room, text: 'Hi' } }, [403, 400, 'accepted', 'accepted']],
        ['messages', 'patch', { pk, data: { text: 'Mine' } }, [403, 404, 404, 'accepted']],
        ['messages', 'update', { pk, data: { room, text: 'Mine' } }, [403, 404, 404, 'accepted']],
        ['messages', 'delete', { pk }, [403, 404, 404, 'accepted']],
        ['rooms', 'mark_read', { room, message: pk }, [403, 404, 'accepted', 'accepted']],
        ['members', 'list', { room }, [403, 404, 'accepted', 'accepted']],
        ['members', 'delete', { pk: ownersPlace.id }, [403, 404, 404, 404]],
        ['members', 'create', { data: { room, user: 'outsider' } }, [403, 400, 400, 'accepted']],
      ];
      for (const [stream, action, params, expected] of calls) {
        const statuses = [];
        for (const client of clients) statuses.push(await statusOf(client, stream, action, params));
        expect([stream, action, statuses]).toEqual([stream, action, expected]);
      }
      await expect(clients[0].list('rooms')).rejects.toMatchObject({ status: 403 });

      const added = { pk: (await clients[3].resource('members').list({ room })).at(-1).id };
      expect(await statusOf(clients[2], 'members', 'delete', added)).toBe(404);
      expect(await statusOf(clients[1], 'members', 'delete', added)).toBe('accepted');
    });

    test('keeps a message in its room and under its author, and takes a repeated like as one', async () => {
      const messages = connectWith(sessions.guest1).resource('messages');
      const { id } = await messages.create({
        room: ROOMS.general,
        text: 'Stays',
        author: 'guest2',
        likes: 9,
      });
      await Promise.all([1, 2].map(() => messages.action('like', { pk: id, is_liked: true })));
      await messages.patch(id, { room: ROOMS.quiet, text: 'Moved' });
      expect(await messages.retrieve(id)).toMatchObject({ room: ROOMS.general, author: 'guest1', likes: 1 });
    });

    test('pages forwards and backwards, also through more text than a frame can hold', async () => {
      const client = connectWith(sessions.guest1);
      const messages = client.resource('messages', { pagination: { next: (page) => page.next } });
      const room = ROOMS.quiet;
      const posted = await Promise.all(
        Array.from({ length: 50 }, () => post(client, room, '🕐'.repeat(2000))),
      );
      const ids = posted.map(({ id }) => id);
      const idsOf = async (params) =>
        (await messages.list({ room, limit: 500, ...params })).map(({ id }) => id);
      expect(await idsOf({ after: ids[0] })).toEqual(ids.slice(1));
      expect((await idsOf({ before: ids[49] })).slice(0, 49)).toEqual(ids.slice(0, 49).reverse());
    });

    test('answers bad arguments with 400', async () => {
      const client = connectWith(sessions.guest1);
      const good = { room: ROOMS.general, pk: 1, message: 1, is_liked: true };
      const badIds = [null, 'x', true, 1.5, -1, 1e30, [1], {}];
      const badTexts = [undefined, null, '', '  ', 'a\0', '\ud800', 'x'.repeat(2001), [], {}];
      const badRooms = [undefined, null, 'x', true, -1, 1e30, [1], {}];
      const cases = [
        ...['messages', 'members'].map((stream) => [stream, 'list', 'room', [undefined, ...badIds]]),
        ...['before', 'after'].map((name) => ['messages', 'list', name, badIds]),
        ...['room', 'message'].map((name) => ['rooms', 'mark_read', name, badIds]),
        ['messages', 'list', 'limit', [null, 0, 'x', []]],
        ['messages', 'create', 'data', badTexts.map((text) => ({ room: ROOMS.general, text }))],
        ['messages', 'create', 'data', badRooms.map((room) => ({ room, text: 'Hi' }))],
        ['messages', 'like', 'is_liked', [null, 'maybe', []]],
      ];
      for (const [stream, action, name, values] of cases) {
        const statuses = values.map((value) => statusOf(client, stream, action, { ...good, [name]: value }));
        expect([action, name, await Promise.all(statuses)]).toEqual([action, name, values.map(() => 400)]);
      }
    });
  });
});
