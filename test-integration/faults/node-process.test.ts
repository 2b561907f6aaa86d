// What only a process of its own can show.
import { build } from 'esbuild';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { WebSocketServer } from 'ws';

const folder = mkdtempSync(join(tmpdir(), 'dcrf-sdk-process-'));
const library = join(folder, 'dcrf-sdk.cjs');
const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });

// Every call is answered with what the handshake held.
server.on('connection', (socket, { headers }) =>
  socket.on('message', (text) => {
    const { stream, payload } = JSON.parse(text);
    const data = `${headers['x-token']} ${socket.protocol}`;
    socket.send(JSON.stringify({ stream, payload: { ...payload, data, response_status: 200 } }));
  }),
);

beforeAll(async () => {
  if (!server.address()) await once(server, 'listening');
  const entry = fileURLToPath(new URL('../../src/entries/node.ts', import.meta.url));
  await build({ entryPoints: [entry], bundle: true, platform: 'node', outfile: library });
});

afterAll(() => {
  server.close();
  rmSync(folder, { recursive: true });
});

/** Runs a script that makes one call and never closes its client, and gives its output once it has exited. */
async function listWith(options) {
  const script = `require(${JSON.stringify(library)})
    .connect('ws://127.0.0.1:${server.address().port}/', { idleTimeout: 50, ${options} })
    .list('books').then(console.log)`;
  const flags = globalThis.WebSocket ? [] : ['--experimental-websocket'];
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, '-e', script], {
    timeout: 20_000,
  });
  return stdout.trim();
}

test('under idleTimeout, a script exits by itself', async () => {
  expect(await listWith("headers: { 'X-Token': 'a' }")).toBe('a');
});

test("Node's own WebSocket sends headers and subprotocols", async () => {
  expect(await listWith("websocket: { WebSocket }, headers: { 'X-Token': 'a' }, subprotocols: 'b'")).toBe(
    'a b',
  );
});
