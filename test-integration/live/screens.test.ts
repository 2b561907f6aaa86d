// Feeds, dashboards and chats: custom reads, other models' events, trusted events and awkward consumers.
import { liveList, liveObject, liveQuery } from 'dcrf-sdk';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, test } from 'vitest';
import { failure, useDjango } from '../support/fixtures.js';
import { byId, newBoard, openScene, steps, titlesOf, WATCH } from './scene.js';
import { inReact, inVue, LISTS, PAGES } from './views.js';

const django = useDjango();

async function open(context, stream, count = 2) {
  const scene = await openScene(context, django, {
    stream,
    otherStreams: stream === 'notes' ? ['replies'] : [],
  });
  return { ...scene, expect: context.expect, rows: await scene.fill(count) };
}

async function openList(context, stream, options = {}, count = 2) {
  const scene = await open(context, stream, count);
  const list = scene.follow(liveList(scene.ann.notes, { ...WATCH, params: scene.params, ...options }));
  await scene.shows(list, scene.rows);
  return { ...scene, list };
}

describe.concurrent('awkward consumers', () => {
  test.for([{}, { streamed: true }])(
    'a list whose read replies and then crashes ends in an error, and stops: pagination %j',
    async (pagination, context) => {
      const { expect } = context;
      const { ann, follow, params, relay } = await openScene(context, django, {
        otherStreams: ['unpaged_streamed_notes'],
      });
      const list = follow(
        liveList(ann.resource('unpaged_streamed_notes', { pagination }), { ...WATCH, params }),
      );
      await expect.poll(() => [list.getSnapshot().status, ann.client.status]).toEqual(['error', 'open']);
      await ann.notes.list(params);
      const seen = () => [list.getSnapshot().status, ann.sent('list').length, relay.connections];
      const before = seen();
      await sleep(2500); // Longer than a turn of the loop that must not come.
      expect(seen()).toEqual(before);
    },
  );

  test('a write made before a detached subscribe action has finished shows', async (context) => {
    const { add, bob, list, shows, truth } = await openList(context, 'notes', {
      subscribeAction: 'watch_later',
    });
    await add(bob, 'In between');
    await shows(list, await truth());
  });

  test('the late refusal of a detached subscribe action shows', async (context) => {
    const { ann, board, expect, follow, params } = await open(context, 'notes');
    const options = { subscribeAction: 'watch_later', params, args: { board, refuse: true } };
    const list = follow(liveList(ann.notes, options));
    await expect.poll(list.getSnapshot).toMatchObject({ status: 'error', error: { status: 403 } });
  });
});

describe.concurrent('hurried consumers', () => {
  test("a match gets the events that come under a request id of the observer's own", async (context) => {
    const options = { subscribeAction: 'join_under_own_id', unsubscribeAction: undefined, match: () => true };
    const { add, ann, board, bob, expect, list, shows, truth } = await openList(
      context,
      'key_notes',
      options,
    );
    await add(bob, 'Added');
    await shows(list, await truth());
    expect(ann.traffic).toContainEqual(
      expect.objectContaining({ action: 'create', request_id: `board-${board}` }),
    );
  });

  test('a misspelt subscribeAction is an error with rows, and one warning that names it', async (context) => {
    const { ann, expect, follow, params, relay, rows } = await open(context, 'cards');
    const list = follow(liveList(ann.notes, { params, subscribeAction: 'wacth' }));
    const refusal = { status: 'error', error: { status: 405 }, data: rows };
    await expect.poll(list.getSnapshot).toMatchObject(refusal);
    relay.cut();
    await expect.poll(() => ann.sent('list').length).toBe(2);
    await list.refresh();
    expect(list.getSnapshot()).toMatchObject(refusal);
    expect(ann.logs).toEqual([expect.stringMatching(/cards.*wacth|wacth.*cards/)]);
  });

  test('a read follows an own action that sends no signal, unless it has retry: true', async (context) => {
    const { ann, expect, follow, list, params, rows, shows } = await openList(context, 'notes');
    const note = follow(liveObject(ann.notes, rows[0].id));
    const totals = follow(liveQuery(ann.notes, { ...WATCH, action: 'totals', params }));
    await Promise.all([shows(note, rows[0]), shows(totals, { likes: 0, replies: 0 })]);
    await ann.notes.action('like_all_at_once', params);
    const liked = rows.map((row) => ({ ...row, likes: 1 }));
    await Promise.all([shows(list, liked), shows(note, liked[0]), shows(totals, { likes: 2, replies: 0 })]);

    const reads = ann.sent('list', 'retrieve').length;
    await ann.notes.action('liked', params, { retry: true });
    await sleep(1200); // Longer than a read would wait.
    expect(ann.sent('list', 'retrieve')).toHaveLength(reads);
  });

  test('a list is stale while an own action holds its consumer up', async (context) => {
    const { ann, expect, list, rows, shows, truth } = await openList(context, 'cards');
    const work = ann.notes.action('like_for_a_while', { pk: rows[0].id, seconds: 3 });
    await expect.poll(() => list.getSnapshot().status).toBe('stale');
    expect(await Promise.race([work, 'still working'])).toBe('still working');
    await work;
    await shows(list, await truth());
  });

  test('no row vanishes when rows leave between the pages of a read', async (context) => {
    const { ann, expect, list, rows, shows, truth } = await openList(context, 'offset_notes', {}, 45);
    const leaving = rows.slice(0, 4).map((row) => row.id);
    await ann.notes.action('plan_writes', { writes: [{}, ...leaving.map((id) => ({ remove: [id] }))] });
    await list.refresh();
    await shows(list, await truth());
    const others = list.history.map((data) => data.filter(({ id }) => !leaving.includes(id)).length);
    expect(steps(others.filter(Boolean))).toEqual([41]);
  });
});

describe.concurrent('trustEvents', () => {
  const trusting = { trustEvents: true, sort: byId };

  test('whole rows arrive, change, move and leave with no read', async (context) => {
    const { add, ann, board, bob, expect, list, rows, shows, truth } = await openList(
      context,
      'cards',
      trusting,
    );
    const elsewhere = await add(bob, 'Moved in', { board: newBoard() });
    for (const write of [
      () => add(bob, 'Added'),
      () => bob.notes.patch(rows[0].id, { title: 'Patched' }),
      () => bob.notes.patch(elsewhere.id, { board }),
      () => bob.notes.patch(rows[0].id, { board: -1 }),
      () => bob.notes.delete(rows[1].id),
    ]) {
      await write();
      await shows(list, await truth());
    }
    await sleep(1200); // Longer than a read would wait.
    expect([titlesOf(list.data()), ann.sent('list', 'retrieve').length]).toEqual([['Moved in', 'Added'], 1]);
  });

  test('an own write shows once, and never steps back', async (context) => {
    const { board, eventsArrive, expect, list, rows, shows, truth } = await openList(
      context,
      'cards',
      trusting,
    );
    await list.create({ title: 'Added', board });
    await Promise.all([1, 2, 3].map((likes) => list.patch(rows[0].id, { likes })));
    await eventsArrive();
    await shows(list, await truth());
    const history = list.history.filter((data) => data.length);
    const likes = history.map((data) => data.find(({ id }) => id === rows[0].id).likes);
    expect([steps(history.map((data) => data.length)), likes]).toEqual([[2, 3], likes.toSorted()]);
  });

  test('a read follows an outage', async (context) => {
    const { add, bob, expect, list, relay, shows, truth } = await openList(context, 'cards', trusting);
    relay.goOffline();
    await expect.poll(() => list.getSnapshot().status).toBe('stale');
    await add(bob, 'Missed');
    relay.goOnline();
    await shows(list, await truth());
  });

  test('a read follows an event that has only a key', async (context) => {
    const { add, bob, list, rows, shows, truth } = await openList(context, 'key_notes', trusting);
    await add(bob, 'Added');
    await bob.notes.patch(rows[0].id, { title: 'Patched' });
    await shows(list, await truth());
  });

  test('a read follows a burst that overflows the channel layer', async (context) => {
    const { ann, expect, list, params, shows, truth } = await openList(context, 'cards', trusting, 150);
    await ann.notes.action('like_all', params);
    await shows(list, await truth());
    expect(ann.traffic.filter(({ action }) => action === 'update').length).toBeLessThan(150);
  });
});

describe.concurrent('reads through an action', () => {
  const totalsOf = ({ params }) => ({
    action: 'totals',
    params,
    watch: [{ stream: 'replies', ...WATCH }, { subscribeAction: 'join' }],
  });

  test.for([
    { view: 'liveQuery', show: liveQuery },
    { view: 'useLiveQuery in React', show: (...args) => inReact((hooks) => hooks.useLiveQuery(...args)) },
    { view: 'useLiveQuery in Vue', show: (...args) => inVue((hooks) => hooks.useLiveQuery(...args)) },
  ])(
    "$view follows another model's stream and a silent action, through an outage",
    async ({ show }, context) => {
      const scene = await open(context, 'notes');
      const { ann, board, bob, expect, relay, rows, shows } = scene;
      const totals = scene.follow(show(ann.notes, totalsOf(scene)));
      const reply = () => bob.resource('replies').create({ note: rows[0].id, board });
      await shows(totals, { likes: 0, replies: 0 });
      await reply();
      await shows(totals, { likes: 0, replies: 1 });
      await bob.notes.action('like', { pk: rows[0].id });
      await shows(totals, { likes: 1, replies: 1 });
      relay.goOffline();
      await expect.poll(() => totals.getSnapshot().status).toBe('stale');
      await reply();
      relay.goOnline();
      await shows(totals, { likes: 1, replies: 2 });
      await reply();
      await shows(totals, { likes: 1, replies: 3 });
    },
  );

  test("a list's watch only asks for a read, and ends with the list", async (context) => {
    const { ann, board, bob, expect, params, rows, shows, truth } = await open(context, 'notes');
    const watch = [{ stream: 'replies', ...WATCH, args: { board } }];
    const list = liveList(ann.notes, { params, watch });
    const stop = list.subscribe(() => {});
    await shows(list, rows);
    await bob.notes.action('fill', { board, count: 1 });
    const reply = await bob.resource('replies').create({ note: rows[0].id, board });
    await bob.resource('replies').delete(reply.id);
    await shows(list, await truth());
    stop();
    await expect.poll(() => ann.sent('unwatch')).toMatchObject([{ board }]);
  });

  test.for([...LISTS, ...PAGES])(
    "$view has the action's rows, in the server's order",
    async ({ show }, context) => {
      const { ann, bob, expect, follow, params, rows, settlesOn, shows } = await open(context, 'notes', 3);
      const liked = follow(show(ann.notes, { ...WATCH, params, action: 'liked' }));
      const like = (index) => bob.notes.action('like', { pk: rows[index].id });
      await shows(liked, []);
      await Promise.all([like(0), like(1), bob.notes.patch(rows[2].id, { title: 'Not liked' })]);
      await settlesOn(
        liked,
        [0, 1].map((index) => ({ ...rows[index], likes: 1 })),
      );
      await like(1);
      await settlesOn(liked, [
        { ...rows[1], likes: 2 },
        { ...rows[0], likes: 1 },
      ]);
      expect(titlesOf(liked.history.flat())).not.toContain('Not liked');
      expect(ann.sent('list')).toEqual([]);
    },
  );
});

describe.concurrent("a resource's live defaults", () => {
  test.for([...LISTS, ...PAGES])('serve $view', async ({ show }, context) => {
    const { add, ann, bob, follow, params, rows, shows, truth } = await open(context, 'notes');
    const query = follow(show(ann.resource('notes', { live: WATCH }), { params }));
    await shows(query, rows);
    await add(bob, 'Added');
    await shows(query, await truth());
  });

  test("serve a query, and give way to a list's own options", async (context) => {
    const { ann, bob, expect, follow, params, rows, shows, truth } = await open(context, 'notes');
    const notes = ann.resource('notes', { live: WATCH });
    const totals = follow(liveQuery(notes, { action: 'totals', params }));
    const list = follow(liveList(notes, { params, subscribeAction: 'join' }));
    await Promise.all([shows(totals, { likes: 0, replies: 0 }), shows(list, rows)]);
    await bob.notes.action('like', { pk: rows[0].id });
    await Promise.all([shows(totals, { likes: 1, replies: 0 }), shows(list, await truth())]);
    expect([ann.sent('watch').length, ann.sent('join').length]).toEqual([1, 1]);
  });
});

describe.concurrent('optimistic', () => {
  const like = (rows) => rows.with(0, { ...rows[0], likes: rows[0].likes + 1 });
  const likesIn = (list) => steps(list.history.filter((data) => data.length).map(([row]) => row.likes));

  test.for([
    { stream: 'cards', action: 'like' },
    { stream: 'cards', action: 'like_slowly' },
    { stream: 'key_notes', action: 'like_slowly' },
    { stream: 'cards', action: 'like_slowly', trustEvents: true },
  ])('shows at once and never counts twice: %j', async ({ stream, action, trustEvents }, context) => {
    const { ann, expect, list, rows, shows, truth } = await openList(context, stream, {
      trustEvents,
      sort: byId,
    });
    const calls = [];
    for (const likes of [1, 2, 3]) {
      calls.push(list.optimistic(like, ann.notes.action(action, { pk: rows[0].id })));
      expect(list.data()[0].likes).toBe(likes);
      await expect.poll(async () => (await truth())[0].likes).toBe(likes);
    }
    await Promise.all(calls);
    await list.refresh();
    await shows(list, await truth());
    expect([Math.max(...likesIn(list)), likesIn(list)]).toEqual([3, likesIn(list).toSorted()]);
  });

  test("is undone by a refusal, and others' changes show afterwards", async (context) => {
    const { ann, bob, expect, list, rows, shows, truth } = await openList(context, 'cards');
    const call = list.optimistic(like, ann.notes.action('like', { pk: -1 }));
    expect(list.data()[0].likes).toBe(1);
    const theirs = bob.notes.patch(rows[1].id, { title: 'Theirs' });
    expect(await failure(call)).toMatchObject({ status: 404 });
    await theirs;
    await shows(list, await truth());
    expect(list.data()[0].likes).toBe(0);
  });

  test('never counts twice in a query of any value', async (context) => {
    const { ann, expect, follow, params, rows, shows } = await open(context, 'notes');
    const totals = follow(liveQuery(ann.notes, { ...WATCH, action: 'totals', params }));
    await shows(totals, { likes: 0, replies: 0 });
    const call = ann.notes.action('like_slowly', { pk: rows[0].id });
    await totals.optimistic((value) => ({ ...value, likes: value.likes + 1 }), call);
    await totals.refresh();
    await shows(totals, { likes: 1, replies: 0 });
    expect(steps(totals.history.filter(Boolean).map(({ likes }) => likes))).toEqual([0, 1]);
  });
});

describe.concurrent('keyOf', () => {
  test.for([
    { stream: 'notes' },
    { stream: 'key_notes' },
    { stream: 'cards', sort: (a, b) => a.title.localeCompare(b.title) },
    { stream: 'cards', trustEvents: true },
  ])(
    'new rows keep their keys and places through reply, event and read: %j',
    async ({ stream, ...options }, context) => {
      const { board, eventsArrive, expect, list, shows, truth } = await openList(context, stream, options);
      const screens = [];
      const look = () => screens.push(list.data().map((row) => [list.keyOf(row), row.title]));
      const created = ['Own 1', 'Own 2'].map((title) => list.create({ title, board }));
      look();
      context.onTestFinished(list.subscribe(look));
      await Promise.all(created);
      await eventsArrive();
      await list.refresh();
      await shows(list, await truth());
      look();
      expect(steps(screens)).toEqual([screens[0]]);
      expect(new Set(screens[0].map(([key]) => key)).size).toBe(4);
    },
  );
});
