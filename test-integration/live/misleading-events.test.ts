// An event is the saved instance, with no user and no queryset. Whatever it holds, a query ends equal to the server.
import { liveList, liveObject } from 'dcrf-sdk';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, test } from 'vitest';
import { useDjango } from '../support/fixtures.js';
import { byId, idsOf, openScene, steps, titlesOf, WATCH } from './scene.js';
import { LISTS, PAGES } from './views.js';

const VIEWS = { dcrf: [...LISTS, ...PAGES], binding: [LISTS[0], PAGES[0]] };

describe.each(['dcrf', 'binding'])('%s', (protocol) => {
  const django = useDjango({ protocol });
  const isDcrf = protocol === 'dcrf';
  // channels-binding sends every event to every client, so there one test's events would mend another's list.
  const group = isDcrf ? describe.concurrent : describe;

  async function open(context, show, stream, { count = 2, params = {}, ...options } = {}) {
    const scene = await openScene(context, django, {
      protocol,
      stream,
      otherStreams: stream === 'notes' ? ['tags'] : [],
    });
    await scene.fill(count);
    const rows = await scene.truth(params);
    const query = scene.follow(
      show(scene.ann.notes, {
        ...scene.watch,
        params: { ...scene.params, ...params },
        sort: byId,
        ...options,
      }),
    );
    await scene.shows(query, rows);
    const settles = async () => {
      const truth = await scene.truth(params);
      await scene.settlesOn(query, truth);
      return truth;
    };
    const newTag = async () => (await scene.bob.resource('tags').create({ name: 'tag' })).id;
    return { ...scene, rows, query, settles, newTag, everShown: () => new Set(idsOf(query.history.flat())) };
  }

  group('lists and pages', () => {
    const each = (name, run, views = VIEWS[protocol]) =>
      test.for(views)(`$view ${name}`, ({ show }, context) => run(show, context, context.expect));

    each('shows the tags that another user sets', async (show, context, expect) => {
      const { bob, rows, newTag, settles } = await open(context, show, 'notes');
      const tags = [await newTag(), await newTag()];
      await bob.notes.patch(rows[0].id, { tags });
      expect((await settles())[0].tags).toEqual(tags);
    });

    each('keeps a field that depends on the user', async (show, context, expect) => {
      const { ann, bob, rows, settles } = await open(context, show, 'notes');
      for (const title of ['Once', 'Twice']) {
        await bob.notes.patch(rows[0].id, { title });
        expect((await settles())[0]).toMatchObject({ title, mine: true });
      }
      expect(ann.logs).toEqual([]);
    });

    each('never shows a row outside its search', async (show, context, expect) => {
      const { add, bob, rows, settles, everShown } = await open(context, show, 'notes', {
        params: { search: 'note' },
      });
      const outsider = await add(bob, 'Other');
      await bob.notes.patch(outsider.id, { likes: 1 });
      await bob.notes.patch(rows[0].id, { title: 'Has left' });
      expect(titlesOf(await settles())).toEqual(['Note 1']);
      expect(everShown()).not.toContain(outsider.id);
    });

    each("never shows another user's row", async (show, context, expect) => {
      const { add, annElsewhere, bob, settles, everShown } = await open(context, show, 'own_notes');
      const secret = await add(bob, 'Secret');
      await bob.notes.patch(secret.id, { likes: 1 });
      await add(annElsewhere, 'Hers');
      expect(titlesOf(await settles())).toEqual(['Note 0', 'Note 1', 'Hers']);
      expect(everShown()).not.toContain(secret.id);
    });

    each(
      'loses a row that only the list filters out, when events have only a key',
      async (show, context, expect) => {
        const { add, bob, rows, settles, everShown } = await open(context, show, 'open_notes');
        await bob.notes.patch(rows[0].id, { state: 'closed' });
        const closed = await add(bob, 'Never open', { state: 'closed' });
        expect(titlesOf(await settles())).toEqual(['Note 1']);
        expect(everShown()).not.toContain(closed.id);
      },
    );

    each(
      'never steps back from its own patch of the tags',
      async (show, context, expect) => {
        const { query, rows, newTag, settles } = await open(context, show, 'notes');
        const wanted = [[]];
        for (let round = 0; round < 3; round++) {
          wanted.push([await newTag()]);
          await query.patch(rows[0].id, { tags: wanted.at(-1) });
          await expect.poll(() => query.data()[0].tags).toEqual(wanted.at(-1));
        }
        await settles();
        expect(steps(query.history.filter((data) => data.length).map(([row]) => row.tags))).toEqual(wanted);
      },
      isDcrf ? LISTS : [LISTS[0]],
    );

    each(
      'drops its own new row, if that is outside its search',
      async (show, context, expect) => {
        const { board, query, settles } = await open(context, show, 'notes', { params: { search: 'note' } });
        await query.create({ title: 'Other', board, state: 'open', likes: 0 });
        expect(titlesOf(await settles())).toEqual(['Note 0', 'Note 1']);
      },
      [LISTS[0]],
    );

    each('loses a row whose delete only sets a flag', async (show, context, expect) => {
      const { bob, rows, settles } = await open(context, show, 'soft_notes');
      await bob.notes.delete(rows[0].id);
      expect(titlesOf(await settles())).toEqual(['Note 1']);
    });

    each(
      'never gets back a row that it deleted by a flag',
      async (show, context, expect) => {
        const { query, rows, settles } = await open(context, show, 'soft_notes');
        await query.delete(rows[0].id);
        await settles();
        expect(steps(query.history.map((data) => data.length).filter(Boolean))).toEqual([2, 1]);
      },
      isDcrf ? LISTS : [LISTS[0]],
    );

    each('never has more rows than a sliced list', async (show, context, expect) => {
      const { add, bob, query, settles } = await open(context, show, 'newest_notes', {
        count: 3,
        sort: (a, b) => b.id - a.id,
      });
      const newest = await add(bob, 'Newest');
      expect(titlesOf(await settles())).toEqual(['Newest', 'Note 2', 'Note 1']);
      await bob.notes.delete(newest.id);
      expect(titlesOf(await settles())).toEqual(['Note 2', 'Note 1', 'Note 0']);
      expect(Math.max(...query.history.map((data) => data.length))).toBe(3);
    });

    each(
      'keeps the new title when an instance that was loaded earlier is saved',
      async (show, context, expect) => {
        const { bob, rows, settles } = await open(context, show, 'notes');
        await bob.notes.action('load', { pk: rows[0].id });
        await bob.notes.patch(rows[0].id, { title: 'New' });
        await settles();
        await bob.notes.action('like_loaded');
        expect((await settles())[0]).toMatchObject({ title: 'New', likes: 1 });
      },
    );

    // The events of channels-binding hold no fields.
    if (!isDcrf) return;

    each(
      'follows 40 partial events within 15 reads',
      async (show, context, expect) => {
        const { ann, bob, rows, settles } = await open(context, show, 'throttled_notes');
        for (let like = 0; like < 40; like++) {
          await Promise.all([bob.notes.action('like', { pk: rows[0].id }), sleep(10)]);
        }
        expect((await settles())[0]).toMatchObject({ title: 'Note 0', likes: 40 });
        expect(ann.traffic.filter((frame) => frame.response_status === 429)).toEqual([]);
      },
      [LISTS[0], PAGES[0]],
    );
  });

  group('objects', () => {
    const sources = [{ source: 'its own events', options: () => ({}) }];
    if (isDcrf) sources.push({ source: "its board's events", options: (args) => ({ ...WATCH, args }) });

    const each = (name, stream, run) =>
      test.for(sources)(`an object on $source ${name}`, async ({ options }, context) => {
        const scene = await openScene(context, django, {
          protocol,
          stream,
          otherStreams: stream === 'notes' ? ['tags'] : [],
        });
        const [row, other] = await scene.fill(2);
        const note = scene.follow(liveObject(scene.ann.notes, row.id, options(scene.params)));
        await scene.shows(note, row);
        const ends = async (data) => (await scene.eventsArrive(), scene.shows(note, data));
        await run({ ...scene, row, other, note, ends }, context.expect);
      });

    each(
      'has the new tags, its own user, and no other row',
      'notes',
      async ({ bob, row, other, note, ends }, expect) => {
        const tags = [(await bob.resource('tags').create({ name: 'tag' })).id];
        await bob.notes.patch(row.id, { tags });
        await bob.notes.patch(other.id, { title: 'Other' });
        await ends({ ...row, tags, mine: true });
        expect(new Set(idsOf(note.history.filter(Boolean)))).toEqual(new Set([row.id]));
      },
    );

    each(
      'never steps back from its own patch of the tags',
      'notes',
      async ({ bob, row, note, ends }, expect) => {
        const tags = [(await bob.resource('tags').create({ name: 'tag' })).id];
        await note.patch({ tags });
        await ends({ ...row, tags });
        await note.refresh();
        expect(steps(note.history.filter(Boolean).map((data) => data.tags))).toEqual([[], tags]);
      },
    );

    each('is gone after a delete that only sets a flag', 'soft_notes', async ({ bob, row, ends }) => {
      await bob.notes.delete(row.id);
      await ends(null);
    });

    each('keeps the new title when an old instance is saved', 'notes', async ({ bob, row, ends }) => {
      await bob.notes.action('load', { pk: row.id });
      await bob.notes.patch(row.id, { title: 'New' });
      await bob.notes.action('like_loaded');
      await ends({ ...row, title: 'New', likes: 1 });
    });
  });

  group('queries on one stream', () => {
    test.for(['the list', 'the object', 'the resource'])(
      'a list and an object show a patch through %s together',
      async (through, context) => {
        const { expect } = context;
        const { ann, follow, shows, query: list, rows, settles } = await open(context, liveList, 'notes');
        const [{ id }] = rows;
        const note = follow(liveObject(ann.notes, id));
        await shows(note, rows[0]);
        const pairs = [];
        const look = () => pairs.push([list.data()[0].title, note.data().title]);
        const patch = {
          'the list': (data) => list.patch(id, data),
          'the object': note.patch,
          'the resource': (data) => ann.notes.patch(id, data),
        }[through];

        // A screen is drawn after the listeners of one change have run.
        for (const store of [list, note]) context.onTestFinished(store.subscribe(() => setImmediate(look)));
        const patched = patch({ title: 'New' });
        look();
        await patched;
        await shows(note, (await settles())[0]);
        look();
        if (through === 'the resource') {
          for (const side of [0, 1]) {
            expect(steps(pairs.map((pair) => pair[side]))).toEqual(['Note 0', 'New']);
          }
        } else expect(steps(pairs)).toEqual([['New', 'New']]);
      },
    );

    test('writes on the client reach a list that has no events', async (context) => {
      const { add, ann, rows, query, shows, truth } = await open(
        context,
        liveList,
        isDcrf ? 'cards' : 'notes',
        isDcrf ? { args: { board: -1 } } : {},
      );
      await add(ann, 'Added');
      await ann.notes.patch(rows[0].id, { title: 'Patched' });
      await ann.client.delete(isDcrf ? 'cards' : 'boards.notes', rows[1].id);
      context.expect(titlesOf(await truth())).toEqual(['Patched', 'Added']);
      await shows(query, await truth());
    });
  });

  if (isDcrf) return;

  test('a list loses a row whose delete replies, and leaves the row to retrieve', async (context) => {
    const { ann, query, rows, settles } = await open(context, liveList, 'open_notes');
    context.expect(await query.delete(rows[0].id)).toBeNull();
    context.expect(titlesOf(await settles())).toEqual(['Note 1']);
    context.expect((await ann.notes.retrieve(rows[0].id)).state).toBe('closed');
  });

  test('eachRow is no trouble where every row is watched already', async (context) => {
    const { bob, rows, settles } = await open(context, liveList, 'notes', { watch: [{ eachRow: true }] });
    await bob.notes.patch(rows[0].id, { title: 'Edited' });
    context.expect(titlesOf(await settles())).toEqual(['Edited', 'Note 1']);
  });

  test('a large list follows each kind of write by reading single rows', async (context) => {
    const { add, ann, bob, rows, settles } = await open(context, liveList, 'notes', { count: 400 });
    const searches = () =>
      ann.traffic.filter(({ isSent, event }) => isSent && event.includes('.search')).length;
    const searchesToLoad = searches();
    const writes = [
      () => bob.notes.patch(rows[0].id, { title: 'Edited' }),
      () => bob.notes.patch(rows[1].id, { likes: 1 }),
      () => bob.notes.delete(rows[2].id),
      () => add(bob, 'Added'),
    ];
    for (const write of writes) await write().then(settles);
    context.expect(searches()).toBeLessThan(searchesToLoad * (1 + writes.length));
  });

  test('a list, a page and an object show a save that is signalled before its commit', async (context) => {
    const { ann, bob, follow, shows, params, query, rows } = await open(context, liveList, 'notes');
    const page = follow(PAGES[1].show(ann.notes, { params }));
    const note = follow(liveObject(ann.notes, rows[0].id));
    await Promise.all([shows(page, rows), shows(note, rows[0])]);
    await bob.notes.action('rename_in_transaction', { id: rows[0].id, title: 'Committed' });
    const now = rows.with(0, { ...rows[0], title: 'Committed' });
    await Promise.all([shows(query, now), shows(page, now), shows(note, now[0])]);
  });
});
