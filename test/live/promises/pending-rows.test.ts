// What a screen can know of a row whose write is under way.
import { liveList, liveObject, UsageError } from 'dcrf-sdk';
import { useLiveList, useLiveObject } from 'dcrf-sdk/vue';
import { describe, expect, onTestFinished, test } from 'vitest';
import { effectScope, ref, watchEffect } from 'vue';
import { follow, tick, useFakeTime } from '../../support/fake-network.js';
import { distantServer, loaded, rowOf, timeUntil } from './distant-server.js';

useFakeTime();

function inScope(use) {
  const scope = effectScope();
  onTestFinished(() => scope.stop());
  return scope.run(use);
}

describe('blankRow', () => {
  const blankRow = { id: 0, title: '', labels: [], likes: 0 };
  const open = () => distantServer(0, { defaults: { labels: ['new'] } }, { resource: { blankRow } });

  test('gives a new row the fields that were not written, until the reply', async () => {
    const list = await loaded(liveList(open().notes));
    void list.create({ title: 'First', labels: undefined });
    void list.create({ title: 'Second', likes: 2 });
    expect(list.data()).toMatchObject([
      { title: 'First', labels: [], likes: 0 },
      { title: 'Second', labels: [], likes: 2 },
    ]);
    expect(new Set([0, ...list.data().map((row) => row.id)]).size, 'keys that differ').toBe(3);
    await tick(2000);
    expect(list.data().map((row) => row.labels)).toEqual([['new'], ['new']]);
    expect(list.history.flatMap(({ data }) => data).filter((row) => !row.labels)).toEqual([]);
  });

  test('is not sent', async () => {
    const { notes, sent } = open();
    void (await loaded(liveList(notes))).create({ title: 'New' });
    await tick(2000);
    expect(sent('create').map(({ data }) => data)).toEqual([{ title: 'New' }]);
  });

  test.for([[[]], ['none'], [7]])('of %j is a UsageError that names it', ([wrong]) => {
    const { client } = open();
    const use = () => liveList(client.resource('notes', { blankRow: wrong }), { subscribeAction: 'watch' });
    expect(use).toThrow(UsageError);
    expect(use).toThrow(/blankRow/);
  });
});

describe('isPending', () => {
  const pendingIn = (list) => list.data().map((row) => list.isPending(row));

  test('is true from a create or a patch until its reply, in every list', async () => {
    const { notes } = distantServer(2);
    const [list, other] = [await loaded(liveList(notes)), await loaded(liveList(notes))];
    void list.patch(2, { title: 'Patched' });
    void list.create({ title: 'New' });
    expect([pendingIn(list), pendingIn(other)]).toEqual([
      [false, true, true],
      [false, true],
    ]);
    await tick(210);
    expect([pendingIn(list), pendingIn(other).slice(0, 2)]).toEqual([
      [false, false, false],
      [false, false],
    ]);
  });

  test('lasts until the last of several writes has settled, though it is refused', async () => {
    const { server, notes } = distantServer(1);
    const list = await loaded(liveList(notes));
    void list.patch(1, { title: 'First' });
    await tick(150);
    server.refuseNext('notes', 'patch', 400);
    list.patch(1, { title: 'Second' }).catch(() => {});
    await tick(100);
    expect(pendingIn(list)).toEqual([true]);
    await tick(110);
    expect([pendingIn(list), list.data()[0].title]).toEqual([[false], 'First']);
  });

  test('redraws a screen, also when the write changes no field', async () => {
    const { notes } = distantServer(1);
    const drawn = [];
    const list = inScope(() => useLiveList(notes));
    await timeUntil(() => list.status.value === 'live');
    inScope(() => watchEffect(() => drawn.push(list.isPending(list.data.value[0]))));
    void list.patch(1, { likes: 0 });
    await tick(3000);
    expect(drawn.filter((value, index) => value !== drawn[index - 1])).toEqual([false, true, false]);
  });
});

describe("an object with a new row's temporary key", () => {
  test.for([
    { view: 'liveObject', open: (notes, key) => follow(liveObject(notes, key)).data },
    {
      view: 'useLiveObject',
      open: (notes, key) =>
        (
          (object) => () =>
            object.data.value
        )(inScope(() => useLiveObject(notes, ref(key)))),
    },
  ])('follows the row to its real key, in $view', async ({ open }) => {
    const { notes, save, sent } = distantServer(1);
    const list = await loaded(liveList(notes));
    void list.create({ title: 'New' });
    const temporaryKey = list.data()[1].id;
    const data = open(notes, temporaryKey);
    await timeUntil(() => data()?.id === 2, 1200);
    save({ id: 2, title: 'Theirs' });
    await timeUntil(() => data().title === 'Theirs', 1500);
    expect(sent('retrieve', 'subscribe_instance').map(({ pk }) => pk)).not.toContain(temporaryKey);
  });

  test('finds it after the reply too, and patches it', async () => {
    const { server, notes } = distantServer(1);
    const list = await loaded(liveList(notes));
    void list.create({ title: 'New' });
    const temporaryKey = list.data()[1].id;
    await tick(5000);
    const object = await loaded(liveObject(notes, temporaryKey));
    void object.patch({ title: 'Patched' });
    expect(rowOf(list, 2).title).toBe('Patched');
    await tick(1000);
    expect(server.rows('notes')[1].title).toBe('Patched');
  });

  test('is null when the create is refused', async () => {
    const { server, notes } = distantServer(0);
    const list = await loaded(liveList(notes));
    server.refuseNext('notes', 'create', 400);
    list.create({ title: 'New' }).catch(() => {});
    const object = follow(liveObject(notes, list.data()[0].id));
    await tick(2000);
    expect(object.data()).toBeNull();
  });
});
