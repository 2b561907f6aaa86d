// Builds a Django project by the commands and Python blocks of its pages, and runs it.
import { appendFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { root, unpackInto } from '../../scripts/tarball.js';
import { run } from '../package/run.js';
import { watchedClient } from '../support/fixtures.js';
import { freePort, launch } from '../support/processes.js';
import { blocksOf } from './pages.js';
import { loadedBlocks, PROJECTS } from './projects.js';

const helper = (name) => join(root, 'test-integration/docs', name);

/**
 * One running project for the tests of a file. It has the users `alice` and `bob`, whose password is `secret`.
 * `seed` is Python that fills the database, with `alice` and `bob` in scope.
 */
export function useProject(name, seed = '') {
  let stop;
  const project = {
    /** The only change that is made to a block. */
    withPort: (code) => code.replaceAll('localhost:8000', `localhost:${project.port}`),

    /** What a browser of this user's would send. With no user, it is anonymous. */
    headersOf: (user) => ({
      Origin: project.http,
      ...(user && { Cookie: `sessionid=${project.sessions[user]}` }),
    }),

    connect: (user, options = {}, path = '') =>
      watchedClient(project.url + path, { pkField: 'id', headers: project.headersOf(user), ...options }),

    /** Runs Python in the project, in a process of its own. So its writes send no events. */
    python: (code) => run(ensureVenv(), ['manage.py', 'shell', '-v0', '-c', code], { cwd: project.server }),
  };

  beforeAll(async () => {
    const folder = mkdtempSync(join(root, '.cache', `docs-${name}-`));
    const port = await freePort();
    Object.assign(project, {
      folder,
      port,
      server: join(folder, 'server'),
      http: `http://localhost:${port}`,
      url: `ws://localhost:${port}/ws/`,
    });
    unpackInto(folder);
    writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
    await build(name, project);

    const report = await project.python(`${readFileSync(helper('prepare.py'), 'utf8')}\n${seed}`);
    const { sessions, modules, streams } = JSON.parse(report.match(/^{.*/m)[0]);
    Object.assign(project, { sessions, streams });
    const unused = loadedBlocks(name).find(({ file }) => !modules.includes(file));
    if (unused) throw new Error(`${unused.name}: nothing in the project imports ${unused.file}`);

    const command = [helper('manage_with_parent.py'), 'runserver', '--noreload', String(port)];
    stop = await launch(ensureVenv(), command, { port, cwd: project.server });
  });

  afterAll(async () => {
    await stop?.();
    if (project.folder) rmSync(project.folder, { recursive: true, force: true });
  });
  return project;
}

async function build(name, { server, withPort }) {
  const python = (args) => run(ensureVenv(), args, { cwd: server });
  // A reader migrates again after each new model, which comes to the same as once after the last.
  const migrations = new Set();
  let isServed = false;
  mkdirSync(server);

  for (const block of PROJECTS[name].pages.flatMap(blocksOf)) {
    if (block.language === 'python') writeBlock(server, block, withPort);
    for (const command of commandsIn(block)) {
      const [program, ...args] = command.split(/ +/);
      if (command.startsWith('pip install ')) checkInstalled(block, args.slice(1));
      else if (program === 'django-admin') await python(['-m', 'django', ...args]);
      else if (command === 'python manage.py runserver') isServed = true;
      else if (/^python manage.py (makemigrations|migrate)/.test(command)) migrations.add(args.join(' '));
      else if (command.startsWith('python manage.py startapp ')) await python(args);
    }
  }
  for (const command of migrations) await python(command.split(' '));
  if (!isServed) throw new Error(`No page of the project "${name}" says to run the server`);
}

export function commandsIn({ language, code }) {
  return language === 'sh' ? code.split(/\n|&&/).map((line) => line.replace(/#.*/, '').trim()) : [];
}

/** The tests install nothing, so a page may ask only for what their venv has. */
function checkInstalled(block, packages) {
  const plain = (text) => text.toLowerCase().replaceAll('_', '-');
  const pins = plain(readFileSync(join(root, 'test-integration/server/requirements.txt'), 'utf8')).split(
    '\n',
  );
  for (const wanted of packages.map(plain)) {
    if (!pins.some((pin) => pin === wanted || pin.startsWith(`${wanted}==`))) {
      throw new Error(`${block.name}: ${wanted} is not in the tests' requirements.txt`);
    }
  }
}

/** Puts a block where its first line says. */
export function writeBlock(folder, { name, file, code, isAppended }, withPort = (text) => text) {
  if (!file) throw new Error(`${name}: the block's first line must be a comment that names its file`);
  const path = join(folder, file);
  mkdirSync(dirname(path), { recursive: true });
  if (isAppended) appendFileSync(path, `\n${withPort(code)}`);
  else writeFileSync(path, withPort(code));
}
