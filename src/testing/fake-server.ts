import { UsageError } from '../base/errors.js';
import { isFields } from '../base/fields.js';
import { DCRFClient, type ClientOptions } from '../client/client.js';
import { copy } from './copy.js';
import { ABNORMAL_CLOSE, MemorySocket } from './memory-socket.js';
import { Multiplexer, noSuchStream, type Backend } from './multiplexer.js';
import { Refusal } from './refusal.js';
import { Stream } from './stream.js';
import type { FakeClientOptions, FakeServerHandle, FakeStream } from './types.js';

const FAKE_URL = 'ws://fake.invalid/ws/';

const SOCKET_OPTIONS = {
  // Under a millisecond, and still a backoff for a client whose every attempt fails.
  minReconnectionDelay: 0.1,
  // While the server is offline a handshake waits, so that `online()` can finish it at once.
  connectionTimeout: 2 ** 31 - 1,
};

/**
 * Makes a DCRF server in memory, for tests that run with no Django. Servers share nothing, so make one per test.
 * @param streams The consumers, by stream name.
 * @example
 * const server = fakeServer({ notes: { rows: [{ id: 1, title: 'a' }], subscribeAction: 'watch' } });
 * const client = server.connect();
 * server.save('notes', { id: 1, title: 'b' }); // Subscribers get the event
 * server.close();
 */
export function fakeServer<Rows>(streams: {
  [Name in keyof Rows]: FakeStream<Rows[Name]>;
}): FakeServerHandle<Rows>;
export function fakeServer(definitions: Record<string, FakeStream>): FakeServerHandle {
  if (!isFields(definitions as unknown)) {
    throw new UsageError('fakeServer takes its streams by name, such as { notes: { rows: [] } }');
  }
  const streams = new Map(
    Object.entries(definitions).map(([name, stream]) => [name, new Stream(name, stream)]),
  );
  const clients = new Set<DCRFClient>();
  let isOnline = true;

  function streamNamed(name: string): Stream {
    const stream = streams.get(name);
    if (!stream) throw new UsageError(noSuchStream(name, streams));
    return stream;
  }

  function streamWithAction(name: string, action: string): Stream {
    const stream = streamNamed(name);
    if (!stream.actionNames.includes(action)) throw new UsageError(stream.noSuchAction(action));
    return stream;
  }

  /** The stream of a client that does not name one in its frames. */
  function onlyStream({ multiplexed, stream }: FakeClientOptions): string | undefined {
    if (multiplexed !== false) return undefined;
    if (stream === undefined && streams.size !== 1) {
      throw new UsageError('With multiplexed: false, the stream option must say which fake stream answers');
    }
    return streamNamed(stream ?? [...streams.keys()][0]!).name;
  }

  const server: FakeServerHandle = {
    createClient(options = {}) {
      const { transport, protocol, websocket } = options as ClientOptions;
      for (const [name, value] of Object.entries({ transport, protocol, WebSocket: websocket?.WebSocket })) {
        if (value) throw new UsageError(`The fake server speaks DCRF on its own socket: leave out ${name}`);
      }
      const peerOptions = { ...options, stream: onlyStream(options) };
      class WebSocket extends MemorySocket {
        constructor(url: string) {
          super(url, (socket) => new Multiplexer(socket, backend, peerOptions));
          this.accept(() => isOnline);
        }
      }
      const client = new DCRFClient(FAKE_URL, {
        ...options,
        websocket: { ...SOCKET_OPTIONS, ...websocket, WebSocket },
      });
      clients.add(client);
      return client;
    },

    connect(options) {
      const client = server.createClient(options);
      client.initialize();
      return client;
    },

    rows: (stream) => copy(streamNamed(stream).table.all()),
    save: (stream, row) => copy(streamNamed(stream).table.save(row)),

    remove(stream, key) {
      const { table } = streamNamed(stream);
      const row = table.get(key);
      if (!row) throw new UsageError(`no row has the ${table.pkField} ${String(key)}`, { stream });
      table.remove(row);
    },

    refuseNext(stream, action, status, errors) {
      const { refusals } = streamWithAction(stream, action);
      if (!(Number.isInteger(status) && status >= 400 && status <= 599)) {
        throw new UsageError('refuseNext needs a status from 400 to 599', { stream, action });
      }
      refusals.push({ action, refusal: new Refusal(status, errors) });
    },

    holdNext(stream, action) {
      let release!: () => void;
      const released = new Promise<void>((resolve) => (release = resolve));
      streamWithAction(stream, action).holds.push({ action, released });
      return () => release();
    },

    loseNextReply(stream, action) {
      streamWithAction(stream, action).lostReplies.push({ action });
    },

    requests(stream, action) {
      if (stream !== undefined) streamNamed(stream);
      return copy(
        backend.requests.filter(
          (request) =>
            request.stream === (stream ?? request.stream) && request.action === (action ?? request.action),
        ),
      );
    },

    offline() {
      isOnline = false;
      for (const socket of [...backend.sockets]) socket.cut(ABNORMAL_CLOSE);
    },

    online() {
      isOnline = true;
      for (const socket of backend.sockets) socket.accept(() => isOnline);
    },

    close() {
      for (const client of clients) void client.close();
    },
  };
  const backend: Backend = { server, streams, requests: [], sockets: new Set() };
  return server;
}
