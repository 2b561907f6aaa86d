// The consumers of tracker/streams/twins.py as a user would describe them to the fake server, and a way to send
// the same frames to both.
import { fakeServer } from 'dcrf-sdk/testing';
import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';
import WebSocket from 'ws';

export const CRASH = 'the socket closed';
const ignore = () => {};

const required =
  (...names) =>
  (row) =>
    Object.fromEntries(
      names.filter((name) => !(name in row)).map((name) => [name, ['This field is required.']]),
    );

/** The titles of the last two rows are the same. */
const rowsWith = (keyOf) =>
  ['one', 'two', 'twice', 'twice'].map((title, index) => ({ ...keyOf(index), title, shelf: index % 2 }));

const table = {
  rows: rowsWith((index) => ({ id: index + 1 })),
  defaults: { shelf: 0 },
  filter: (row, { shelf = row.shelf }) => row.shelf === shelf,
  validate: required('title'),
};

const books = {
  ...table,
  subscribeAction: 'watch',
  unsubscribeAction: 'unwatch',
  actions: {
    totals(_, { rows, refuse }) {
      if (rows({ shelf: 2 }).length) refuse(403);
      return { books: rows().length, shelves: rows().reduce((sum, { shelf }) => sum + shelf, 0) };
    },
    add: (_, { save }) => save({ title: 'Added' }),
    add_silently: (_, { save }) => void save({ title: 'Added' }),
    add_and_refuse: (_, { save, refuse }) => (save({ title: 'Added' }), refuse(403)),
    count_to_two: (_, { reply }) => [1, 2].forEach((number) => reply(number)),
    stay_silent: ignore,
    fail() {
      throw new Error('A bug in an action');
    },
  },
};

const textKeyed = (pkField) => ({
  ...table,
  rows: rowsWith((index) => ({ [pkField]: ['a', 'b', '1', 'd'][index] })),
  pkField,
  validate: required(pkField, 'title'),
});

const PLAIN = {
  books,
  empty: { ...books, rows: [] },
  titles: { ...table, lookupField: 'title' },
  articles: { ...textKeyed('slug'), lookupField: 'slug' },
  parts: textKeyed('code'),
  paged: { ...table, pagination: { limit: 2, maxLimit: 3 } },
  capped: { ...table, pagination: { limit: 3, maxLimit: 2 } },
  unlimited: { ...table, pagination: {} },
  streamed: { ...table, pagination: { limit: 2, streamed: true } },
};

const ALSO_LIVE = ['titles', 'articles', 'paged', 'unlimited', 'streamed'];

export const TWINS = {
  ...PLAIN,
  ...Object.fromEntries(ALSO_LIVE.map((name) => [`live_${name}`, { ...PLAIN[name], liveMixin: true }])),
  live_books: { ...books, liveMixin: true, liveActions: ['totals'] },
  live_misfits: { ...books, liveMixin: true, liveActions: ['add', 'count_to_two', 'stay_silent', 'fail'] },
};

/** One end of the comparison. It keeps the frames that it gets, and opens a new socket after a crash. */
class Side {
  frames = [];
  #open;
  #socket;
  #onProbed;

  /** `open(onFrame, onClose)` resolves to a socket with `send` and `close`. */
  constructor(open) {
    this.#open = open;
    onTestFinished(() => this.close());
  }

  /** Resolves when the consumer has handled the frame, as its answer to a probe behind it shows. */
  async send(payload) {
    const socket = (this.#socket ??= await this.#open(
      (frame) => (frame.request_id === 'probe' ? this.#onProbed() : this.frames.push(frame)),
      () => socket === this.#socket && this.#crashed(),
    ));
    await new Promise((resolve) => {
      this.#onProbed = resolve;
      socket.send(JSON.stringify(payload));
      socket.send(JSON.stringify({ action: 'dcrf_sdk_probe', request_id: 'probe' }));
    });
  }

  /** The frames since the last call. Only those of one request have an order. */
  take() {
    const idOf = (frame) => String(frame.request_id ?? '');
    return this.frames.splice(0).sort((a, b) => idOf(a).localeCompare(idOf(b)));
  }

  close() {
    const socket = this.#socket;
    this.#socket = undefined;
    socket?.close();
  }

  #crashed() {
    this.close();
    this.frames.push(CRASH);
    this.#onProbed();
  }
}

function realSide(url, headers) {
  return new Side(async (onFrame, onClose) => {
    const socket = new WebSocket(url, { headers });
    socket.on('message', (text) => onFrame(JSON.parse(text))).on('close', onClose);
    await once(socket, 'open');
    return socket;
  });
}

function fakeSide(currentServer) {
  return new Side(async (onFrame, onClose) => {
    const client = currentServer().connect({ multiplexed: false, logger: { warn: ignore, error: ignore } });
    await new Promise((resolve) => client.on('status', (status) => status === 'open' && resolve()));
    client.transport.on('message', ({ data }) => onFrame(JSON.parse(data)));
    client.transport.socket.addEventListener('close', onClose);
    return { send: (text) => client.transport.send(text), close: () => void client.close() };
  });
}

/** A consumer on Django and its twin on the fake server, with the same rows. */
export async function openTwins(stack, name, headers) {
  const url = `${stack.workers[0].url}twin_${name}/`;
  let server;
  const newPair = () => ({ real: realSide(url, headers), fake: fakeSide(() => server) });
  const { real, fake } = newPair();
  const janitor = realSide(url.replace('live_misfits', 'books').replace('live_', ''));

  async function startOver() {
    fake.close();
    server = fakeServer({ [name]: TWINS[name] });
    await janitor.send({ action: 'start_over', rows: TWINS[name].rows });
    expect(janitor.take()).toMatchObject([{ response_status: 200 }]);
  }
  await startOver();

  return {
    real,
    fake,
    startOver,
    /** Another client of both servers. */
    newPair,
  };
}
