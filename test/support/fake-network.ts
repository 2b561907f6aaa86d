import { afterEach, beforeEach, vi } from 'vitest';
import { seeded } from './random.js';
import { watchedClient } from './watched-client.js';

export { failure, follow, recorder } from './watched-client.js';

const realRandom = Math.random;

/** Fixes the jitter of reconnects for the rest of a test. */
export function seedJitter(seed) {
  const random = seeded(seed);
  Math.random = () => random(2 ** 30) / 2 ** 30;
}

export function useFakeTime() {
  beforeEach(() => {
    vi.useFakeTimers();
    seedJitter(1);
  });
  afterEach(() => {
    vi.useRealTimers();
    Math.random = realRandom;
  });
}

/** Moves the fake clock. The default lets a connection that is due open, and promises settle. */
export const tick = (milliseconds = 2) => vi.advanceTimersByTimeAsync(milliseconds);

/** In-memory sockets, whose far end the test plays. */
export function fakeNetwork() {
  const network = {
    sockets: [],
    /** What a new socket meets: 'accept', 'refuse' or 'stall'. */
    mode: 'accept',
    /** Gets each message that the client writes. */
    onMessage: undefined,
    get socket() {
      return network.sockets.at(-1);
    },
    /** The payloads written on the current socket. */
    get payloads() {
      return network.socket.received.map((message) => message.payload ?? message);
    },
    /** The last message with this action on the current socket. */
    last: (action) =>
      network.socket.received.findLast((message) => (message.payload ?? message).action === action),
    push: (message) => network.pushRaw(JSON.stringify(message)),
    pushRaw: (data) => network.socket.emit('message', { data }),
    /** Answers a message, or the last one with an action. `fields` replace those of the reply. */
    reply(to, data = null, fields = {}) {
      const message = typeof to === 'string' ? network.last(to) : to;
      const { action, request_id } = message.payload ?? message;
      const payload = { errors: [], data, action, response_status: 200, request_id, ...fields };
      network.push(message.payload ? { stream: message.stream, payload } : payload);
    },
    drop: (code = 1006, reason = '') => network.socket.end(code, reason),
  };

  network.WebSocket = class {
    static CLOSING = 2;
    readyState = 0;
    received = [];
    listeners = [];

    constructor(...args) {
      this.args = args;
      network.sockets.push(this);
      queueMicrotask(() => {
        if (this.readyState !== 0 || network.mode === 'stall') return;
        if (network.mode === 'refuse') return this.end(1006);
        this.readyState = 1;
        this.emit('open', {});
      });
    }

    addEventListener = (type, listener) => this.listeners.push({ type, listener });
    removeEventListener = (_, listener) =>
      (this.listeners = this.listeners.filter((entry) => entry.listener !== listener));
    emit = (type, event) =>
      this.listeners.filter((entry) => entry.type === type).forEach(({ listener }) => listener(event));

    send(text) {
      if (this.readyState !== 1) throw new Error('Written to a socket that is not open');
      this.received.push(JSON.parse(text));
      network.onMessage?.(this.received.at(-1));
    }

    close(code = 1000) {
      if (this.readyState > 1) return;
      this.readyState = 2;
      queueMicrotask(() => this.end(code));
    }

    end(code, reason = '') {
      if (this.readyState === 3) return;
      this.readyState = 3;
      this.emit('close', { code, reason });
    }
  };
  return network;
}

export function fakeClient(options = {}, { url = 'ws://fake/ws/', make = undefined } = {}) {
  const network = fakeNetwork();
  const client = watchedClient(
    url,
    { ...options, websocket: { WebSocket: network.WebSocket, ...options.websocket } },
    make,
  );
  return { client, network };
}

export async function openClient(options = {}) {
  const fake = fakeClient(options);
  await tick();
  return fake;
}
