// Live queries on a consumer with LiveMixin, whose frames the test plays one by one.
import { liveList, liveObject, liveQuery, UsageError } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { follow, openClient, tick, useFakeTime } from '../support/fake-network.js';
import { book, books } from './scripted-list.js';

useFakeTime();

const LIVE = 'dcrf_sdk.live';
const like = (rows) => rows.map((row) => ({ ...row, likes: row.likes + 1 }));

async function openMixin(resourceOptions = {}) {
  const { client, network } = await openClient({ heartbeat: false });
  const resource = client.resource('books', { liveMixin: true, ...resourceOptions });
  /** Sends a frame of a live read, by default the latest. */
  const frame = (data, marks = {}, fields = {}, read = network.last(LIVE)) =>
    network.reply(read, data, { dcrf_sdk: { v: 1, ...marks }, ...fields });
  const push = async (...args) => (frame(...args), tick(20));
  async function open(store, answer) {
    const query = follow(store);
    await tick();
    await push(answer);
    return query;
  }
  return { client, network, resource, frame, push, open };
}

test('a list opens one live read with its params, takes patches with no frame of its own, and stops it', async () => {
  const { network, resource, push, open } = await openMixin({ live: { subscribeAction: 'watch' } });
  const list = await open(liveList(resource, { params: { shelf: 3 } }), books(3));
  const [first, , third] = list.data();
  await push(null, { patch: { items: [[2, 1], { value: book(4) }, [0, 1]] } });
  await tick(10_000);
  expect(list.getSnapshot()).toEqual({ data: [third, book(4), first], status: 'live', error: undefined });
  expect(list.data()[2]).toBe(first);

  list.stop();
  expect(network.payloads).toMatchObject([
    { action: LIVE, shelf: 3, dcrf_sdk: { v: 1, action: 'list' } },
    { action: 'dcrf_sdk.stop', dcrf_sdk: { read: network.payloads[0].request_id } },
  ]);
});

test('a store with no listeners makes a plain call, which leaves nothing open', async () => {
  const { client, network, resource } = await openMixin();
  const list = liveList(resource);
  const reading = list.refresh();
  network.reply('list', books(2));
  await reading;
  expect([list.getSnapshot().data, client.actions()]).toEqual([books(2), ['list']]);
});

test('an error keeps the data and recovers by a push, and a 404 makes an object null', async () => {
  const { client, resource, push, open } = await openMixin();
  const object = await open(liveObject(resource, 1), book(1));
  await push(null, {}, { response_status: 403 });
  expect(object.getSnapshot()).toMatchObject({ data: book(1), status: 'error', error: { status: 403 } });
  await push(null, {}, { response_status: 404 });
  expect(object.getSnapshot()).toMatchObject({ data: null, status: 'live' });
  await push(book(1, 'Back'));
  expect([object.data(), client.actions()]).toEqual([book(1, 'Back'), [LIVE]]);
});

test('a list that a push has brought back from a bad answer asks for refreshes again', async () => {
  const { client, network, resource, push, open } = await openMixin();
  const list = await open(liveList(resource), 'No list');
  await push(books(1));
  void list.patch(1, { title: 'Mine' });
  network.reply('patch', book(1, 'Mine'));
  await tick(1500);
  expect(client.actions()).toContain('dcrf_sdk.refresh');
});

test('a consumer without the mixin is an error that says so', async () => {
  const { network, resource } = await openMixin();
  const list = follow(liveList(resource));
  await tick();
  network.reply(LIVE, null, { response_status: 405 });
  await tick();
  expect(list.getSnapshot().error).toBeInstanceOf(UsageError);
  expect(list.getSnapshot().error.message).toContain('lacks LiveMixin');
});

test.each([
  ['an unknown version', { v: 2 }],
  ['a patch that is no object', { patch: 7 }],
  ['a patch of an unknown kind', { patch: { splice: [] } }],
  ['a run past the end', { patch: { items: [[1, 5]] } }],
  ['fields for an array', { patch: { fields: {} } }],
])('a frame with %s fails that query alone, until it is refreshed', async (_, marks) => {
  const { client, network, resource, push, open } = await openMixin();
  const value = await open(liveQuery(resource, { action: 'totals' }), { likes: 1 });
  const list = await open(liveList(resource), books(2));
  await push(null, marks);
  await push(null, { patch: {} });
  await tick(5000);
  expect(list.getSnapshot()).toMatchObject({ data: books(2), error: { code: 'bad_frame' } });
  expect([value.status(), network.sockets.length, client.errors]).toEqual(['live', 1, []]);

  void list.refresh();
  await tick();
  await push(books(1));
  expect(list.getSnapshot()).toMatchObject({ data: books(1), status: 'live' });
});

describe('an own write', () => {
  test('is not taken back by a frame that is behind it', async () => {
    const { network, resource, push, open } = await openMixin();
    const list = await open(liveList(resource), books(2));
    void list.patch(1, { title: 'Mine' });
    network.reply('patch', book(1, 'Mine'));
    await push([book(1), book(2, 'Theirs')], { behind: true });
    expect(list.data()).toEqual([book(1, 'Mine'), book(2, 'Theirs')]);
  });

  test('is held by a frame that comes in the same task as its reply, and not by one just before', async () => {
    const { network, resource, frame, open } = await openMixin();
    const list = await open(liveList(resource), books(1));
    void list.patch(1, { title: 'Mine' });
    frame(null, { patch: {} });
    network.reply('patch', book(1, 'Mine'));
    await tick(20);
    expect(list.data()).toEqual([book(1, 'Mine')]);

    void list.patch(1, { title: 'Mine again' });
    network.reply('patch', book(1, 'Mine again'));
    frame([book(1, 'Theirs')]);
    await tick(20);
    expect(list.data()).toEqual([book(1, 'Theirs')]);
  });

  test('that no frame follows asks for a refresh', async () => {
    const { client, network, resource, open } = await openMixin();
    await open(liveList(resource), books(1));
    void resource.action('totals');
    network.reply('totals');
    await tick(1100);
    expect(client.actions().at(-1)).toBe('dcrf_sdk.refresh');
  });

  test('shows its new row once, though a push has it before the reply', async () => {
    const { network, resource, push, open } = await openMixin();
    const list = await open(liveList(resource), []);
    list.history.length = 0;
    void list.create({ title: 'New' });
    await push([book(7, 'New')]);
    network.reply('create', book(7, 'New'));
    await push(null, { patch: {} });
    expect(list.history.map(({ data }) => data.map((row) => row.id))).toEqual([[-1], [7]]);
  });
});

describe('optimistic', () => {
  const liked = (likes) => [{ id: 1, likes }];

  test("ends with the push after its own call's reply, and needs no refresh", async () => {
    const { client, network, resource, push, open } = await openMixin();
    const list = await open(liveList(resource), liked(0));
    void list.optimistic(like, resource.action('like'));
    await push(liked(1));
    expect(list.data()).toEqual(liked(1));
    network.reply('like');
    await push(liked(5));
    await tick(5000);
    expect([list.data(), client.actions()]).toEqual([liked(5), [LIVE, 'like']]);
  });

  test('with any other promise outlasts a push, and ends with a refresh', async () => {
    const { network, resource, push, open } = await openMixin();
    const list = await open(liveList(resource), liked(0));
    void list.optimistic(like, Promise.resolve());
    await tick(400);
    await push([...liked(0), { id: 2, likes: 0 }]);
    expect(list.data().map((row) => row.likes)).toEqual([1, 0]);
    await push(liked(5));
    network.reply('dcrf_sdk.refresh');
    await tick();
    expect(list.data()).toEqual(liked(5));
  });
});

describe('a list of two pages', () => {
  const page = (ids, offset, count) => ({ count, offset, limit: 2, results: ids.map((id) => book(id)) });

  async function openPages() {
    const mixin = await openMixin();
    const list = await mixin.open(liveList(mixin.resource), page([1, 2], 0, 4));
    await mixin.push(page([3, 4], 2, 4));
    const [first, second] = mixin.network.socket.received;
    const pushTo = (read, data) => mixin.push(data, {}, {}, read);
    return { ...mixin, list, first, second, pushTo };
  }

  test('loses no row between the pushes for its pages, and sends nothing', async () => {
    const { client, list, first, second, pushTo } = await openPages();
    await pushTo(second, page([4], 2, 3));
    expect(list.data()).toEqual(books(4));
    await pushTo(first, page([2, 3], 0, 3));
    await tick(5000);
    expect([list.data(), list.status(), client.actions()]).toEqual([books(4).slice(1), 'live', [LIVE, LIVE]]);
  });

  test('looks up a row that has left while another came, drops it after a 404, and takes it back', async () => {
    const { network, list, first, second, pushTo } = await openPages();
    await pushTo(first, page([1, 3], 0, 4));
    await pushTo(second, page([4, 5], 2, 4));
    await tick(600);
    network.reply('retrieve', null, { response_status: 404 });
    await tick(20);
    expect(list.data()).toEqual([1, 3, 4, 5].map((id) => book(id)));
    await pushTo(second, page([2, 4], 2, 4));
    expect(list.data()).toContainEqual(book(2));
  });

  test('looks a row in doubt up, though pushes never stop', async () => {
    const { client, first, second, pushTo } = await openPages();
    await pushTo(first, page([1, 3], 0, 4));
    for (let id = 5; id < 10; id++) await pushTo(second, page([4, id], 2, 4)).then(() => tick(200));
    expect(client.actions()).toContain('retrieve');
  });

  test('keeps a row that two readings miss alike, if one in between has had it', async () => {
    const { list, first, second, pushTo } = await openPages();
    await pushTo(second, page([2, 4], 2, 4));
    await pushTo(first, page([1, 2], 0, 4));
    await pushTo(second, page([3, 4], 2, 4));
    await pushTo(second, page([2, 4], 2, 4));
    await pushTo(first, page([1, 2], 0, 4));
    expect(list.history.filter(({ data }) => data.length === 3)).toEqual([]);
  });

  test('stops the read of a page that is past the end', async () => {
    const { network, first, second, pushTo } = await openPages();
    await pushTo(first, page([1, 2], 0, 2));
    expect(network.last('dcrf_sdk.stop').payload.dcrf_sdk.read).toBe(second.payload.request_id);
  });

  test('is stale while a new page keeps it waiting', async () => {
    const { list, first, second, pushTo } = await openPages();
    await pushTo(first, page([1, 2], 0, 5));
    await pushTo(second, page([3, 4], 2, 5));
    await tick(1100);
    expect(list.status()).toBe('stale');
  });
});

test('a window is stale while a push waits behind loadMore()', async () => {
  const { network, resource, push, open } = await openMixin();
  const list = await open(liveList(resource, { window: 1 }), books(2));
  const first = network.last(LIVE);
  void list.loadMore();
  await tick(2000);
  await push([book(1, 'Changed'), book(2)], {}, {}, first);
  await tick(1100);
  expect(list.status()).toBe('stale');
});

test('the first frame of a read holds a write that was answered before it', async () => {
  const { network, resource, push } = await openMixin();
  const list = follow(liveList(resource));
  void resource.patch(1, { title: 'Mine' });
  await tick();
  network.reply('patch', book(1, 'Mine'));
  await tick();
  await push([book(1, 'Later')]);
  expect(list.data()).toEqual([book(1, 'Later')]);
});

test('reset() sends nothing for the last user, and opens the read again for the next', async () => {
  const { client, network, resource, push, open } = await openMixin();
  const list = await open(liveList(resource), books(2));
  client.reset();
  expect(list.data()).toEqual([]);
  await tick(100);
  await push(books(1));
  expect([list.data(), client.actions(), network.sockets.length]).toEqual([books(1), [LIVE, LIVE], 2]);
});
