// Each scenario runs against Django and against the fake server, and both must send the same frames.
import { fakeServer } from 'dcrf-sdk/testing';
import { expect, onTestFinished, test } from 'vitest';
import { useDjango } from '../support/fixtures.js';

const django = useDjango();
const SHELF = { subscribeAction: 'watch_shelf', unsubscribeAction: 'unwatch_shelf' };
const ignore = () => {};

/** BookConsumer, as a user of the fake server would describe it. */
const books = {
  ...SHELF,
  defaults: { author: '', shelf: 0, pages: 0 },
  filter: (book, { shelf = book.shelf, search = '' }) => book.shelf === shelf && book.title.includes(search),
  sort: (a, b, { ordering }) => (ordering === '-pages' ? b.pages - a.pages : 0),
  validate: ({ title }) => title === undefined && { title: ['This field is required.'] },
  actions: {
    watch_shelf_silently: (_, { subscribe }) => subscribe(),
    save_shelf({ shelf, pages }, { rows, save }) {
      for (const book of rows({ shelf })) save({ ...book, pages });
      return null;
    },
  },
};

const STREAMS = {
  books,
  paged_books: { ...books, pagination: { limit: 10, maxLimit: 1000 } },
  streamed_books: { ...books, pagination: { limit: 10, maxLimit: 1000, streamed: true } },
  read_only_books: books,
  articles: { pkField: 'slug', lookupField: 'slug' },
  key_notes: {
    subscribeAction: 'watch',
    defaults: { owner: '', state: 'open', likes: 0, tags: [], mine: false },
    eventData: ({ id }) => ({ pk: id }),
  },
  tools: {
    actions: {
      echo: (params) => params,
      no_reply: ignore,
      count_to({ end }, { reply, refuse }) {
        for (let number = 1; number <= end; number++) reply(number);
        refuse(410, 'Done');
      },
      crash() {
        throw new Error('A bug in an action');
      },
    },
  },
};

/** Makes a client whose request ids count up, and keeps the frames that it gets. */
function recorded(connect) {
  let ids = 0;
  const frames = [];
  const client = connect({ generateRequestId: () => `${++ids}`, logger: { warn: ignore, error: ignore } });
  client.transport.on('message', ({ data }) => frames.push(JSON.parse(data)));
  return { client, frames };
}

/**
 * A scenario gets `call(action, params)`, which waits for the reply, be it a refusal, and `sees(count)`, which waits
 * until that many frames have come. It returns nothing, or something else to compare.
 */
function compare(name, stream, scenario, { path = '', options = {} } = {}) {
  test(name, async () => {
    const server = fakeServer(STREAMS);
    onTestFinished(server.close);
    const shelf = django.newShelf();
    // The database has used some keys already.
    const setUp = django.connect();
    const { id } = await setUp.create('books', { title: 'Last key' });
    if (stream.includes('books')) server.remove(stream, server.save(stream, { id }).id);

    async function play(connect, fake) {
      const { client, frames } = recorded(connect);
      const call = (action, params) => client.request(stream, { action, ...params }).catch((error) => error);
      const add = (data) => call('create', { data: { title: 'Book', shelf, ...data } });
      const sees = (count) => expect.poll(() => frames.length).toBeGreaterThanOrEqual(count);
      const result = await scenario({ client, call, add, sees, shelf, frames, fake });
      // An answer behind the rest shows that nothing more was on its way.
      await call('unknown');
      return { result, frames: [...frames] };
    }
    const real = await play((more) => django.connect({ ...more, ...options }, path));
    const fake = await play((more) => server.connect({ ...more, ...options, stream }), server);
    expect(real.frames.length).toBeGreaterThan(1);
    expect(fake).toEqual(real);
  });
}

async function verbs({ call, add, shelf }) {
  const { id: pk } = await add({ pages: 5 });
  await add({ id: 1, title: 'Other', pages: 9 });
  await call('retrieve', { pk });
  await call('retrieve', { pk: `${pk}` });
  await call('update', { pk, data: { title: 'Updated' } });
  await call('patch', { pk, data: { id: 12345, author: 'Patched' } });
  await call('list', { shelf });
  await call('list', { shelf, ordering: '-pages' });
  await call('list', { shelf, search: 'Other' });
  await call('delete', { pk });
  await call('list', { shelf, limit: 1, offset: 1 });
}

compare('the six verbs', 'books', verbs);
compare('the six verbs with no multiplexer', 'books', verbs, {
  path: 'books/',
  options: { multiplexed: false },
});

compare('a lookup field', 'articles', async ({ call }) => {
  await call('create', { data: { slug: 'one', title: 'One' } });
  await call('patch', { slug: 'one', data: { title: 'Patched' } });
  await call('retrieve', { slug: 'two' });
  await call('delete', { slug: 'one' });
});

compare('invalid data, missing rows and rows outside the filter', 'books', async ({ call, add, shelf }) => {
  await call('create', { data: {} });
  for (const action of [
    'retrieve',
    'update',
    'patch',
    'delete',
    'subscribe_instance',
    'unsubscribe_instance',
  ]) {
    await call(action, { pk: 999_999, data: {} });
  }
  const { id: pk } = await add();
  await call('retrieve', { pk, shelf });
  await call('retrieve', { pk, shelf: -1 });
  await call('delete', { pk, search: 'Nothing' });
});

compare('a refusal that the test lined up', 'read_only_books', async ({ call, add, shelf, fake }) => {
  fake?.refuseNext('read_only_books', 'create', 403);
  await add();
  await call('list', { shelf });
});

compare('limit and offset pages', 'paged_books', async ({ call, add, shelf }) => {
  await call('list', { shelf });
  for (let count = 0; count < 12; count++) await add();
  const pages = [{}, { offset: 10 }, { offset: 12 }, { offset: 50 }, { offset: -1 }, { offset: 'x' }];
  const limits = [5, '5', 0, -1, 'x', 5000].map((limit) => ({ limit, offset: 2 }));
  for (const page of [...pages, ...limits]) await call('list', { shelf, ...page });
});

compare('streamed pages', 'streamed_books', async ({ client, add, shelf }) => {
  const resource = client.resource('streamed_books', { pagination: { streamed: true } });
  await resource.list({ shelf });
  for (let count = 0; count < 12; count++) await add();
  for (const page of [{}, { limit: 4 }, { limit: 5, offset: 3 }, { offset: 20 }]) {
    await resource.list({ shelf, ...page });
  }
});

compare('a subscription to one row', 'books', async ({ client, call, add, sees, frames }) => {
  const [{ id: pk }, other] = [await add(), await add()];
  const first = client.subscribe('books', pk, ignore);
  await first;
  await call('patch', { pk: other.id, data: { pages: 1 } });
  let count = frames.length;
  await call('patch', { pk, data: { pages: 2 } });
  await sees(count + 2);
  await first.cancel();
  await call('patch', { pk, data: { pages: 3 } });

  await client.subscribe('books', other.id, ignore);
  count = frames.length;
  await call('delete', { pk: other.id });
  await sees(count + 2);
});

for (const subscribeAction of ['watch_shelf', 'watch_shelf_silently']) {
  compare(`rows that enter, change in and leave a list: ${subscribeAction}`, 'books', async (scene) => {
    const { client, call, add, sees, shelf, frames } = scene;
    const withEvents = async (count, write) => {
      const before = frames.length;
      const reply = await write();
      await sees(before + 1 + count);
      return reply;
    };
    const options = { ...SHELF, subscribeAction, includeCreateEvents: true };
    const subscription = client.subscribe('books', { shelf }, ignore, options);
    await subscription;
    await call('unknown');

    const outsider = await add({ shelf: -1 });
    const { id: pk } = await withEvents(1, add);
    await withEvents(1, () => call('patch', { pk, data: { title: 'Changed' } }));
    await withEvents(1, () => call('patch', { pk: outsider.id, data: { shelf } }));
    await withEvents(2, () => call('save_shelf', { shelf, pages: 7 }));
    await withEvents(1, () => call('patch', { pk, data: { shelf: -1 } }));
    await withEvents(1, () => call('delete', { pk: outsider.id }));
    await subscription.cancel();
    await add();
  });
}

compare(
  'events that hold only a key',
  'key_notes',
  async ({ call, sees }) => {
    await call('watch', { board: 1 });
    const { id: pk } = await call('create', { data: { title: 'Note', board: 1 } });
    await sees(3);
    await call('delete', { pk });
    await sees(5);
  },
  { path: 'boards/' },
);

compare('actions that reply, stay silent, and reply many times', 'tools', async ({ client, call, sees }) => {
  await call('echo', { text: 'é\n', list: [1, null], data: { nested: true } });
  client.send({ stream: 'tools', payload: { action: 'no_reply', request_id: 'silent' } });
  await call('count_to', { end: 3 });
  await sees(5);
});

compare('an action that crashes', 'tools', async ({ client, call }) => {
  await call('echo');
  const codes = [];
  client.transport.socket.addEventListener('close', ({ code }) => codes.push(code));
  const { name, code, sent } = await call('crash');
  return { name, code, sent, codes };
});
