// Every stream of the guides' project, with other users and with bad input.
import { liveList } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { follow } from '../support/fixtures.js';
import { useProject } from './project.js';
import { JUNK, openSocket, toJson } from './socket.js';

const project = useProject('guides', {
  seed: `
for members in [[alice], [bob], [alice, bob]]:
    Board.objects.create().members.set(members)`,
  // The in-memory layer reaches only the server's own process, so it makes this write.
  append: {
    'project/urls.py': `
def change_membership(request, verb):
    from django.http import HttpResponse
    from notes.models import Board
    getattr(Board.objects.get(pk=4).members, verb)(2)
    return HttpResponse()

urlpatterns += [path("test/membership/<verb>/", change_membership)]`,
  },
});
const BOARDS = { shared: 1, alice: 2, bob: 3, lost: 4 };

const note = { row: (text) => ({ text }) };
const card = { row: (text, user) => ({ title: text, board: BOARDS[user] }) };

/** For each stream: a valid row, the stream that writes it if another does, and its reads that can be live. */
const STREAMS = {
  notes: { ...note, live: ['list', 'retrieve'] },
  cards: { ...card, live: ['list', 'retrieve', 'liked', 'totals'] },
  feed: { ...card, live: ['list', 'retrieve', 'liked', 'totals'] },
  wall: { ...card, live: ['list'], madeBy: 'cards' },
  observed: card,
  'whole-rows': card,
  'note-views': { ...note, madeBy: 'notes' },
};
const actionsOf = (stream) => project.streams[stream];
const rowsIn = ({ data }) => data.results ?? data;
const isRefusal = (status) => status >= 400 && status < 500;
const socketsOf = (...users) => Promise.all(users.map((user) => openSocket(project, user)));
const liveRead = (action) => ({ action: 'dcrf_sdk.live', dcrf_sdk: { v: 1, action } });

async function makeRow(socket, stream, text, user) {
  const { row, madeBy = stream } = STREAMS[stream];
  const { status, data } = await socket.call(madeBy, { action: 'create', data: row(text, user) });
  expect(status).toBe(201);
  return data;
}

/** Every way that any stream has of naming a row or its group. */
const namesOf = ({ id, board }) => ({ pk: id, board, parameters: { pk: id } });

test('these tests know every stream', () => {
  expect(Object.keys(project.streams).sort()).toEqual([...Object.keys(STREAMS), 'account'].sort());
});

describe.each(Object.keys(STREAMS))('the stream %s', (stream) => {
  const { row, madeBy = stream, live = [] } = STREAMS[stream];

  test("neither shows nor changes another user's row, by a call, a live read or an event", async () => {
    const [alice, bob, nobody] = await socketsOf('alice', 'bob', undefined);
    const secret = await makeRow(alice, stream, 'SECRET', 'alice');
    const own = await makeRow(bob, stream, 'Mine', 'bob');
    const { pk, board, parameters } = namesOf(secret);
    const listOfAlice = async () => rowsIn(await alice.call(stream, { action: 'list', board }));
    const before = await listOfAlice();
    expect(before).toContainEqual(secret);
    // A shared read of hers is open, which his must not join.
    if (live.length) await alice.call(stream, { ...liveRead('list'), board });

    const posing = { owner: 1, user: 1, owner_id: 1 };
    // Unsubscribing comes first, so that whatever subscription is let through stays.
    const actions = actionsOf(stream).toSorted((a, b) => b.startsWith('un') - a.startsWith('un'));
    for (const request of [...actions.map((action) => ({ action })), ...live.map(liveRead)]) {
      const action = request.dcrf_sdk?.action ?? request.action;
      for (const names of [{ pk, parameters }, { pk, board }, { board }]) {
        const payload = { ...request, ...names, data: { ...row('Taken', 'alice'), ...posing } };
        expect((await nobody.call(stream, payload)).status, action).toBe(403);
        const { status } = await bob.call(stream, payload);
        const isHisOwn = ['list', 'liked', 'totals'].includes(action)
          ? !names.board
          : action === 'create' && !board;
        if (!isHisOwn && action !== 'unwatch') expect(status, toJson(payload)).toSatisfy(isRefusal);
      }
    }
    // Nor can a row of one's own be handed over.
    await bob.call(madeBy, { action: 'patch', pk: own.id, data: { ...posing, board } });
    expect(await listOfAlice()).toEqual(before);

    await makeRow(alice, stream, 'SECRET too', 'alice');
    await alice.call(madeBy, { action: 'patch', pk, data: row('SECRET again', 'alice') });
    expect((await alice.call(madeBy, { action: 'delete', pk })).status).toBe(204);

    // News of Bob's own row shows that any news of Alice's before it has had its turn.
    const isObserved = actionsOf(madeBy).includes('watch');
    const subscribe = isObserved ? { action: 'watch' } : liveRead('retrieve');
    await bob.call(madeBy, { ...subscribe, ...namesOf(own) });
    const { request_id: id } = bob.frames.findLast(
      ({ payload }) => payload.action === subscribe.action,
    ).payload;
    await bob.call(madeBy, { action: 'delete', pk: own.id });
    const news = () =>
      bob.frames.map(({ payload }) => payload).filter((payload) => payload.request_id === id);
    await expect
      .poll(() => news().at(-1))
      .toMatchObject(isObserved ? { action: 'delete' } : { response_status: 404 });
    await nobody.call(madeBy, { action: 'list' });

    expect(bob.frames.filter(({ payload }) => payload.data?.pk === pk)).toEqual([]);
    expect(nobody.frames.filter(({ payload }) => payload.response_status !== 403)).toEqual([]);
    expect(JSON.stringify(bob.frames)).not.toContain('SECRET');
  });

  test('answers each user on their own socket', async () => {
    const [alice, bob] = await socketsOf('alice', 'bob');
    const rows = [await makeRow(alice, stream, 'Hers', 'alice'), await makeRow(bob, stream, 'His', 'bob')];
    const [hers, his] = await Promise.all(
      [alice, bob].map((socket, index) => socket.call(stream, { action: 'list', board: rows[index].board })),
    );
    expect(rows.map((made) => rowsIn(hers).some(({ id }) => id === made.id))).toEqual([true, false]);
    expect(rows.map((made) => rowsIn(his).some(({ id }) => id === made.id))).toEqual([false, true]);
  });
});

describe('bad input', () => {
  /** Arguments that an action can do without, or has a default for when they make no sense. */
  const OPTIONAL = { list: ['board', 'limit', 'offset'], unwatch: ['board'], totals: ['board'] };

  /** The arguments that an action needs, with valid values. */
  function neededBy(stream, action, row) {
    const data = STREAMS[stream].row('Valid', 'alice');
    if (action === 'list') return stream === 'wall' ? { board: row.board } : {};
    if (action === 'create') return { data };
    if (action === 'update' || action === 'patch') return { pk: row.id, data };
    if (action === 'watch') return { board: row.board };
    if (['unwatch', 'liked', 'totals'].includes(action)) return {};
    return stream === 'note-views' ? { parameters: { pk: row.id } } : { pk: row.id };
  }

  test.each(Object.keys(STREAMS).filter((stream) => stream !== 'whole-rows'))(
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

      // The feed has the other actions of `cards`.
      for (const action of stream === 'feed' ? ['list'] : actionsOf(stream)) {
        const needed = neededBy(stream, action, await makeRow(socket, stream, 'Target', 'alice'));
        expect((await socket.call(stream, { action, ...needed })).status, action).toBeLessThan(300);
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
          // A serializer takes some of these, as a number for a title, or a missing field with a default.
          for (const field in action === 'create' ? needed.data : {}) {
            const isTaken = ['undefined', 'number', 'bigint', 'boolean'].includes(typeof junk) || junk === '';
            await send(
              { action, data: { ...STREAMS[stream].row('Valid', 'alice'), [field]: junk } },
              isTaken,
            );
          }
        }
      }
      expect(wrong).toEqual([]);
    },
  );

  test.each(['cards', 'observed'])('for a key on %s is not rounded to a row that exists', async (stream) => {
    const socket = await openSocket(project, 'alice');
    const { id } = await makeRow(socket, stream, 'Kept', 'alice');
    expect((await socket.call(stream, { action: 'delete', pk: id + 0.5 })).status).toSatisfy(isRefusal);
  });

  test('for a filter is refused, and does not give the whole list', async () => {
    const socket = await openSocket(project, 'alice');
    for (const board of [null, '', 'abc', true, 1.5, [], {}]) {
      expect((await socket.call('cards', { action: 'list', board })).status).toBe(404);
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
      const byQuery = await openSocket(project, undefined, `?${query}`);
      expect((await byQuery.call('notes', { action: 'list' })).status).toBe(403);
    }
    expect((await fetch(`${project.http}/api/socket-token/`)).status).toBe(403);
  });
});

test('someone who is taken off a board gets a 404 or keys alone, and their list recovers when they are back', async () => {
  const params = { board: BOARDS.lost };
  const [alice, bob] = await socketsOf('alice', 'bob');
  const made = await makeRow(alice, 'cards', 'Card', 'lost');
  const client = project.connect('bob', { liveMixin: true });
  const lists = ['cards', 'wall'].map((stream) => follow(liveList(client.resource(stream), { params })));
  await expect.poll(() => lists.map((list) => list.data())).toEqual([[made], [made]]);
  const observers = ['observed', 'whole-rows'];
  for (const stream of observers) await bob.call(stream, { action: 'watch', ...params });
  const lastEvents = () =>
    observers.map((stream) => bob.frames.findLast((frame) => frame.stream === stream).payload.data);
  const rename = (title) => alice.call('cards', { action: 'patch', pk: made.id, data: { title } });
  await rename('Renamed');
  await expect.poll(lastEvents).toEqual([{ pk: made.id }, { ...made, title: 'Renamed' }]);

  await fetch(`${project.http}/test/membership/remove/`);
  await rename('SECRET');
  await expect.poll(lastEvents).toEqual([{ pk: made.id }, { pk: made.id }]);
  await expect.poll(() => lists.map((list) => list.getSnapshot().error?.status)).toEqual([404, 404]);
  expect(JSON.stringify([bob.frames, lists.map((list) => list.history)])).not.toContain('SECRET');

  await rename('Back');
  await fetch(`${project.http}/test/membership/add/`);
  await expect
    .poll(() => lists.map((list) => [list.status(), list.data()[0].title]))
    .toEqual([
      ['live', 'Back'],
      ['live', 'Back'],
    ]);
});

test("another site's page cannot use a visitor's cookie", async () => {
  const headersOf = (user) => ({ ...project.headersOf(user), Origin: 'http://other.test' });
  await expect(openSocket({ ...project, headersOf }, 'alice')).rejects.toThrow('403');
});
