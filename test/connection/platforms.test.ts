import { createClient } from 'dcrf-sdk';
import { afterEach, describe, expect, test, vi } from 'vitest';
import {
  failure,
  fakeClient,
  fakeNetwork,
  openClient,
  recorder,
  tick,
  useFakeTime,
} from '../support/fake-network.js';
import { watchedClient } from '../support/watched-client.js';

useFakeTime();
afterEach(() => void vi.unstubAllGlobals());

describe('subprotocols and headers', () => {
  const headers = { Origin: 'http://app.test' };

  async function argumentsFor(options, standard) {
    const network = fakeNetwork();
    class WebSocket extends network.WebSocket {
      constructor(...args) {
        if (
          standard === 'browser' &&
          args.length > 1 &&
          typeof args[1] !== 'string' &&
          !Array.isArray(args[1])
        ) {
          throw new SyntaxError('The subprotocol is invalid');
        }
        super(...args);
      }
    }
    if (standard) WebSocket.prototype[Symbol.toStringTag] = 'WebSocket';
    watchedClient('ws://fake/', { ...options, websocket: { WebSocket } });
    await tick();
    return network.socket.args.slice(1);
  }

  test.each([
    [{}, []],
    [{ headers }, []],
    [{ headers, subprotocols: ['a'] }, [['a']]],
  ])('a browser with %o gets only what it takes', async (options, expected) => {
    expect(await argumentsFor(options, 'browser')).toStrictEqual(expected);
  });

  test("Node's own WebSocket gets them as options", async () => {
    expect(await argumentsFor({ headers, subprotocols: 'a' }, 'node')).toEqual([{ protocols: 'a', headers }]);
  });

  test('ws and React Native get headers in third place', async () => {
    expect(await argumentsFor({ headers })).toStrictEqual([[], { headers }]);
  });
});

describe('as in React Native', () => {
  test('with no crypto, request ids are still distinct UUIDs', async () => {
    vi.stubGlobal('crypto', undefined);
    const { client, network } = await openClient();
    for (let n = 0; n < 100; n++) failure(client.list('books'));
    const ids = new Set(network.payloads.map((payload) => payload.request_id));
    expect(ids.size).toBe(100);
    for (const id of ids) {
      expect(id).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
    }
  });

  test.each([
    [
      'adds a slash',
      function (url) {
        this.href = `${url}/`;
      },
    ],
    ['is missing', undefined],
  ])('where URL %s, the address is used as given', async (_, URL) => {
    vi.stubGlobal('URL', URL);
    const { network } = fakeClient({}, { url: 'https://api.test/ws/?token=a%2Fb' });
    await tick();
    expect(network.socket.args).toEqual(['wss://api.test/ws/?token=a%2Fb']);
  });

  test('a signal with no reason rejects everything with an AbortError', async () => {
    const { client, network } = await openClient();
    const signal = Object.assign(new EventTarget(), { aborted: false });
    const streamed = client.resource('books', { pagination: { streamed: true } }).list({}, { signal });
    network.reply('list', { count: 9, offset: 0, limit: 1, results: [1] });
    const before = [
      streamed,
      client.list('books', {}, { signal }),
      client.subscribe('books', 1, recorder(), { signal }),
    ];
    const errors = before.map(failure);
    signal.aborted = true;
    signal.dispatchEvent(new Event('abort'));
    errors.push(failure(client.list('books', {}, { signal })));
    for (const error of await Promise.all(errors)) {
      expect([error instanceof Error, error.name]).toEqual([true, 'AbortError']);
    }
  });

  test('a socket that has ping() and never tells of a pong is probed', async () => {
    const { client, network } = await openClient();
    network.socket.ping = vi.fn();
    network.onMessage = (message) => network.reply(message);
    await client.list('books');
    await tick(60_000);
    expect([network.socket.ping?.mock.calls, network.payloads[1].action]).toEqual([[], 'dcrf_sdk_probe']);
  });

  test('Blob, performance, queueMicrotask and a whole document are not needed', async () => {
    const { client, network } = await openClient({ maxMessageBytes: 200 });
    for (const name of ['Blob', 'performance', 'queueMicrotask']) vi.stubGlobal(name, undefined);
    vi.stubGlobal('document', {});
    const heard = vi.fn();
    client.streamingRequest('books', { action: 'import', text: 'é€😀'.repeat(20) }, heard, 'id');
    const late = failure(client.list('books', {}, { timeout: 100 }));
    await tick(100);
    const onPage = fakeClient({}, { make: createClient }).client;
    onPage.initialize();
    onPage.close();
    vi.unstubAllGlobals();
    const frame = {
      stream: 'books',
      payload: { action: 'import', text: 'é€😀'.repeat(20), request_id: 'id' },
    };
    expect(heard.mock.calls[0][0].message).toContain(`${Buffer.byteLength(JSON.stringify(frame))} bytes`);
    expect([(await late).code, network.payloads.length]).toEqual(['timeout', 1]);
  });
});
