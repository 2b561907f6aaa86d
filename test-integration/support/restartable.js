import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort, restartable } from './processes.js';

/**
 * Starts a server on a free loopback port, with an empty database unless it is given another server's.
 * `launchAt(port, database)` starts the process, and returns a function that kills it.
 */
export async function startRestartable(launchAt, database) {
  const folder = mkdtempSync(join(tmpdir(), 'dcrf-sdk-django-'));
  const removeFolder = () => rmSync(folder, { recursive: true, force: true });
  process.on('exit', removeFolder);
  database ??= join(folder, 'db.sqlite3');
  const port = await freePort();
  const server = await restartable(() => launchAt(port, database));
  return {
    ...server,
    port,
    database,
    url: `ws://127.0.0.1:${port}/ws/`,
    http: `http://127.0.0.1:${port}`,
    async stop() {
      await server.kill();
      process.off('exit', removeFolder);
      removeFolder();
    },
  };
}
