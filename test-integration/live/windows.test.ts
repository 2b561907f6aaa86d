import { liveList, UsageError } from 'dcrf-sdk';
import { describe, test } from 'vitest';
import { useDjango } from '../support/fixtures.js';
import { idsOf, openScene, WATCH } from './scene.js';
import { LISTS } from './views.js';

/** `requests` is the fewest that give 30 rows. Only the offset paginator lets a client choose the page size. */
const PAGINATORS = [
  { kind: 'an offset', stream: 'offset_notes', requests: 1 },
  {
    kind: 'a cursor',
    stream: 'cursor_notes',
    requests: 3,
    hasNoCount: true,
    next: ({ before }) => before && { before },
  },
  {
    kind: 'a page-number',
    stream: 'numbered_notes',
    requests: 3,
    next: ({ next }) => next && { page: next },
  },
  { kind: 'a plain', stream: 'notes', requests: 1 },
];

/** A chat of 95 notes, newest first, so that each arrival shifts every page. */
async function openChat(context, django, { protocol, stream = 'notes', next, hasNoCount }, show = liveList) {
  const scene = await openScene(context, django, {
    protocol,
    otherStreams: stream === 'notes' ? [] : [stream],
  });

  const resource = scene.ann.resource(stream, { pagination: { next } });
  const params = { ...scene.params, newest_first: true };
  const rows = (await scene.fill(95)).toReversed();
  const chat = scene.follow(show(resource, { ...scene.watch, params, window: 30 }));

  async function showsFirst(size) {
    const all = await scene.truth(params);
    await scene.shows(chat, all.slice(0, size));
    const ends = () => [chat.getSnapshot().hasMore, chat.getSnapshot().count];
    await context.expect.poll(ends).toEqual([size < all.length, hasNoCount ? undefined : all.length]);
  }
  await showsFirst(30);
  return { ...scene, expect: context.expect, chat, resource, rows, showsFirst };
}

async function growsToTheEnd({ chat, expect, rows, showsFirst }) {
  await chat.loadMore();
  await showsFirst(60);
  for (const size of [90, 120, 120]) {
    await chat.loadMore();
    await showsFirst(size);
  }
  for (const data of chat.history) expect(data).toEqual(rows.slice(0, data.length));
}

async function slides({ add, bob, chat, expect, rows, showsFirst }) {
  await add(bob, 'Newest');
  await showsFirst(30);
  await Promise.all([rows[3], rows[4], rows[70]].map(({ id }) => bob.notes.delete(id)));
  await bob.notes.patch(rows[80].id, { title: 'Far below' });
  await showsFirst(30);
  expect(Math.max(...chat.history.map((data) => data.length))).toBe(30);
  expect(idsOf(chat.history.flat())).not.toContain(rows[80].id);
}

describe.concurrent('dcrf', () => {
  const django = useDjango();
  const each = (name, run) =>
    test.for(PAGINATORS)(`on $kind list, ${name}`, async (paginator, context) =>
      run(await openChat(context, django, paginator), paginator),
    );

  each('a window reads only itself, and grows to the end', async (scene, { requests }) => {
    scene.expect(scene.ann.sent('list')).toHaveLength(requests);
    await growsToTheEnd(scene);
  });

  each('a window keeps its size as rows arrive and leave', slides);

  each('loadMore() twice at once doubles nothing', async ({ chat, expect, showsFirst }) => {
    await Promise.all([chat.loadMore(), chat.loadMore()]);
    expect([60, 90]).toContain(chat.data().length);
    await showsFirst(chat.data().length);
  });

  for (const [what, plan] of Object.entries({
    arrive: () => [{ add: 2 }, { add: 3 }, { add: 1 }, { add: 2 }],
    leave: (ids) => [
      { remove: [ids[1]] },
      { remove: [ids[2], ids[3]] },
      { remove: [ids[35]] },
      { remove: [ids[4]] },
    ],
    'arrive and leave': (ids) => [
      {},
      { add: 1, remove: [ids[50]] },
      { add: 1, remove: [ids[5], ids[6]] },
      { add: 2 },
    ],
  })) {
    each(`rows that ${what} during loadMore() are neither doubled nor skipped`, async (scene) => {
      const { chat, expect, resource, rows, showsFirst } = scene;
      const writes = plan(idsOf(rows));
      await resource.action('plan_writes', { writes });
      await chat.loadMore();
      expect(chat.data().length).toBeGreaterThan(50);
      await resource.action('plan_writes', { writes: [] });
      await showsFirst(60);

      const removed = writes.flatMap(({ remove = [] }) => remove);
      const lasting = idsOf(rows).filter((id) => !removed.includes(id));
      for (const ids of chat.history.map(idsOf)) {
        const shown = ids.filter((id) => lasting.includes(id));
        expect([new Set(ids).size, shown]).toEqual([ids.length, lasting.slice(0, shown.length)]);
      }
    });
  }

  test.for(LISTS.slice(1))('$view grows and slides', async ({ show }, context) => {
    await growsToTheEnd(await openChat(context, django, PAGINATORS[1], show));
    await slides(await openChat(context, django, PAGINATORS[0], show));
  });

  test('a window keeps its size through an outage, and loadMore() waits for the link', async (context) => {
    const { add, bob, chat, expect, relay, showsFirst } = await openChat(context, django, PAGINATORS[0]);
    relay.goOffline();
    await expect.poll(() => chat.getSnapshot().status).toBe('stale');
    const loading = chat.loadMore();
    await add(bob, 'Missed');
    relay.goOnline();
    await loading;
    await showsFirst(60);
  });

  test('a streamed list is refused', async (context) => {
    const { ann, params } = await openScene(context, django, { stream: 'streamed_notes' });
    const notes = ann.resource('streamed_notes', { pagination: { streamed: true } });
    const make = () => liveList(notes, { ...WATCH, params, window: 30 });
    context.expect(make).toThrow(UsageError);
    context.expect(make).toThrow(/window/);
  });
});

describe('channels-binding', () => {
  const django = useDjango({ protocol: 'binding' });
  const open = (context) => openChat(context, django, { protocol: 'binding' });

  test('a window grows to the end', async (context) => growsToTheEnd(await open(context)));
  test('a window keeps its size as rows arrive and leave', async (context) => slides(await open(context)));
});
