import dcrfClient from 'dcrf-client';
import { connect } from 'dcrf-sdk';
import { randomUUID } from 'node:crypto';
import Ws from 'ws';

/** JSON, a Map and random UUIDs, and nothing else. */
async function bare(url, WebSocket) {
  const socket = new WebSocket(url);
  const handlers = new Map();
  socket.addEventListener('message', (event) => {
    const { payload } = JSON.parse(event.data);
    handlers.get(payload.request_id)(payload);
  });
  await new Promise((resolve) => socket.addEventListener('open', resolve));

  const send = (stream, action, pk, onReply) => {
    const id = randomUUID();
    handlers.set(id, onReply);
    socket.send(JSON.stringify({ stream, payload: { action, pk, data: {}, request_id: id } }));
  };
  return {
    retrieve: (stream, pk) =>
      new Promise((resolve) =>
        send(stream, 'retrieve', pk, (reply) => (handlers.delete(reply.request_id), resolve(reply.data))),
      ),
    subscribe: (stream, pk, callback) =>
      new Promise((resolve) =>
        send(stream, 'subscribe_instance', pk, ({ action, data }) =>
          action === 'update' ? callback(data, action) : resolve(),
        ),
      ),
    close: () => socket.close(),
  };
}

const library = (open) => async (url, WebSocket) => {
  const client = open(url, { pkField: 'id', websocket: { WebSocket } });
  await new Promise((resolve) => client.transport.on('connect', resolve));
  return client;
};

/** Each opens a client with `retrieve`, `subscribe` and `close`. */
export const CONTENDERS = {
  bare,
  // On a real socket it uses its own default, which is `ws` too.
  'dcrf-sdk': (url, WebSocket) => library(connect)(url, WebSocket === Ws ? undefined : WebSocket),
  'dcrf-client': library((...args) => dcrfClient.default.connect(...args)),
};
