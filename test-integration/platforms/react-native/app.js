// An app with no screens. These are the steps of React Native's own start-up that need no view.
import 'react-native/Libraries/Core/setUpGlobals';
import 'react-native/Libraries/Core/polyfillPromise';
import 'react-native/Libraries/Core/setUpXHR';
import 'react-native/Libraries/Core/setUpNavigator';

import { ApiError, connect, liveList } from 'dcrf-sdk';
import { channelsBinding } from 'dcrf-sdk/channels-binding';
import { useLiveList } from 'dcrf-sdk/react';

const failure = (promise) =>
  promise.then(
    () => 'no failure',
    (error) => ({ isError: error instanceof Error, name: error?.name }),
  );

/** Resolves once a store's snapshot passes the test. */
const until = (store, holds) =>
  new Promise((resolve) => {
    const check = () => holds(store.getSnapshot()) && resolve(store.getSnapshot());
    store.subscribe(check);
    check();
  });

const withClient =
  (scenario) =>
  async ({ url, options, ...args }) => {
    const client = connect(url, { pkField: 'id', websocket: { minReconnectionDelay: 10 }, ...options });
    try {
      return await scenario(client, args);
    } finally {
      client.close();
    }
  };

globalThis.scenarios = {
  async platform() {
    const controller = new AbortController();
    controller.abort();
    return {
      product: navigator.product,
      crypto: typeof crypto,
      abortReason: typeof controller.signal.reason,
      hostOfSocketUrl: new URL('ws://127.0.0.1/').host,
      entries: [typeof useLiveList, typeof channelsBinding],
    };
  },

  calls: withClient(async (client) => {
    const { id } = await client.create('books', { title: 'Emma' });
    await client.patch('books', id, { pages: 474 });
    const { title, pages } = await client.retrieve('books', id);
    await client.delete('books', id);
    const error = await client.retrieve('books', id).catch((error) => error);
    return { title, pages, isApiError: error instanceof ApiError, status: error.status };
  }),

  numbers: withClient(async (client) => {
    const odd = await client.request('tools', { action: 'odd_numbers' });
    const { key } = await client.request('tools', { action: 'echo', key: odd[3] });
    return [...odd, key].map((value) => `${typeof value} ${value}`);
  }),

  abort: withClient(async (client) => {
    await client.request('tools', { action: 'echo' });
    const controller = new AbortController();
    const call = () =>
      failure(client.request('tools', { action: 'no_reply' }, { signal: controller.signal }));
    const during = call();
    controller.abort();
    return [await during, await call()];
  }),

  whoami: withClient((client) => client.request('members', { action: 'whoami' })),

  subscription: withClient(async (client) => {
    const { id } = await client.create('books', { title: 'Emma' });
    let onEvent;
    const event = new Promise((resolve) => (onEvent = (row, action) => resolve([action, row.title])));
    await client.subscribe('books', id, onEvent);
    await client.patch('books', id, { title: 'Persuasion' });
    return event;
  }),

  pages: withClient(async (client, { stream, shelf }) => {
    const books = client.resource(stream);
    await books.action('fill_shelf', { shelf, count: 5 });
    const sizes = [];
    for await (const page of books.pages({ shelf, limit: 2 })) sizes.push(page.items.length);
    return { sizes, total: (await books.list({ shelf, limit: 2 })).length };
  }),

  liveList: withClient(async (client, { shelf }) => {
    const list = liveList(client.resource('books'), { params: { shelf }, subscribeAction: 'watch_shelf' });
    await until(list, ({ status }) => status === 'live');
    await client.create('books', { title: 'Emma', shelf });
    await until(list, ({ data }) => data.length === 1);
    await client.request('tools', { action: 'crash' }).catch(() => {});
    await client.create('books', { title: 'Persuasion', shelf });
    const { data } = await until(list, ({ data, status }) => data.length === 2 && status === 'live');
    return data.map((book) => book.title);
  }),
};
