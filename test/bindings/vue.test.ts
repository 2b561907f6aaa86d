// @vitest-environment happy-dom
import { ApiError } from 'dcrf-sdk';
import {
  dcrfPlugin,
  useLiveList,
  useLiveObject,
  useMutation,
  usePage,
  useStatus,
  useSubscription,
} from 'dcrf-sdk/vue';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { createApp, createSSRApp, effectScope, h, reactive, ref, watchEffect } from 'vue';
import { renderToString } from 'vue/server-renderer';
import { tick, useFakeTime } from '../support/fake-network.js';
import { library, WATCH } from './server.js';

useFakeTime();
beforeEach(() => ['warn', 'error'].forEach((level) => vi.spyOn(console, level).mockClear()));
afterEach(() => expect([...console.warn.mock.calls, ...console.error.mock.calls]).toEqual([]));

const settle = () => tick(400);
const titles = (rows) => rows.map((row) => row.title).join();

async function mount(client, setup) {
  const container = document.createElement('div');
  const app = createApp({ setup }).use(dcrfPlugin, client);
  app.mount(container);
  await settle();
  return { container, app };
}

test('components share one subscription and one fetch, each with its own reactive sort and filter', async () => {
  const { client, rename, actions } = library();
  const from = ref(1);
  const List = {
    props: ['sign'],
    setup(props) {
      const { data } = useLiveList('books', () => ({
        ...WATCH,
        sort: (a, b) => props.sign * (a.id - b.id),
        filter: (row) => row.id >= from.value,
      }));
      return () => h('p', titles(data.value));
    },
  };
  const { container, app } = await mount(client, () => () => [1, -1].map((sign) => h(List, { sign })));
  from.value = 2;
  await settle();
  expect(actions()).toEqual(['watch', 'list']);
  rename(2, 'Two');
  await settle();
  expect([...container.children].map((child) => child.textContent)).toEqual(['Two,Book 3', 'Book 3,Two']);
  app.unmount();
  await settle();
  expect(actions().filter((action) => action !== 'list')).toEqual(['watch', 'unwatch']);
});

test.each([
  ['a ref inside the options', (state) => ({ ...WATCH, params: { shelf: state.ref } })],
  ['a getter', (state) => () => ({ ...WATCH, params: { shelf: state.ref.value } })],
  ['reactive params', (state) => ({ ...WATCH, params: reactive({ shelf: state.ref }) })],
])('a list follows %s, and writes go to the current store', async (_, options) => {
  const { client } = library();
  const shelf = ref(0);
  let list;
  await mount(client, () => ((list = useLiveList('books', options({ ref: shelf }))), () => null));
  expect(titles(list.data.value)).toBe('Book 1,Book 3');
  shelf.value = 1;
  await settle();
  list.patch(2, { title: 'At once' });
  expect(titles(list.data.value)).toBe('At once');
  await settle();
});

test('a key that is not known yet sends nothing, and the reply for an old key never shows', async () => {
  const server = library();
  const id = ref();
  const shown = new Set();
  await mount(server.client, () => {
    const { data, status } = useLiveObject('books', id);
    return () => (shown.add(`${id.value} ${status.value} ${data.value?.title}`), null);
  });
  expect(server.client.sent).toEqual([]);
  const release = server.holdNext('books', 'retrieve');
  id.value = 1;
  await settle();
  id.value = 2;
  await settle();
  release();
  await settle();
  id.value = 3;
  await settle();
  expect([...shown]).toEqual([
    'undefined loading undefined',
    '1 loading undefined',
    '2 loading undefined',
    '2 live Book 2',
    '3 loading undefined',
    '3 live Book 3',
  ]);
});

test('a write just after the key changes goes to the new row', async () => {
  const { client, requests } = library();
  const id = ref(1);
  let book;
  await mount(client, () => ((book = useLiveObject('books', id)), () => null));
  id.value = 2;
  book.delete();
  expect(requests('books', 'delete')).toMatchObject([{ params: { pk: 2 } }]);
  await settle();
});

test.each([true, false])(
  'useSubscription comes back after close(%s) and reconnect()',
  async (unsubscribe) => {
    const { client, rename } = library();
    const [callback, onResubscribe] = [vi.fn(), vi.fn()];
    await mount(client, () => (useSubscription('books', 1, callback, { onResubscribe }), () => null));
    client.close(unsubscribe);
    client.reconnect();
    await settle();
    rename(1, 'Heard');
    await settle();
    expect([callback.mock.calls.length, onResubscribe.mock.calls.length]).toEqual([1, 1]);
  },
);

test('useSubscription follows its key, and is silent from unmount on', async () => {
  const { client, rename } = library();
  const [id, heard] = [ref(1), []];
  const { app } = await mount(
    client,
    () => (useSubscription('books', id, (row) => heard.push(row.title)), () => null),
  );
  id.value = 2;
  await settle();
  rename(2, 'Heard');
  await settle();
  app.unmount();
  rename(2, 'Late');
  await settle();
  expect([heard, client.sent.map(({ payload }) => `${payload.action[0]}${payload.pk}`)]).toEqual([
    ['Heard'],
    ['s1', 's2', 'u1', 'u2'],
  ]);
});

test('unmounting during the first load leaves nothing behind', async () => {
  const server = library();
  const release = server.holdNext('books', 'list');
  const { app } = await mount(server.client, () => (useLiveList('books', WATCH), () => null));
  app.unmount();
  await tick(60_000);
  release();
  await tick();
  expect([server.actions(), server.client.errors, server.client.logs]).toEqual([
    ['watch', 'list', 'unwatch'],
    [],
    [],
  ]);
});

test('a change to one of 1,000 rows renders one row', async () => {
  const { client, rename } = library(1000);
  const rendered = [];
  const Row = { props: ['row'], setup: (props) => () => (rendered.push(props.row.id), props.row.title) };
  await mount(client, () => {
    const { data } = useLiveList('books', WATCH);
    return () => data.value.map((row) => h(Row, { key: row.id, row }));
  });
  expect(rendered.splice(0)).toHaveLength(1000);
  rename(500, 'Changed');
  await settle();
  expect(rendered).toEqual([500]);
});

test('usePage, useStatus and useMutation give refs', async () => {
  const { client } = library();
  const offset = ref(0);
  let state;
  await mount(client, () => {
    state = reactive({
      page: usePage('books', { offset }),
      status: useStatus(),
      mutation: useMutation((book) => client.create('books', book)),
    });
    return () => null;
  });
  offset.value = 2;
  state.mutation.mutate({});
  expect(state.mutation.pending).toBe(true);
  await settle();
  expect(state).toMatchObject({
    status: 'open',
    page: { status: 'live', data: { items: [{ id: 3 }] } },
    mutation: { pending: false, error: expect.any(ApiError), fieldErrors: { title: ['Required'] } },
  });
});

test('outside a component, as in a store, a query runs until its scope stops', async () => {
  const { client, actions } = library();
  client.initialize();
  const [scope, seen] = [effectScope(), []];
  scope.run(() => {
    const { data } = useLiveList(client.resource('books'), WATCH);
    watchEffect(() => seen.push(data.value.length));
  });
  await settle();
  scope.stop();
  await settle();
  expect([seen, actions()]).toEqual([
    [0, 3],
    ['watch', 'list', 'unwatch'],
  ]);
});

test('server rendering opens no socket, and hydration matches even when the client is ahead', async () => {
  function setup() {
    const [status, book, list] = [useStatus(), useLiveObject('books', 1), useLiveList('books', WATCH)];
    useSubscription('books', 1, () => {});
    return () => h('p', `${status.value} ${book.status.value} ${titles(list.data.value)}`);
  }
  const onServer = library();
  const container = document.createElement('div');
  container.innerHTML = await renderToString(createSSRApp({ setup }).use(dcrfPlugin, onServer.client));
  await tick(5000);
  expect([container.textContent, onServer.client.statuses]).toEqual(['idle loading ', ['idle']]);

  const { client } = library();
  await mount(client, setup);
  const app = createSSRApp({ setup }).use(dcrfPlugin, client);
  onTestFinished(() => app.unmount());
  app.mount(container);
  await settle();
  expect(container.textContent).toBe('open live Book 1,Book 2,Book 3');
});

test('a sort that reads a ref orders every row anew when the ref changes', async () => {
  const { client, rename } = library(5);
  const direction = ref(1);
  const { container } = await mount(client, () => {
    const { data } = useLiveList('books', { ...WATCH, sort: (a, b) => direction.value * (a.id - b.id) });
    return () => h('p', data.value.map((row) => row.id).join());
  });
  for (const [sign, order] of [
    [-1, '5,4,3,2,1'],
    [1, '1,2,3,4,5'],
  ]) {
    rename(2, `Before ${sign}`);
    await settle();
    direction.value = sign;
    await settle();
    expect(container.textContent).toBe(order);
  }
});
