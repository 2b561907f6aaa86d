import { liveList, liveObject } from 'dcrf-sdk';
import { describe, test } from 'vitest';
import { failure, useDjango } from '../support/fixtures.js';
import { openScene, titlesOf } from './scene.js';
import { LISTS, PAGES } from './views.js';

describe.each(['dcrf', 'binding'])('reset() over %s', (protocol) => {
  const django = useDjango({ protocol });

  async function open(context, show) {
    const scene = await openScene(context, django, { protocol, stream: 'own_notes' });
    const [anns, bobs] = [await scene.fill(2), [await scene.add(scene.bob, "Bob's")]];
    const query = scene.follow(show(scene.ann.notes, { ...scene.watch, params: scene.params }));
    await scene.shows(query, anns);
    return { ...scene, anns, bobs, query };
  }

  test('drops the rows and the unsent writes of the last user, and sends nothing as the next', async (context) => {
    const { expect } = context;
    const { add, ann, anns, board, bob, bobs, follow, query, relay, shows, truth } = await open(
      context,
      liveList,
    );
    const note = follow(liveObject(ann.notes, anns[0].id));
    await shows(note, anns[0]);
    relay.goOffline();
    await expect.poll(() => ann.client.status).toBe('reconnecting');
    const writes = [query.create({ title: 'Offline', board }), add(ann, 'Offline too')].map(failure);
    expect(titlesOf(query.data())).toContain('Offline');

    ann.name = 'bob';
    query.history.length = 0;
    ann.client.reset();
    expect([query.getSnapshot(), note.getSnapshot()]).toMatchObject([
      { status: 'loading', data: [] },
      { status: 'loading', data: undefined },
    ]);
    for (const error of await Promise.all(writes)) {
      expect(error).toMatchObject({
        name: 'ConnectionError',
        code: 'closed',
        message: expect.stringMatching(/reset/),
      });
    }

    relay.goOnline();
    await shows(query, bobs);
    await shows(note, null);
    expect([await bob.notes.list({ board }), await truth()]).toEqual([bobs, anns]);
    expect(new Set(titlesOf(query.history.flat()))).toEqual(new Set(["Bob's"]));
  });

  test.for([...LISTS, ...PAGES])(
    '$view has only the rows of the next user, and is live again',
    async ({ show }, context) => {
      const { add, ann, annElsewhere, bob, bobs, query, shows } = await open(context, show);
      // This starts a read as the last user, whose answer must not show.
      await add(annElsewhere, "Ann's last");
      ann.name = 'bob';
      ann.client.reset();
      query.history.length = 0;
      await shows(query, bobs);
      const added = await add(bob, "Bob's too");
      await shows(query, [...bobs, added]);
      context.expect(new Set(titlesOf(query.history.flat()))).toEqual(new Set(["Bob's", "Bob's too"]));
    },
  );
});
