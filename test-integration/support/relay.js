import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** A slow link delivers in slices of this many milliseconds. */
const SLICE = 50;

/** A loopback TCP relay in front of a server, which breaks the link in the ways that networks do. */
export async function startRelay(targetPort) {
  const links = new Set();
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    const link = { client, up: true, down: true };
    const end = () => {
      links.delete(link);
      client.destroy();
      // What the client wrote before the cut still reaches the server.
      link.upstream?.end();
    };
    link.end = end;
    links.add(link);
    relay.connections++;
    client.on('error', end).on('close', end);
    client.on('end', () => relay.lingers || client.end());
    if (relay.mode === 'refuse') return end();
    if (relay.mode === 'stall') return client.resume();

    // What the server sends, and its end, reach the client in order however long each is held up.
    let delivery = relay.handshakeDelay ? sleep(relay.handshakeDelay) : undefined;
    const inTurn = (step) =>
      delivery || relay.bytesPerSecond ? (delivery = Promise.resolve(delivery).then(step)) : step();
    const deliver = async (bytes) => {
      const rate = relay.bytesPerSecond;
      // By the clock, so that timers which fire late on a busy machine do not slow it further.
      const start = performance.now();
      for (let sent = 0; sent < bytes.length && link.down && client.writable;) {
        if (rate) await sleep(SLICE);
        const due = rate ? Math.ceil((rate * (performance.now() - start)) / 1000) : bytes.length;
        client.write(bytes.subarray(sent, due));
        sent = due;
      }
    };

    link.upstream = connect({ port: relay.targetPort, host: '127.0.0.1', noDelay: true });
    link.upstream.on('error', () => relay.lingers || end());
    link.upstream.on('close', () => inTurn(() => link.down && !relay.lingers && client.end()));
    client.on('data', (bytes) => link.up && link.upstream.write(bytes));
    link.upstream.on('data', (bytes) => {
      if (relay.cutWhen?.(bytes.toString('latin1'))) end();
      else if (link.down) inTurn(() => deliver(bytes));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();

  const relay = {
    url: `ws://127.0.0.1:${port}/ws/`,
    /** Where new connections go. Changing it moves a client to another worker. */
    targetPort,
    connections: 0,
    /** What new connections meet: 'pass', 'refuse', or 'stall' for a handshake that is never answered. */
    mode: 'pass',
    /** Milliseconds for which the answer to a new connection's handshake is held back. */
    handshakeDelay: 0,
    /** Limits what the server sends. Zero is no limit. */
    bytesPerSecond: 0,
    /** The TCP link to the client stays up after either side has ended it. */
    lingers: false,
    /** Gets what the server sends, and returns true to cut the link in place of delivering it. */
    cutWhen: undefined,
    cut: () => [...links].forEach((link) => link.end()),
    /** Open connections lose everything, both ways, and never close. */
    silence: () => links.forEach((link) => (link.up = link.down = false)),
    /** Open connections still deliver requests. */
    swallowReplies: () => links.forEach((link) => (link.down = false)),
    /** Open connections still deliver what the server sends. */
    swallowRequests: () => links.forEach((link) => (link.up = false)),
    goOffline() {
      relay.mode = 'refuse';
      relay.cut();
    },
    goOnline: () => (relay.mode = 'pass'),
    async stop() {
      relay.cut();
      await once(server.close(), 'close');
    },
  };
  return relay;
}
