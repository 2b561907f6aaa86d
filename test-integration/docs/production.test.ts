// The configuration in production.md, on PostgreSQL and Redis, with its two workers behind nginx.
import { liveList } from 'dcrf-sdk';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { delimiter, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { ensureVenv } from '../../scripts/python.js';
import { root } from '../../scripts/tarball.js';
import { failure, follow, isMissing, watchedClient } from '../support/fixtures.js';
import { freePort, launch } from '../support/processes.js';
import { startPostgres, startRedis } from '../support/services.js';
import { lacksServices } from '../support/stack-fixture.js';
import { argumentsOf, blocksOf } from './pages.js';
import { useProject } from './project.js';
import { writeApp } from './snippets.js';

const PAGE = 'docs/production.md';
const find = (program) =>
  [...process.env.PATH.split(delimiter), '/usr/sbin'].map((folder) => join(folder, program)).find(existsSync);
const [nginx, openssl] = ['nginx', 'openssl'].map(find);
const cannotRun =
  lacksServices('the production page') ||
  isMissing(nginx && openssl, 'the production page: nginx or openssl is not installed');

describe.skipIf(cannotRun)('a deployment by the page', () => {
  const stops = [];
  const project = useProject('production', {
    async deployment() {
      const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
      stops.push(postgres.stop, redis.stop);
      await postgres.sql('CREATE DATABASE notes');
      return {
        ...Object.fromEntries(argumentsOf(PAGE, 'export').map(([setting]) => setting.split('='))),
        SECRET_KEY: 'only for this test',
        REDIS_URL: redis.url,
        PGHOST: '127.0.0.1',
        PGPORT: String(postgres.port),
        PGUSER: 'postgres',
      };
    },
  });
  const inProject = (path) => join(project.folder, path);
  /** The free port that stands for each of the page's. */
  const ports = {};
  let ca, idle;

  async function startWorker(args) {
    const documented = args[args.indexOf('--port') + 1];
    const port = await freePort();
    const worker = await project.serve(
      port,
      'daphne',
      ...args.map((word) => (word === documented ? String(port) : word)),
    );
    stops.push(worker.kill);
    return [documented, port];
  }

  async function startNginx() {
    const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=IP:127.0.0.1'];
    const key = [
      '-newkey',
      'ec',
      '-pkeyopt',
      'ec_paramgen_curve:prime256v1',
      '-nodes',
      '-keyout',
      'notes.key',
    ];
    await project.run(openssl, ['req', '-x509', ...subject, ...key, '-out', 'notes.crt']);
    ca = readFileSync(inProject('notes.crt'));

    const site = project
      .withHost(blocksOf(PAGE).find(({ language }) => language === 'nginx').code)
      .replace('listen 443', `listen 127.0.0.1:${project.port}`)
      .replace(/(?<=server 127.0.0.1:)\d+/g, (port) => ports[port])
      .replace(/\/etc\/ssl|\/srv\/notes/g, project.folder);
    const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (name) => `${name}_temp_path ${name};`,
    );
    writeFileSync(
      inProject('nginx.conf'),
      `daemon off; master_process off; pid nginx.pid; events {}
      http { access_log off; ${folders.join(' ')}\n${site} }`,
    );
    stops.push(
      await launch(nginx, ['-p', project.folder, '-c', 'nginx.conf', '-e', 'stderr'], { port: project.port }),
    );
  }

  const headersOf = (user) => ({ ...project.headersOf(user), Host: `localhost:${project.port}` });

  /** A client that comes through nginx. */
  function connect(user, options) {
    const headers = headersOf(user);
    class TrustingSocket extends WebSocket {
      constructor(url, protocols) {
        super(url, protocols, { ca, headers, servername: '' });
      }
    }
    const websocket = { WebSocket: TrustingSocket };
    return watchedClient(`wss://127.0.0.1:${project.port}/ws/`, { liveMixin: true, websocket, ...options });
  }

  beforeAll(async () => {
    Object.assign(ports, Object.fromEntries(await Promise.all(argumentsOf(PAGE, 'daphne').map(startWorker))));
    const sockets = Object.values(ports).map(
      (port) => new WebSocket(`ws://127.0.0.1:${port}/ws/`, { headers: headersOf('alice') }),
    );
    stops.push(...sockets.map((socket) => () => socket.terminate()));
    // With default settings, each 5 s wait is a race that a consumer can survive. This is time for two.
    idle = { sockets, elapsed: sleep(12_000) };
    await startNginx();
  });
  afterAll(async () => {
    for (const stop of stops.reverse()) await stop();
  });

  test('passes the checks of the Django package', async () => {
    const [args] = argumentsOf(PAGE, 'python manage.py check');
    // Django's own warnings are for the site to settle. They make the command print what it found.
    const report = await failure(
      project.run(ensureVenv(), ['manage.py', 'check', ...args, '--fail-level', 'WARNING']),
    );
    expect(report.message).toContain('security.W004');
    expect(report.message).not.toContain('dcrf_sdk');
  });

  test("serves the built page, and Django's sign-in, over https", async () => {
    writeApp(project, 'docs/tutorial.md', project.folder);
    await project.generate();
    await project.run(process.execPath, [
      join(root, 'node_modules/vite/bin/vite.js'),
      ...argumentsOf(PAGE, 'npx vite').flat(),
    ]);
    const fetchText = (path) =>
      new Promise((resolve, reject) => {
        const options = { ca, headers: headersOf(), servername: '' };
        get(`https://127.0.0.1:${project.port}${path}`, options, (response) => resolve(text(response))).on(
          'error',
          reject,
        );
      });
    expect(await fetchText('/')).toMatch(/<script .*src="\/assets\//);
    expect(await fetchText('/admin/login/')).toContain('name="password"');
  });

  test("shows a user's writes over wss on both workers, and a bulk update from a shell, to that user alone", async () => {
    const clients = [];
    // nginx takes the workers in turn.
    for (const user of ['alice', 'alice', 'bob']) {
      clients.push(connect(user));
      await clients.at(-1).list('notes');
    }
    const lists = clients.map((client) => follow(liveList(client.resource('notes'))));
    const texts = () => lists.map((list) => list.data().map((note) => note.text));
    await expect.poll(() => lists.map((list) => list.status())).toEqual(['live', 'live', 'live']);
    await lists[0].create({ text: 'Hers' });
    await lists[2].create({ text: 'His' });
    await expect.poll(texts).toEqual([['Hers'], ['Hers'], ['His']]);
    await project.python('Note.objects.filter(text="Hers").update(text="In bulk")');
    await expect.poll(texts).toEqual([['In bulk'], ['In bulk'], ['His']]);
  });

  const TWO_MEGABYTES = { text: 'x'.repeat(2_000_000) };
  const RAISED = { maxMessageBytes: 4 * 2 ** 20 };

  test('takes a request of 2 MB, and gives a reply of as much', async () => {
    const client = connect('bob', RAISED);
    expect((await failure(client.create('notes', TWO_MEGABYTES))).fieldErrors).toHaveProperty('text');
    await project.python('Note.objects.bulk_create(Note(owner_id=2, text="é" * 200) for _ in range(2000))');
    expect((await client.list('notes')).length).toBeGreaterThanOrEqual(2000);
  });

  test('would drop that request without the flag for frames', async () => {
    const [args] = argumentsOf(PAGE, 'daphne');
    const [, port] = await startWorker(args.toSpliced(args.indexOf('--websocket-max-frame-size'), 2));
    const client = watchedClient(`ws://127.0.0.1:${port}/ws/`, { ...RAISED, headers: headersOf('bob') });
    expect(await failure(client.create('notes', TWO_MEGABYTES))).toMatchObject({ sent: true });
  });

  test("keeps sockets that have been idle for longer than Redis's reads block", async () => {
    await idle.elapsed;
    expect(idle.sockets.map((socket) => socket.readyState)).toEqual([WebSocket.OPEN, WebSocket.OPEN]);
  });
});
