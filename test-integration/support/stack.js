// The Django project with dcrf_sdk installed: a database, a channel layer, workers, and processes that write.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { CURRENT_DCRF, ensureOlderDcrf, ensureVenv } from '../../scripts/python.js';
import { launch } from './processes.js';
import { startRestartable } from './restartable.js';
import { startPostgres, startRedis } from './services.js';

const cwd = fileURLToPath(new URL('../server', import.meta.url));
const PACKAGE = fileURLToPath(new URL('../../python', import.meta.url));

/** Takes the indentation of its first line off a block of Python. */
function dedent(code) {
  const indent = /^\n( *)/.exec(code)?.[1] ?? '';
  return code.replaceAll(`\n${indent}`, '\n');
}

/** Returns a function that runs Python in a process of its own, and resolves to the last expression: see shell.py. */
function startShell(env) {
  const child = spawn(ensureVenv(), ['shell.py'], { cwd, env, stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'close');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const run = async (code) => {
    child.stdin.write(`${JSON.stringify(dedent(code))}\n`);
    const line = await lines.next();
    if (line.done) throw new Error('The Django shell has ended');
    const { value, error } = JSON.parse(line.value);
    if (error) throw new Error(error);
    return value;
  };
  return Object.assign(run, { stop: () => (child.stdin.end(), exited) });
}

/**
 * `database` is 'sqlite' or 'postgres', and `layer` is 'memory' or 'redis'. `workers` names a server for each
 * worker. `settings` are further Django settings.
 */
export async function startStack({
  database = 'sqlite',
  layer = database === 'postgres' ? 'redis' : 'memory',
  workers = ['daphne'],
  settings = {},
  dcrf = CURRENT_DCRF,
} = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'dcrf-sdk-stack-'));
  const running = [{ stop: () => rmSync(folder, { recursive: true, force: true }) }];
  const keep = (part) => (running.push(part), part);
  const stop = async () => {
    while (running.length) await running.pop().stop();
  };

  try {
    const postgres = database === 'postgres' ? keep(await startPostgres()) : undefined;
    const redis = layer === 'redis' ? keep(await startRedis()) : undefined;
    const env = {
      ...process.env,
      PYTHONPATH: [PACKAGE, ...(dcrf === CURRENT_DCRF ? [] : [ensureOlderDcrf(dcrf)])].join(delimiter),
      DJANGO_SETTINGS_MODULE: 'project.settings_mixin',
      TEST_DATABASE: postgres ? 'postgres' : join(folder, 'db.sqlite3'),
      TEST_POSTGRES_PORT: String(postgres?.port ?? ''),
      TEST_REDIS_URL: redis?.url ?? '',
      TEST_SETTINGS: JSON.stringify(settings),
      TEST_DCRF: dcrf,
    };
    const newShell = (more = {}) =>
      keep(startShell({ ...env, TEST_SETTINGS: JSON.stringify({ ...settings, ...more }) }));
    const addWorker = async (server = 'daphne', more = {}) => {
      const workerEnv = { ...env, TEST_SETTINGS: JSON.stringify({ ...settings, ...more }) };
      const launchAt = (port) =>
        launch(ensureVenv(), ['serve.py', server, 'mixin', String(port)], { port, cwd, env: workerEnv });
      return keep(await startRestartable(launchAt, env.TEST_DATABASE));
    };

    const python = newShell();
    // The tracker's tables have no migrations, and refer to tables that do.
    await python(`
      from django.core.management import call_command
      call_command("migrate", verbosity=0)
      call_command("migrate", run_syncdb=True, verbosity=0)`);
    const started = await Promise.all(workers.map((server) => addWorker(server)));
    const http = started[0]?.http;

    return {
      postgres,
      redis,
      env,
      workers: started,
      python,
      newShell,
      addWorker,
      stop,
      /** Makes the user if need be, and resolves to the headers of a new session. */
      async signIn(name) {
        const { headers } = await fetch(`${http}/login/${name}/`);
        return { Cookie: /sessionid=[^;]+/.exec(headers.getSetCookie().join())[0] };
      },
      signOut: async (headers) => void (await fetch(`${http}/logout/`, { headers })),
      /** Makes the user if need be, and resolves to a value for `?token=`. */
      token: async (name) => (await fetch(`${http}/token/${name}/?seconds=3600`)).text(),
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
