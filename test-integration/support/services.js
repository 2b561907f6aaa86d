// PostgreSQL and Redis, each on a free loopback port and with nothing stored.
import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { freePort, launch, restartable } from './processes.js';

const run = promisify(execFile);

/** Debian keeps the server's programs off PATH. */
const DEBIAN = '/usr/lib/postgresql';
const initdb = [
  ...process.env.PATH.split(delimiter),
  ...(existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin')) : []),
]
  .map((folder) => join(folder, 'initdb'))
  .find(existsSync);

export const hasPostgres = !!initdb;
export const hasRedis = spawnSync('redis-server', ['--version']).status === 0;

export async function startRedis() {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--save', ''];
  const redis = await restartable(() => launch('redis-server', args, { port, cwd: tmpdir() }));
  return {
    ...redis,
    port,
    url: `redis://127.0.0.1:${port}`,
    stop: redis.kill,
    /** Runs a command, such as FLUSHALL. */
    command: async (...words) => (await run('redis-cli', ['-p', String(port), ...words])).stdout.trim(),
  };
}

/** PostgreSQL refuses to run as root. */
function postgresUser() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

/** Its user `postgres` needs no password. */
export async function startPostgres() {
  const folder = mkdtempSync(join(tmpdir(), 'dcrf-sdk-postgres-'));
  const removeFolder = () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  const user = { ...postgresUser(), cwd: folder };
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const program = (name) => join(dirname(realpathSync(initdb)), name);
  const cluster = ['-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'];
  await run(program('initdb'), ['-D', folder, ...cluster], user);

  const port = await freePort();
  const address = ['-h', '127.0.0.1', '-p', String(port)];
  const isReady = () =>
    run(program('pg_isready'), address).then(
      () => true,
      () => false,
    );
  const postgres = await restartable(async () => {
    const args = ['-D', folder, ...address, '-k', '', '-c', 'fsync=off'];
    const kill = await launch(program('postgres'), args, { port, killSignal: 'SIGQUIT', ...user });
    for (const deadline = Date.now() + 60_000; !(await isReady()); await sleep(50)) {
      if (Date.now() > deadline) throw new Error(`PostgreSQL did not get ready:\n${kill.output()}`);
    }
    return kill;
  });
  process.on('exit', removeFolder);
  return {
    ...postgres,
    port,
    /** Runs SQL from a program that is not Django, and returns what it prints. */
    async sql(statement, database = 'postgres') {
      const args = [...address, '-U', 'postgres', '-d', database, '-XAtq', '-c', statement];
      return (await run(program('psql'), args)).stdout.trim();
    },
    async stop() {
      await postgres.kill();
      process.off('exit', removeFolder);
      removeFolder();
    },
  };
}
