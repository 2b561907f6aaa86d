import { ApiError, DCRFClient, liveList, liveObject, UsageError } from 'dcrf-sdk';
import { fakeServer } from 'dcrf-sdk/testing';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { failure, follow, recorder } from '../support/watched-client.js';

const WATCH = { subscribeAction: 'watch', unsubscribeAction: 'unwatch' };
const ROWS = [
  { id: 1, title: 'a', board: 1 },
  { id: 2, title: 'b', board: 2 },
];

function setUp(stream = {}, options = {}) {
  const server = fakeServer({ notes: { rows: ROWS, ...WATCH, ...stream }, replies: {} });
  const logs = [];
  const log = (...parts) => logs.push(parts.join(' '));
  const client = server.connect({ logger: { warn: log, error: log }, ...options });
  onTestFinished(server.close);
  return { server, client, logs, notes: client.resource('notes', { pkField: 'id' }) };
}

const titles = (list) =>
  list
    .data()
    .map((row) => row.title)
    .join();
const until = (check) => vi.waitFor(check, { interval: 5, timeout: 20_000 });

describe.each(['real', 'fake'])('with %s timers', (timers) => {
  beforeEach(() => void (timers === 'fake' && vi.useFakeTimers()));
  afterEach(() => void vi.useRealTimers());

  test('a live list follows the writes of the test and of other clients, within its filter', async () => {
    const { server, notes, logs } = setUp({ filter: (note, { board }) => note.board === board });
    const list = follow(liveList(notes, { ...WATCH, params: { board: 1 } }));
    await until(() => expect(titles(list)).toBe('a'));
    server.save('notes', { id: 2, board: 1 });
    server.save('notes', { title: 'elsewhere', board: 3 });
    await until(() => expect(titles(list)).toBe('a,b'));
    void server.connect().patch('notes', 2, { title: 'B' });
    server.remove('notes', 1);
    await until(() => expect(titles(list)).toBe('B'));
    expect(logs).toEqual([]);
  });

  test('offline, data is stale and writes wait; online, both catch up', async () => {
    const { server, client, notes } = setUp();
    const note = follow(liveObject(notes, 1));
    await until(() => expect(note.status()).toBe('live'));
    server.offline();
    expect(client.status).toBe('reconnecting');
    server.save('notes', { id: 1, title: 'missed' });
    const created = notes.create({ title: 'queued' });
    await until(() => expect(note.getSnapshot()).toMatchObject({ status: 'stale', data: { title: 'a' } }));
    expect(server.rows('notes')).toHaveLength(2);
    server.online();
    await until(() =>
      expect(note.getSnapshot()).toMatchObject({ status: 'live', data: { title: 'missed' } }),
    );
    expect(await created).toEqual({ id: 3, title: 'queued' });
  });
});

describe('the clock', () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  test('once connected, calls and events need no tick', async () => {
    const { server, notes } = setUp();
    await vi.advanceTimersByTimeAsync(1);
    const callback = recorder();
    await notes.subscribe(1, callback);
    server.save('notes', { id: 1, title: 'new' });
    expect(await notes.retrieve(1)).toMatchObject({ title: 'new' });
    expect(callback.events).toEqual([['update', { id: 1, title: 'new', board: 1 }]]);
  });

  test('after an hour offline, the client is back with no tick, and has logged nothing', async () => {
    const { server, notes, logs } = setUp();
    await vi.advanceTimersByTimeAsync(1);
    server.offline();
    await vi.advanceTimersByTimeAsync(3_600_000);
    server.online();
    expect([await notes.list(), logs]).toEqual([ROWS, []]);
  });

  test("an hour of heartbeats is no request of the test's", async () => {
    const { server, client, notes, logs } = setUp();
    void notes.retrieve(1);
    await vi.advanceTimersByTimeAsync(3_600_000);
    expect([client.status, logs, server.requests()]).toEqual([
      'open',
      [],
      [{ stream: 'notes', action: 'retrieve', params: { pk: 1, data: {} } }],
    ]);
  });

  test.each(['online', 'offline', 'holding a request'])(
    'closed while %s, it leaves no timer',
    async (state) => {
      const { server, client, notes } = setUp();
      if (state === 'holding a request') server.holdNext('notes', 'list');
      const list = follow(liveList(notes, WATCH));
      await vi.advanceTimersByTimeAsync(10);
      if (state === 'offline') server.offline();
      await vi.advanceTimersByTimeAsync(10);
      expect(vi.getTimerCount()).toBeGreaterThan(0);
      server.close();
      await vi.advanceTimersByTimeAsync(10);
      expect([client.status, vi.getTimerCount()]).toEqual(['closed', 0]);
      list.stop();
    },
  );
});

describe('rows', () => {
  test('are copied in and out, so that no test changes the next one', async () => {
    const rows = [{ id: 1, tags: ['a'] }];
    const { server, notes } = setUp({ rows });
    const saved = { id: 2, tags: ['b'] };
    rows[0].tags.push('given');
    server.save('notes', saved).tags.push('returned');
    saved.tags.push('saved');
    server.rows('notes')[0].tags.push('read');
    await notes.patch(1, { title: 'new' });
    expect(server.rows('notes')).toEqual([
      { id: 1, tags: ['a'], title: 'new' },
      { id: 2, tags: ['b'] },
    ]);
    expect(rows).toEqual([{ id: 1, tags: ['a', 'given'] }]);
  });

  test.each([
    ['numbers, which are never used twice', [{ id: 7 }], {}, { id: 8 }],
    ['a field named pk', [{ pk: 7 }], {}, { pk: 8 }],
    ['text', [{ code: 'x' }], { pkField: 'code' }, { code: '1' }],
    ['64 bits', [{ id: 2n ** 60n }], {}, { id: 2n ** 60n + 1n }],
  ])('get keys like the first: %s', async (_, rows, options, created) => {
    const { server, notes } = setUp({ rows, ...options });
    server.remove('notes', Object.values(rows[0])[0]);
    expect(await notes.create({})).toEqual(created);
  });

  test('may be given a text key by the client, once', async () => {
    const { notes } = setUp({ rows: [{ id: 'x' }] });
    expect(await notes.create({ id: 'y' })).toEqual({ id: 'y' });
    expect((await failure(notes.create({ id: 'y' }))).fieldErrors).toEqual({
      id: ['This field must be unique.'],
    });
  });

  test('come in pages of any shape', async () => {
    const reply = (rows, { after = 0 }) => ({
      note: rows[after],
      next: after + 1 < rows.length && after + 1,
    });
    const { client } = setUp({ sort: (a, b) => b.id - a.id, pagination: { reply } });
    const pagination = { items: ({ note }) => [note], next: ({ next }) => next && { after: next } };
    expect(await client.resource('notes', { pagination }).list()).toEqual([ROWS[1], ROWS[0]]);
  });
});

describe('what the test lines up', () => {
  test("a refusal is the core's ApiError, changes nothing, and happens once", async () => {
    const { server, client, notes } = setUp();
    server.refuseNext('notes', 'patch', 400, { title: ['No.'] });
    await notes.list();
    const error = await failure(notes.patch(1, { title: 'x' }));
    expect(error).toBeInstanceOf(ApiError);
    expect(client).toBeInstanceOf(Object.getPrototypeOf(DCRFClient));
    expect([error.status, error.fieldErrors, server.rows('notes')]).toEqual([400, { title: ['No.'] }, ROWS]);
    expect(await notes.patch(1, { title: 'x' })).toMatchObject({ title: 'x' });
  });

  test('a held request keeps its own stream waiting, and no other', async () => {
    const { server, client, notes } = setUp();
    const release = server.holdNext('notes', 'patch');
    const done = [];
    const calls = [notes.patch(1, { title: 'x' }), notes.list()];
    calls.forEach((call, index) => call.then(() => done.push(index)));
    await client.list('replies');
    await server.connect().list('notes');
    expect([done, server.rows('notes')]).toEqual([[], ROWS]);
    release();
    expect((await Promise.all(calls))[1][0].title).toBe('x');
    expect(server.requests('notes', 'patch').map(({ params }) => params)).toEqual([
      { pk: 1, data: { title: 'x' } },
    ]);
  });

  test('a write that is held when the link is cut is lost, and the client says that it was sent', async () => {
    const { server, notes } = setUp();
    await notes.list();
    const release = server.holdNext('notes', 'delete');
    const error = failure(notes.delete(1));
    server.offline();
    release();
    server.online();
    expect([await error, await notes.list()]).toMatchObject([{ code: 'dropped', sent: true }, ROWS]);
  });
});

describe('a custom action', () => {
  test('reads and writes, on its own stream and on others, and its events follow its reply', async () => {
    const { server, notes } = setUp({
      filter: (note, { board }) => board === undefined || note.board === board,
      actions: {
        count: (params, { rows }) => [rows(params).length, rows().length],
        async archive({ pk }, { get, remove, server }) {
          await Promise.resolve();
          const copy = server.save('replies', { title: get(pk).title });
          remove(pk);
          return copy;
        },
      },
    });
    const callback = recorder();
    await notes.subscribe({}, callback, WATCH);
    expect(await notes.action('count', { board: 2 })).toEqual([1, 2]);
    expect(await notes.action('archive', { pk: 2 })).toEqual({ id: 1, title: 'b' });
    expect((await failure(notes.action('archive', { pk: 2 }))).status).toBe(404);
    expect([callback.events, server.rows('replies')]).toMatchObject([
      [['delete', { id: 2 }]],
      [{ title: 'b' }],
    ]);
  });

  test.each([undefined, 'ping'])('may stay silent, or refuse, behind the probe %s', async (probeAction) => {
    const post = ({ title }, { save, refuse }) =>
      void (title ? save({ title }) : refuse(400, { title: ['No.'] }));
    const { server, notes, logs } = setUp({ actions: { post } }, { probeAction });
    const send = (title) => notes.action('post', { title }, { expectReply: false });
    expect([await send('c'), server.rows('notes').at(-1)]).toEqual([null, { id: 3, title: 'c' }]);
    expect((await failure(send(''))).fieldErrors).toEqual({ title: ['No.'] });
    expect([logs, server.requests().length]).toEqual([[], 2]);
  });

  test('replaces a built-in one', async () => {
    const { notes } = setUp({ actions: { delete: (_, { refuse }) => refuse(403, 'Not yours.') } });
    expect((await failure(notes.delete(1))).message).toBe('notes.delete: 403 Not yours.');
  });

  test('that throws is logged, fails its call, and leaves the others working', async () => {
    const { notes, logs } = setUp({ actions: { broken: ({ missing }) => missing.field } });
    expect((await failure(notes.action('broken'))).name).toBe('ConnectionError');
    expect(logs[0]).toMatch(/^The fake server crashed on notes.broken: TypeError/);
    expect(await notes.list()).toEqual(ROWS);
  });
});

describe('mistakes are named', () => {
  test('a call on an unknown stream', async () => {
    const { client, logs } = setUp();
    const text = 'The fake server has no stream "nots". It has: notes, replies';
    expect((await failure(client.list('nots'))).message).toContain(text);
    const list = follow(liveList(client.resource('nots'), WATCH));
    await until(() => expect(list.getSnapshot().error?.message).toContain(text));
    expect([logs, client.status]).toEqual([[text], 'open']);
  });

  test.each(['lik', 'constructor'])('a call of the unknown action %s', async (action) => {
    const { notes, logs } = setUp({ actions: { like: () => null } });
    expect((await failure(notes.action(action))).message).toContain(`405 Method "${action}" not allowed.`);
    expect(logs).toEqual([expect.stringMatching(`"notes" has no action "${action}".*watch, unwatch, like$`)]);
  });

  test.each([
    [{ action: 'list' }, 'no "limit", and pagination has no default limit'],
    [{ action: 'list', limit: null }, '"limit" must be a number'],
    [{ action: 'retrieve', pk: 1, scope: 'mine' }, 'an argument of its own named "scope"'],
  ])('a request that would crash Django: %j', async (payload, text) => {
    const { client, logs } = setUp({ pagination: {} });
    client.send({ stream: 'notes', payload });
    await until(() => expect(logs[0]).toContain(text));
  });

  test('a frame with no stream', async () => {
    const { client, logs } = setUp();
    client.send({ ping: true });
    await until(() => expect(logs[0]).toContain('it needs a stream and a payload'));
  });

  test.each([
    [(server) => server.rows('nots'), 'no stream "nots"'],
    [(server) => server.requests('toString'), 'no stream "toString"'],
    [(server) => server.save('notes', 'text'), 'a row must be an object'],
    [(server) => server.save('notes', { id: {} }), 'id must be a string or a number'],
    [(server) => server.remove('notes', 9), 'notes: no row has the id 9'],
    [(server) => server.refuseNext('notes', 'pach', 400), 'no action "pach"'],
    [(server) => server.refuseNext('notes', 'patch', 200), 'a status from 400 to 599'],
    [(server) => server.holdNext('notes', 'lst'), 'no action "lst"'],
    [(server) => server.connect({ transport: {} }), 'leave out transport'],
    [(server) => server.connect({ multiplexed: false }), 'the stream option'],
    [() => fakeServer(), 'streams by name'],
    [() => fakeServer({ notes: ROWS }), 'such as { rows: [] }'],
    [() => fakeServer({ notes: { row: [] } }), 'no option "row"'],
    [() => fakeServer({ notes: { rows: {} } }), 'rows option must be of type array'],
    [() => fakeServer({ notes: { rows: [{ id: 1 }, { id: 1 }] } }), 'two rows have the id 1'],
    [() => fakeServer({ notes: { actions: { like: 1 } } }), '"like" must be a function'],
    [() => fakeServer({ notes: { pagination: { size: 1 } } }), 'no option "size"'],
    [() => fakeServer({ notes: { pagination: { limit: 0 } } }), 'pagination.limit'],
    [() => fakeServer({ notes: { pagination: { streamed: true } } }), 'needs limit'],
  ])('%s', (mistake, text) => {
    const { server } = setUp();
    expect(() => mistake(server)).toThrow(UsageError);
    expect(() => mistake(server)).toThrow(text);
  });
});

test("a client's own serializer is used at both ends", async () => {
  const serializer = {
    serialize: (message) => `>${JSON.stringify(message)}`,
    deserialize: (text) => JSON.parse(text.slice(1)),
  };
  expect(await setUp({}, { serializer }).notes.list()).toEqual(ROWS);
});
