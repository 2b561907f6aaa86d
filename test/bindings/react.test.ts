// @vitest-environment happy-dom
import { ApiError } from 'dcrf-sdk';
import {
  ClientProvider,
  useClient,
  useLiveList,
  useLiveObject,
  useMutation,
  usePage,
  useStatus,
  useSubscription,
} from 'dcrf-sdk/react';
import { act, createElement as h, memo, StrictMode, version } from 'react';
import { createRoot, hydrateRoot } from 'react-dom/client';
import { renderToString } from 'react-dom/server';
import { afterEach, beforeEach, expect, inject, onTestFinished, test, vi } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { library, WATCH } from './server.js';

globalThis.IS_REACT_ACT_ENVIRONMENT = true;
useFakeTime();
beforeEach(() => void vi.spyOn(console, 'error').mockClear());
afterEach(() => expect(console.error).not.toHaveBeenCalled());

const settle = async (action = () => {}) => {
  await act(async () => void action());
  await act(() => tick(400));
};
const titles = (rows) => rows.map((row) => row.title).join();

function mount(client, Component, Wrapper = StrictMode) {
  const container = document.createElement('div');
  const root = createRoot(container);
  onTestFinished(() => act(() => root.unmount()));
  const show = (element) =>
    settle(() => root.render(h(Wrapper, null, h(ClientProvider, { client }, element))));
  return { container, render: (props = {}) => show(h(Component, props)), remove: () => show(null) };
}

test('runs on the React that this project names', () => {
  expect(version.split('.')[0]).toBe(inject('react'));
});

test('under StrictMode, with inline options and many renders, components share one subscription and one fetch', async () => {
  const { client, rename, actions } = library();
  const List = ({ sign, from }) => {
    const { data } = useLiveList('books', {
      ...WATCH,
      params: {},
      sort: (a, b) => sign * (a.id - b.id),
      filter: (row) => row.id >= from,
    });
    return h('p', null, titles(data));
  };
  const { container, render, remove } = mount(client, ({ from }) =>
    [1, -1].map((sign) => h(List, { key: sign, sign, from })),
  );
  const texts = () => [...container.children].map((child) => child.textContent);
  await render({ from: 1 });
  expect(texts()).toEqual(['Book 1,Book 2,Book 3', 'Book 3,Book 2,Book 1']);
  await render({ from: 2 });
  expect(actions()).toEqual(['watch', 'list']);
  await settle(() => rename(2, 'Two'));
  expect(texts()).toEqual(['Two,Book 3', 'Book 3,Two']);
  await remove();
  expect(actions().filter((action) => action !== 'list')).toEqual(['watch', 'unwatch']);
});

test('the result keeps its identity across renders, even with an inline resource and sort', async () => {
  const { client } = library();
  const results = [];
  const { render } = mount(
    client,
    () => {
      results.push(
        useLiveList(useClient().resource('books', { pagination: { items: (reply) => reply } }), {
          ...WATCH,
          sort: (a, b) => b.id - a.id,
        }),
      );
      return null;
    },
    'div',
  );
  await render();
  await render();
  expect(results.at(-1).data).toHaveLength(3);
  expect(results.at(-1)).toBe(results.at(-2));
});

test('useSubscription subscribes once, and calls the latest callback until unmount', async () => {
  const { client, rename, actions } = library();
  const heard = [];
  const { render, remove } = mount(client, ({ label }) => {
    useSubscription('books', { pk: 1 }, (row) => heard.push(`${label} ${row.title}`), {
      match: () => label !== 'deaf',
      onError: () => {},
    });
    return null;
  });
  for (const label of ['first', 'deaf', 'second']) {
    await render({ label });
    await settle(() => rename(1, 'New'));
  }
  await remove();
  await settle(() => rename(1, 'Late'));
  expect([heard, actions()]).toEqual([
    ['first New', 'second New'],
    ['subscribe_instance', 'unsubscribe_instance'],
  ]);
});

test('a key that is not known yet sends nothing, and the reply for an old key never shows', async () => {
  const server = library();
  const shown = new Set();
  const { render } = mount(server.client, ({ id }) => {
    const { data, status } = useLiveObject('books', id);
    useSubscription('books', id, () => {});
    useLiveList(null);
    shown.add(`${id} ${status} ${data?.title}`);
    return null;
  });
  await render({ id: undefined });
  expect(server.client.sent).toEqual([]);
  const release = server.holdNext('books', 'retrieve');
  await render({ id: 1 });
  await render({ id: 2 });
  await settle(() => release());
  await render({ id: 3 });
  expect([...shown]).toEqual([
    'undefined loading undefined',
    '1 loading undefined',
    '2 loading undefined',
    '2 live Book 2',
    '3 loading undefined',
    '3 live Book 3',
  ]);
  expect(server.client.logs).toEqual([]);
});

test('a bad key shows as an error, and does not throw in the render', async () => {
  const { container, render } = mount(library().client, () => useLiveObject('books', NaN).error.message);
  await render();
  expect(container.textContent).toContain('the key is missing');
});

test('unmounting during the first load leaves nothing behind', async () => {
  const server = library();
  const release = server.holdNext('books', 'list');
  const { render, remove } = mount(server.client, () => titles(useLiveList('books', WATCH).data));
  await render();
  await remove();
  await tick(60_000);
  release();
  await tick();
  expect([server.actions(), server.client.errors, server.client.logs]).toEqual([
    ['watch', 'list', 'unwatch'],
    [],
    [],
  ]);
});

test('a change to one of 1,000 memoised rows renders one row', async () => {
  const { client, rename } = library(1000);
  const rendered = [];
  const Row = memo(({ row, patch }) => (rendered.push([row.id, typeof patch]), row.title));
  let list;
  const { render } = mount(
    client,
    () => {
      list = useLiveList('books', { ...WATCH, sort: (a, b) => a.id - b.id });
      return list.data.map((row) => h(Row, { key: row.id, row, patch: list.patch }));
    },
    'div',
  );
  await render();
  expect(rendered.splice(0)).toHaveLength(1000);
  await settle(() => rename(500, 'Changed'));
  await settle(() => list.refresh());
  expect(rendered).toEqual([[500, 'function']]);
});

test('usePage follows its params and the events, and useStatus the connection', async () => {
  const { client, offline, rename, actions } = library();
  const { container, render } = mount(client, ({ offset }) => {
    const { data, status } = usePage('books', { offset }, { ...WATCH, args: {} });
    return `${useStatus()} ${status} ${data?.count} ${data && titles(data.items)}`;
  });
  await render({ offset: 0 });
  await render({ offset: 2 });
  await settle(() => rename(3, 'Three'));
  expect([container.textContent, actions()]).toEqual([
    'open live 3 Three',
    ['watch', 'list', 'list', 'list'],
  ]);
  await settle(offline);
  expect(container.textContent).toBe('reconnecting stale 3 Three');
});

test('useMutation tracks pending, the error and its fields', async () => {
  const { client, holdNext } = library();
  let mutation;
  await mount(client, () => void (mutation = useMutation((book) => client.create('books', book)))).render();
  const release = holdNext('books', 'create');
  await settle(() => mutation.mutate({}));
  expect(mutation.pending).toBe(true);
  await settle(release);
  expect(mutation).toMatchObject({
    pending: false,
    error: expect.any(ApiError),
    fieldErrors: { title: ['Required'] },
  });
  await settle(() => [{}, { title: 'Fine' }].map((book) => mutation.mutate(book)));
  expect([mutation.error, mutation.fieldErrors]).toEqual([undefined, {}]);
});

test('server rendering opens no socket, and hydration matches even when the client is ahead', async () => {
  const App = () =>
    h(
      'p',
      null,
      `${useStatus()} ${useLiveObject('books', 1).status} ${titles(useLiveList('books', WATCH).data)}`,
    );
  const onServer = library();
  const container = document.createElement('div');
  container.innerHTML = renderToString(h(ClientProvider, { client: onServer.client }, h(App)));
  await tick(100);
  expect([container.textContent, onServer.client.statuses, vi.getTimerCount()]).toEqual([
    'idle loading ',
    ['idle'],
    0,
  ]);

  const { client } = library();
  await mount(client, App).render();
  const onRecoverableError = vi.fn();
  let root;
  await settle(
    () => (root = hydrateRoot(container, h(ClientProvider, { client }, h(App)), { onRecoverableError })),
  );
  expect([container.textContent, onRecoverableError.mock.calls]).toEqual([
    'open live Book 1,Book 2,Book 3',
    [],
  ]);
  await act(() => root.unmount());
});

test('a hook outside the provider says what is missing', () => {
  expect(() => renderToString(h(() => useLiveList('books', WATCH).status))).toThrow('ClientProvider');
});
