import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A loopback TCP relay in front of a server, which breaks the link in the ways that networks do. */
export async function startRelay(targetPort) {
  const links = new Set();
  const server = createServer({ noDelay: true }, (client) => {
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
    if (relay.mode === 'refuse') return end();
    if (relay.mode === 'stall') return client.resume();

    link.upstream = connect({ port: targetPort, host: '127.0.0.1', noDelay: true });
    link.upstream.on('error', end).on('close', () => link.down && client.end());
    client.on('data', (bytes) => link.up && link.upstream.write(bytes));
    link.upstream.on('data', (bytes) => {
      if (relay.cutWhen?.(bytes.toString('latin1'))) end();
      else if (link.down) client.write(bytes);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();

  const relay = {
    url: `ws://127.0.0.1:${port}/ws/`,
    connections: 0,
    /** What new connections meet: 'pass', 'refuse', or 'stall' for a handshake that is never answered. */
    mode: 'pass',
    /** Gets what the server sends, and returns true to cut the link in place of delivering it. */
    cutWhen: undefined,
    cut: () => [...links].forEach((link) => link.end()),
    /** Open connections lose everything, both ways, and never close. */
    silence: () => links.forEach((link) => (link.up = link.down = false)),
    /** Open connections still deliver requests. */
    swallowReplies: () => links.forEach((link) => (link.down = false)),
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
