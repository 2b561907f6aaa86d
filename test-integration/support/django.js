import { fileURLToPath } from 'node:url';
import { CURRENT_DCRF, ensureOlderDcrf, ensureVenv } from '../../scripts/python.js';
import { launch } from './processes.js';
import { startRestartable } from './restartable.js';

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
  env: moreEnv,
} = {}) {
  const python = ensureVenv();
  const env = { ...process.env, TEST_REDIS_URL: redisUrl, TEST_DCRF: dcrf, ...moreEnv };
  if (dcrf !== CURRENT_DCRF) env.PYTHONPATH = ensureOlderDcrf(dcrf);
  const application = protocol === 'dcrf' && dcrf === '0.2' ? 'dcrf_0_2' : protocol;
  const launchAt = (port, file) =>
    launch(python, ['serve.py', server, application, String(port)], {
      port,
      cwd,
      env: { ...env, TEST_DATABASE: file },
    });
  return { ...(await startRestartable(launchAt, database)), dcrf };
}
