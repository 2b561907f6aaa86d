// A bare socket, which sends what the client would refuse to, and keeps every frame that comes back.
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';

/** A value of each JSON type, and the edges of each. `undefined` leaves the key out. */
export const JUNK = [
  undefined,
  null,
  '',
  'a\0\ud800',
  true,
  -1.5,
  1e308,
  10n ** 30n,
  Infinity,
  [[]],
  { a: {} },
];

/** JSON as Python reads it, with integers of any size and `Infinity`. */
export function toJson(value) {
  const isBare = (part) => typeof part === 'bigint' || part === Infinity;
  return JSON.stringify(value, (_, part) => (isBare(part) ? `<<${part}>>` : part)).replace(
    /"<<(\w+)>>"/g,
    '$1',
  );
}

export async function openSocket(project, user, path = '') {
  const socket = new WebSocket(project.url + path, { headers: project.headersOf(user) });
  onTestFinished(() => socket.terminate());
  const frames = [];
  let waiting;
  socket.on('message', (text) => {
    // channels-binding echoes what was submitted.
    frames.push(JSON.parse(String(text).replaceAll(': Infinity', ': 1e999')));
    if (waiting?.isReply(frames.at(-1))) waiting.resolve(frames.at(-1));
  });
  socket.on('close', (code) => waiting?.reject(new Error(`Closed with ${code} after ${waiting.text}`)));
  await once(socket, 'open');

  /** Sends a frame and waits for its reply. Rejects if the socket closes. */
  const exchange = (frame, isReply) =>
    new Promise((resolve, reject) => {
      waiting = { text: toJson(frame), isReply, resolve, reject };
      socket.send(waiting.text, (error) => error && reject(error));
    });

  let lastId = 0;
  async function call(stream, payload) {
    const id = ++lastId;
    const frame = { stream, payload: { ...payload, request_id: id } };
    const reply = await exchange(frame, (answer) => answer.payload.request_id === id);
    return { status: reply.payload.response_status, data: reply.payload.data };
  }
  return { frames, exchange, call };
}
