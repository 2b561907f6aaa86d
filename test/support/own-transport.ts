import { EventEmitter } from 'node:events';
import { watchedClient } from './watched-client.js';

/** A client on a custom transport that takes its time: its old socket stays up, and speaks, until the new one opens. */
export function ownTransportClient(options = {}, make = undefined) {
  let opens = 0;
  const transport = Object.assign(new EventEmitter(), {
    /** What was sent, per socket. */
    sockets: [],
    calls: [],
    connect: () => void transport.calls.push('connect'),
    disconnect: () => void transport.calls.push('disconnect'),
    isConnected: () => opens > 0,
    send: (text) => void transport.sockets.at(-1).push(JSON.parse(text).payload),
    open() {
      transport.sockets.push([]);
      const event = opens++ ? 'reconnect' : 'connect';
      transport.emit('open');
      transport.emit(event);
    },
    push: (payload) => transport.emit('message', { data: JSON.stringify({ stream: 'books', payload }) }),
  });
  return { client: watchedClient('unused', { transport, ...options }, make), transport };
}
