// What a test can line up for a stream with `liveMixin`. Its frames are compared with Django's in the server tests.
import { liveList, liveObject, liveQuery, UsageError } from 'dcrf-sdk';
import { fakeServer } from 'dcrf-sdk/testing';
import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { failure, follow, watchedClient } from '../support/watched-client.js';

useFakeTime();
const ROWS = [{ id: 1, title: 'a' }];
const settle = () => tick(1000);
const settled = async (promise) => (await Promise.all([promise, tick(5000)]))[0];

function setUp(stream = {}, options = {}) {
  const server = fakeServer({
    notes: { rows: ROWS, liveMixin: true, ...stream },
    members: { rows: [{ id: 1 }] },
  });
  const connect = () =>
    watchedClient('', { liveMixin: true, pkField: 'id', ...options }, (_, all) => server.connect(all));
  const client = connect();
  const actions = () => server.requests().map(({ action }) => action);
  return { server, client, connect, actions, notes: client.resource('notes') };
}

describe('a live read', () => {
  test('follows writes to its own stream and to others, and is one request', async () => {
    const totals = (_, { rows, server }) => rows().length + server.rows('members').length;
    const { server, client, notes, actions } = setUp({ actions: { totals }, liveActions: ['totals'] });
    const [list, total] = [follow(liveList(notes)), follow(liveQuery(notes, { action: 'totals' }))];
    await settle();
    server.save('notes', { title: 'b' });
    server.save('members', {});
    await settle();
    expect([list.data().length, total.data(), actions(), client.logs]).toEqual([
      2,
      4,
      ['list', 'totals'],
      [],
    ]);
    list.stop();
    await settled(total.refresh());
    expect(actions().slice(2).sort()).toEqual(['dcrf_sdk.stop', 'totals']);
  });

  test('can be held, and refused until the next write', async () => {
    const { server, notes } = setUp();
    const release = server.holdNext('notes', 'list');
    server.refuseNext('notes', 'list', 403);
    const list = follow(liveList(notes));
    await settle();
    expect([list.status(), await notes.retrieve(1)]).toEqual(['loading', ROWS[0]]);
    release();
    await settle();
    expect(list.getSnapshot().error.status).toBe(403);
    server.save('members', {});
    await settle();
    expect([list.status(), list.data()]).toEqual(['live', ROWS]);
  });

  test("shows others' writes while an own write is held", async () => {
    const { server, notes } = setUp();
    const list = follow(liveList(notes));
    await settle();
    server.holdNext('notes', 'patch');
    list.patch(1, { title: 'mine' }).catch(() => {});
    server.save('notes', { title: 'theirs' });
    await settle();
    expect(list.data().map(({ title }) => title)).toEqual(['mine', 'theirs']);
  });

  test('that began before an own write does not undo it', async () => {
    const slow = ({ pk }, { get }) => new Promise((resolve) => setTimeout(resolve, 100, get(pk)));
    const { server, notes } = setUp({ actions: { retrieve: slow } });
    const note = follow(liveObject(notes, 1));
    await settle();
    server.save('notes', { id: 1, title: 'theirs' });
    await tick(50);
    note.history.length = 0;
    await settled(note.patch({ title: 'mine' }));
    expect(new Set(note.history.map(({ data }) => data.title))).toEqual(new Set(['mine']));
  });

  test.each([
    ['its context', (_, { save }) => save({}), 1],
    ["its context's server", (_, { server }) => server.save('notes', {}), 1],
    ['the server itself', undefined, 2],
  ])('that writes through %s is refused, and does not loop', async (_, action, rows) => {
    const touch = action ?? (() => server.save('notes', {}));
    const { server, notes } = setUp({ actions: { touch }, liveActions: ['touch'] });
    const value = follow(liveQuery(notes, { action: 'touch' }));
    await settle();
    expect([value.getSnapshot().error.message, server.rows('notes').length]).toEqual([
      expect.stringContaining('writes'),
      rows,
    ]);
  });

  test('on a stream without the mixin says what to add', async () => {
    const { client, notes } = setUp({ liveMixin: false });
    const list = follow(liveList(notes));
    await settle();
    expect([list.status(), client.logs]).toEqual([
      'error',
      expect.arrayContaining([expect.stringContaining('give it liveMixin: true')]),
    ]);
  });
});

describe('a write whose reply is lost', () => {
  const add = (_, { save }) => save({ title: 'b' });

  test.each([
    ['create', (notes) => notes.create({ title: 'b' }), { id: 2, title: 'b' }],
    ['add', (notes) => notes.action('add'), { id: 2, title: 'b' }],
    ['add_silently', (notes) => notes.action('add_silently', {}, { expectReply: false }), null],
  ])('is sent again and runs once: %s', async (action, call, reply) => {
    const { server, notes, actions } = setUp({
      actions: { add, add_silently: (...args) => void add(...args) },
    });
    server.loseNextReply('notes', action);
    expect(await settled(call(notes))).toEqual(reply);
    expect([actions(), server.rows('notes').length]).toEqual([[action, action], 2]);
  });

  test('keeps its refusal', async () => {
    const { server, notes } = setUp();
    server.loseNextReply('notes', 'delete');
    server.refuseNext('notes', 'delete', 403);
    expect([(await settled(failure(notes.delete(1)))).status, server.rows('notes')]).toEqual([403, ROWS]);
  });

  test.each([
    ['without liveMixin', { liveMixin: false }, { liveMixin: false }],
    ['on a stream that lacks the mixin', { liveMixin: false }, {}],
  ])('rejects with sent: true %s', async (_, stream, options) => {
    const { server, notes } = setUp(stream, options);
    server.loseNextReply('notes', 'create');
    expect(await settled(failure(notes.create({})))).toMatchObject({ code: 'dropped', sent: true });
    expect(server.rows('notes')).toHaveLength(2);
  });

  test('rejects with sent: true if its repeat is refused', async () => {
    const { server, notes } = setUp();
    await settle();
    server.loseNextReply('notes', 'create');
    const failed = failure(notes.create({}));
    server.refuseNext('notes', 'create', 403);
    expect(await settled(failed)).toMatchObject({ code: 'dropped', sent: true });
    expect(server.rows('notes')).toHaveLength(2);
  });

  test("cuts no other client's connection", async () => {
    const { server, connect, notes } = setUp();
    const other = connect();
    server.loseNextReply('notes', 'create');
    await settled(notes.create({}));
    expect(other.statuses).toEqual(['connecting', 'open']);
  });
});

test('a write that is running at a cut goes on, and its repeat waits for it', async () => {
  const slow = (_, { save }) => new Promise((resolve) => setTimeout(resolve, 3000)).then(() => save({}));
  const { server, notes, actions } = setUp({ actions: { slow } });
  const saved = notes.action('slow');
  await settle();
  server.offline();
  server.online();
  expect([await settled(saved), actions(), server.rows('notes').length]).toEqual([
    { id: 2 },
    ['slow', 'slow'],
    2,
  ]);
});

test('an idempotencyKey holds for another client, as after a reload', async () => {
  const { server, connect } = setUp();
  const create = (title) => connect().resource('notes').create({ title }, { idempotencyKey: 'draft' });
  expect(await settled(create('b'))).toEqual(await settled(create('b')));
  expect([(await settled(failure(create('c')))).status, server.rows('notes').length]).toEqual([409, 2]);
});

test('an action that throws is logged, and fails alone', async () => {
  const { client, notes } = setUp({ actions: { broken: ({ missing }) => missing.field } });
  expect((await settled(failure(notes.action('broken')))).status).toBe(500);
  expect([client.logs, client.statuses]).toEqual([
    [expect.stringMatching(/notes.broken: TypeError/)],
    ['connecting', 'open'],
  ]);
});

test.each([
  [() => fakeServer({ notes: { liveActions: [] } }), 'needs liveMixin'],
  [
    () => fakeServer({ notes: { liveMixin: true, liveActions: ['totls'] } }),
    '"totls", which is not in actions',
  ],
  [() => fakeServer({ notes: {} }).loseNextReply('notes', 'craete'), 'no action "craete"'],
])('a mistake is named: %s', (mistake, text) => {
  expect(mistake).toThrow(UsageError);
  expect(mistake).toThrow(text);
});
