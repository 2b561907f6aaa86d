import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CURRENT_DCRF, ensureOlderDcrf, ensureVenv } from '../../scripts/python.js';
import { freePort, launch } from './processes.js';

const cwd = fileURLToPath(new URL('../server', import.meta.url));

/**
 * Starts the Django project on a free loopback port, with an empty database unless it is given another
 * server's. It also ends when this process does, even by a kill: see serve.py.
 *
 * `server` is 'daphne', 'uvicorn' or 'granian'. `dcrf` is '1.3', '1.2' or '0.2', and the server refuses to start
 * if it imports another. 0.2 serves only the streams of project/asgi_dcrf_0_2.py.
 */
export async function startDjango({
  server = 'daphne',
  protocol = 'dcrf',
  dcrf = CURRENT_DCRF,
  redisUrl = '',
  database,
} = {}) {
  const python = ensureVenv();
  const folder = mkdtempSync(join(tmpdir(), 'dcrf-sdk-django-'));
  const removeFolder = () => rmSync(folder, { recursive: true, force: true });
  process.on('exit', removeFolder);
  database ??= join(folder, 'db.sqlite3');
  const port = await freePort();
  const env = { ...process.env, TEST_DATABASE: database, TEST_REDIS_URL: redisUrl, TEST_DCRF: dcrf };
  if (dcrf !== CURRENT_DCRF) env.PYTHONPATH = ensureOlderDcrf(dcrf);
  const application = protocol === 'dcrf' && dcrf === '0.2' ? 'dcrf_0_2' : protocol;
  let kill;

  const django = {
    port,
    dcrf,
    database,
    url: `ws://127.0.0.1:${port}/ws/`,
    http: `http://127.0.0.1:${port}`,
    /** Starts it again, on the same port and database. */
    async start() {
      kill ??= await launch(python, ['serve.py', server, application, String(port)], { port, cwd, env });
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
