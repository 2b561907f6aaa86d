// What an application's tests wrote against the first release. These interfaces may gain only optional members.
import {
  connect,
  liveList,
  liveObject,
  type CallOptions,
  type CancelablePromise,
  type ClientOptions,
  type Dispatcher,
  type Key,
  type LiveList,
  type LiveListOptions,
  type LiveObject,
  type LiveOptions,
  type Page,
  type ResourceOptions,
  type Serializer,
  type Snapshot,
  type Status,
  type SubscribeOptions,
  type SubscriptionHandler,
  type Transport,
} from 'dcrf-sdk';
import type { Form, FormField } from 'dcrf-sdk/channels-binding';
import * as react from 'dcrf-sdk/react';
import * as vue from 'dcrf-sdk/vue';

interface Book {
  id: number;
  title: string;
}
const book: Book = { id: 1, title: 'Emma' };

const snapshot: Snapshot<readonly Book[]> = { data: [book], status: 'live', error: undefined };
const store = { subscribe: () => () => {}, refresh: async () => {} };
const writes = { patch: async () => book, delete: async () => null };
export let list: LiveList<Book> = {
  ...store,
  ...writes,
  getSnapshot: () => snapshot,
  create: async () => book,
};
export let object: LiveObject<Book> = {
  ...store,
  ...writes,
  getSnapshot: () => ({ ...snapshot, data: null }),
};

export const page: Page<Book> = {
  items: [book],
  count: 1,
  offset: 0,
  limit: undefined,
  loaded: 1,
  isLast: true,
  raw: [],
};
export const handle: CancelablePromise<null> = Object.assign(Promise.resolve(null), {
  cancel: async () => true,
});
const field: FormField = { name: 'title', label: 'Title', type: 'text', value: '' };
export const form: Form<Book> = { fields: [field], object: book, id: null };

// A switch over these stays exhaustive.
export const statuses: Record<Status, number> = {
  idle: 0,
  connecting: 1,
  open: 2,
  reconnecting: 3,
  closed: 4,
};
export const liveStatuses: Record<Snapshot<Book>['status'], number> = {
  loading: 0,
  live: 1,
  stale: 2,
  error: 3,
};

class MockTransport implements Transport {
  connect() {}
  disconnect() {}
  isConnected = () => true;
  send(_bytes: string) {}
  on(_name: 'open' | 'connect' | 'reconnect' | 'message', _handler: () => void) {}
}
const dispatcher: Dispatcher = { listen: () => 1, once: () => 1, cancel: () => true, dispatch: () => 0 };
const serializer: Serializer = { serialize: JSON.stringify, deserialize: JSON.parse };
const clientOptions: ClientOptions = { transport: new MockTransport(), dispatcher, serializer };

// Options that were declared with their types are still taken wherever they were.
const resourceOptions: ResourceOptions<Book> = { pkField: 'id', pagination: { streamed: true } };
const callOptions: CallOptions = { timeout: 1, requestId: 'a' };
const subscribeOptions: SubscribeOptions = { subscribeAction: 'watch' };
const liveOptions: LiveOptions = { params: {}, subscribeAction: 'watch', args: {}, refreshInterval: 1 };
const listOptions: LiveListOptions<Book> = { ...liveOptions, sort: (a, b) => a.id - b.id };
const handler: SubscriptionHandler<Book> = (row, action) => [row.title, action];
const key: Key = 1n;

const books = connect('', clientOptions).resource<Book>('books', resourceOptions);
books.retrieve(key, {}, callOptions);
books.list({}, callOptions);
books.subscribe(key, handler, subscribeOptions);
list = liveList(books, listOptions);
object = liveObject(books, key, liveOptions);
react.useLiveList(books, listOptions);
react.useLiveObject(books, key, liveOptions);
react.usePage(books, {}, liveOptions);
react.useSubscription(books, key, handler, subscribeOptions);
vue.useLiveList(books, listOptions);
vue.useLiveObject(books, key, liveOptions);
vue.usePage(books, {}, liveOptions);
vue.useSubscription(books, key, handler, subscribeOptions);
