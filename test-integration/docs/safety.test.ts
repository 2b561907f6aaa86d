// Every stream of the guides' project, with other users and with bad input.
import { liveList } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { follow } from '../support/fixtures.js';
import { useProject } from './project.js';
import { JUNK, openSocket, toJson } from './socket.js';

const project = useProject(
  'guides',
  `
from library.models import Board
for members in [[alice], [bob], [alice, bob]]:
    Board.objects.create().members.set(members)`,
);
const BOARDS = { alice: 1, bob: 2, shared: 3 };

let slugs = 0;
const book = { row: (text) => ({ title: text, author: 'A', shelf: 1, pages: 1 }), isOpen: true };
const note = { row: (text) => ({ text, pinned: false }) };
const card = { row: (text, user) => ({ title: text, board: BOARDS[user] }) };

/** A valid row for each stream, and the stream that makes it, if another does. */
const STREAMS = {
  books: book,
  'paged-books': book,
  'streamed-books': book,
  articles: { row: (text) => ({ text, slug: `slug-${++slugs}` }) },
  notes: note,
  'note-views': { ...note, madeBy: 'notes' },
  cards: card,
  'whole-cards': card,
  feed: card,
  account: { isOpen: true, hasNoRows: true },
};
const streamsWhere = (predicate) => Object.keys(STREAMS).filter((stream) => predicate(STREAMS[stream]));
const actionsOf = (stream) => project.streams[stream].actions;
const rowsIn = ({ data }) => data.results ?? data;
const isRefusal = (status) => status >= 400 && status < 500;

async function makeRow(socket, stream, text, user) {
  const { row, madeBy = stream } = STREAMS[stream];
  const { status, data } = await socket.call(madeBy, { action: 'create', data: row(text, user) });
  expect(status).toBe(201);
  return data;
}

/** Every way that any stream has of naming a row or its group. */
const namesOf = ({ id, slug, board }) => ({ pk: id, slug, board, parameters: { pk: id } });

test('these tests know every stream, and the open ones say so in their code', () => {
  const labels = Object.entries(project.streams).map(([name, { isLabelledOpen }]) => [name, isLabelledOpen]);
  const expected = Object.entries(STREAMS).map(([name, { isOpen = false }]) => [name, isOpen]);
  expect(Object.fromEntries(labels)).toEqual(Object.fromEntries(expected));
});

describe.each(streamsWhere(({ isOpen }) => !isOpen))('the private stream %s', (stream) => {
  const { row, madeBy = stream } = STREAMS[stream];

  test("neither shows nor changes another user's row, by call or by event", async () => {
    const [alice, bob, nobody] = await Promise.all(
      ['alice', 'bob', undefined].map((user) => openSocket(project, user)),
    );
    const secret = await makeRow(alice, stream, 'SECRET', 'alice');
    const own = await makeRow(bob, stream, 'Mine', 'bob');
    const listOfAlice = async () => rowsIn(await alice.call(stream, { action: 'list' }));
    const before = await listOfAlice();
    expect(before).toContainEqual(secret);

    const { pk, slug, board, parameters } = namesOf(secret);
    const posing = { owner: 1, user: 1, owner_id: 1 };
    // Unsubscribing comes first, so that whatever subscription is let through stays.
    const actions = actionsOf(stream).toSorted((a, b) => b.startsWith('un') - a.startsWith('un'));
    for (const action of actions) {
      for (const names of [{ pk, parameters }, { slug }, { pk, board }]) {
        const payload = { action, ...names, ...posing, data: { ...row('Taken', 'alice'), ...posing } };
        expect((await nobody.call(stream, payload)).status, action).toBe(403);
        const { status } = await bob.call(stream, payload);
        if (!['list', 'create', 'watch', 'unwatch'].includes(action)) {
          expect(status, toJson(payload)).toSatisfy(isRefusal);
        }
      }
    }
    // Nor can a row of one's own be handed over.
    await bob.call(stream, { action: 'patch', ...namesOf(own), data: { ...posing, board } });
    expect(await listOfAlice()).toEqual(before);

    // Bob's own event shows that any event of Alice's before it has had its turn.
    const subscribe = actionsOf(madeBy).includes('watch') ? 'watch' : 'subscribe_instance';
    await bob.call(madeBy, { action: subscribe, ...namesOf(own) });
    const seen = [bob.frames.length, nobody.frames.length];
    await makeRow(alice, stream, 'SECRET too', 'alice');
    await alice.call(madeBy, { action: 'patch', ...namesOf(secret), data: row('SECRET again', 'alice') });
    expect((await alice.call(madeBy, { action: 'delete', pk })).status).toBe(204);
    await bob.call(madeBy, { action: 'delete', pk: own.id });
    const events = () => bob.frames.slice(seen[0]).flatMap(({ payload }) => payload.data ?? []);
    await expect.poll(events).toContainEqual({ pk: own.id });
    await nobody.call(madeBy, { action: 'list' });

    expect(events().filter((event) => event.pk !== own.id)).toEqual([]);
    expect(nobody.frames.slice(seen[1])).toHaveLength(1);
    expect(JSON.stringify([bob.frames, nobody.frames])).not.toContain('SECRET');
  });

  test('answers each user on their own socket', async () => {
    const [alice, bob] = await Promise.all(['alice', 'bob'].map((user) => openSocket(project, user)));
    const rows = [await makeRow(alice, stream, 'Hers', 'alice'), await makeRow(bob, stream, 'His', 'bob')];
    const [hers, his] = await Promise.all(
      [alice, bob].map((socket) => socket.call(stream, { action: 'list' })),
    );
    expect(rows.map((made) => rowsIn(hers).some(({ id }) => id === made.id))).toEqual([true, false]);
    expect(rows.map((made) => rowsIn(his).some(({ id }) => id === made.id))).toEqual([false, true]);
  });
});

describe('bad input', () => {
  /** Arguments that an action can do without, or has a default for when they make no sense. */
  const OPTIONAL = { list: ['shelf', 'board', 'limit', 'offset', 'query', 'parameters'] };

  /** Actions that reply only to refuse. */
  const SILENT = ['clear_likes'];

  /** The arguments that an action needs, with valid values. */
  function neededBy(stream, action, row) {
    const data = STREAMS[stream].row('Valid', 'alice');
    const key = row.slug ? { slug: row.slug } : { pk: row.id };
    if (action === 'list') return {};
    if (action === 'create') return { data };
    if (action === 'update' || action === 'patch') return { ...key, data: { ...data, ...key } };
    if (['watch', 'unwatch', 'liked', 'totals'].includes(action)) {
      return row.board ? { board: row.board } : {};
    }
    return stream === 'note-views' ? { parameters: key } : key;
  }

  test.each(streamsWhere(({ hasNoRows }) => !hasNoRows))(
    'to %s is a 4xx on an open socket',
    async (stream) => {
      const socket = await openSocket(project, 'alice');
      const wrong = [];
      async function send(payload, isAllowed) {
        const { status } = await socket.call(stream, payload);
        if (!isRefusal(status) && !(isAllowed && status < 300)) {
          wrong.push(`${status} for ${toJson(payload)}`);
        }
      }

      // Creating comes last, since a number makes a valid slug, which would then be found.
      for (const action of actionsOf(stream).toSorted((a, b) => (a === 'create') - (b === 'create'))) {
        const needed = neededBy(stream, action, await makeRow(socket, stream, 'Target', 'alice'));
        if (!SILENT.includes(action)) {
          expect((await socket.call(stream, { action, ...needed })).status, action).toBeLessThan(300);
        }
        for (const junk of JUNK) {
          for (const name in needed) {
            // A patch of unknown fields changes nothing.
            await send(
              { action, ...needed, [name]: junk },
              action === 'patch' && name === 'data' && !!junk?.a,
            );
          }
          for (const name of OPTIONAL[action] ?? []) await send({ action, [name]: junk }, true);
          if (needed.parameters) await send({ action, parameters: { pk: junk } });
          if (action === 'list') await send({ action, query: { search: junk } }, true);
          // A serializer takes some of these, as a number for a title, or a missing field with a default.
          for (const field in action === 'create' ? needed.data : {}) {
            const mayPass = ['undefined', 'number', 'bigint', 'boolean'].includes(typeof junk) || junk === '';
            await send(
              { action, data: { ...STREAMS[stream].row('Valid', 'alice'), [field]: junk } },
              mayPass,
            );
          }
        }
      }
      expect(wrong).toEqual([]);
    },
  );

  test('for a key is not rounded to a row that exists', async () => {
    const socket = await openSocket(project, 'alice');
    const { id } = await makeRow(socket, 'notes', 'Kept', 'alice');
    expect((await socket.call('notes', { action: 'delete', pk: id + 0.5 })).status).toBe(404);
  });

  test('for a filter is a 400, and not the whole list', async () => {
    const socket = await openSocket(project, 'alice');
    for (const junk of [null, '', 'abc', true, 1.5, [], {}]) {
      expect((await socket.call('books', { action: 'list', shelf: junk })).status).toBe(400);
      expect((await socket.call('cards', { action: 'list', board: junk })).status).toBe(400);
    }
  });

  test('for a token signs nobody in', async () => {
    expect(actionsOf('account')).toEqual(['sign_in']);
    const socket = await openSocket(project);
    for (const token of [...JUNK, 'MQ:forged:signature']) {
      expect((await socket.call('account', { action: 'sign_in', token })).status).toSatisfy(isRefusal);
    }
    expect((await socket.call('notes', { action: 'list' })).status).toBe(403);

    for (const query of ['', 'token=', 'token=null', 'token=%FF%00', 'token=MQ:forged:signature']) {
      const byQuery = await openSocket(project, undefined, `token/?${query}`);
      expect((await byQuery.call('notes', { action: 'list' })).status).toBe(403);
    }
    expect((await fetch(`${project.http}/api/socket-token/`)).status).toBe(403);
  });
});

describe('a board of cards', () => {
  const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };

  test.each(['cards', 'whole-cards'])("on %s, shows another member's likes", async (stream) => {
    const params = { board: BOARDS.shared };
    const list = follow(liveList(project.connect('alice').resource(stream), { params, ...WATCH }));
    await expect.poll(list.status).toBe('live');
    const cards = project.connect('bob').resource(stream);
    const made = await cards.create({ title: 'Liked', ...params });
    await cards.action('like', { pk: made.id });
    await cards.action('like', { pk: made.id });
    await expect.poll(list.data).toEqual([{ ...made, likes: 2 }]);
    await cards.delete(made.id);
    await expect.poll(list.data).toEqual([]);
  });

  test('sends keys or whole rows, and only keys to someone who was taken off it', async () => {
    const [alice, bob] = await Promise.all(['alice', 'bob'].map((user) => openSocket(project, user)));
    const made = await makeRow(alice, 'cards', 'Card', 'shared');
    const streams = ['cards', 'whole-cards'];
    for (const stream of streams) await bob.call(stream, { action: 'watch', board: made.board });
    const lastEvents = () =>
      streams.map((stream) => bob.frames.findLast((frame) => frame.stream === stream).payload.data);

    await alice.call('cards', { action: 'like', pk: made.id });
    await expect.poll(lastEvents).toEqual([{ pk: made.id }, { ...made, likes: 1 }]);

    await project.python(`Board.objects.get(pk=${made.board}).members.remove(2)`);
    await alice.call('cards', { action: 'patch', pk: made.id, data: { title: 'SECRET' } });
    await expect.poll(lastEvents).toEqual([{ pk: made.id }, { pk: made.id }]);
    expect((await bob.call('cards', { action: 'retrieve', pk: made.id })).status).toBe(404);
    expect(JSON.stringify(bob.frames)).not.toContain('SECRET');
  });
});

test("another site's page cannot use a visitor's cookie", async () => {
  const headersOf = (user) => ({ ...project.headersOf(user), Origin: 'http://other.test' });
  await expect(openSocket({ ...project, headersOf }, 'alice')).rejects.toThrow('403');
});
