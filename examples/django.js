import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ensureVenv } from '../scripts/python.js';
import { freePort, launch } from '../test-integration/support/processes.js';

const program = fileURLToPath(new URL('run_project.py', import.meta.url));

/**
 * Serves the Django project in a folder, on a free loopback port. It gets the path of an empty database in
 * DATABASE_FILE, and ends when this process does.
 */
export async function startProject(cwd, settings = 'project.settings') {
  const folder = mkdtempSync(join(tmpdir(), 'dcrf-sdk-example-'));
  const removeFolder = () => rmSync(folder, { recursive: true, force: true });
  process.on('exit', removeFolder);
  const database = join(folder, 'db.sqlite3');
  const port = await freePort();
  const env = { ...process.env, DJANGO_SETTINGS_MODULE: settings, DATABASE_FILE: database };
  let kill;

  const django = {
    database,
    url: `ws://127.0.0.1:${port}/ws/`,
    http: `http://127.0.0.1:${port}`,
    /** Starts it again, on the same port and database. */
    async start() {
      kill ??= await launch(ensureVenv(), ['-B', program, String(port)], { port, cwd, env });
    },
    /** Kills it without warning, and keeps the database. */
    async kill() {
      await kill?.();
      kill = undefined;
    },
    async stop() {
      await django.kill();
      process.off('exit', removeFolder);
      removeFolder();
    },
  };
  await django.start();
  return django;
}
