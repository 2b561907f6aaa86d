// Builds a Django project by the commands and Python blocks of its pages, and runs it.
import { appendFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { root, unpackInto } from '../../scripts/tarball.js';
import { run } from '../package/run.js';
import { watchedClient } from '../support/fixtures.js';
import { freePort, launch, restartable } from '../support/processes.js';
import { argumentsOf, blocksOf, commandsIn, read } from './pages.js';
import { PROJECTS, pythonOf } from './projects.js';

const helper = (name) => join(root, 'test-integration/docs', name);

/**
 * One project for the tests of a file, with the users `alice` and `bob`, whose password is `secret`.
 *
 * - `seed` is Python that fills the database, with `alice`, `bob` and the models in scope.
 * - `append` has Python of the test's own, by the file that it is added to.
 * - `deployment` gives variables for the finished project's commands. With it, the test starts the servers.
 */
export function useProject(name, { seed = '', append = {}, deployment } = {}) {
  const project = {
    /** The only change that is made to a block. */
    withHost: (code) =>
      code.replaceAll('localhost:8000', `localhost:${project.port}`).replaceAll('example.com', 'localhost'),

    /** What a browser of this user's would send. With no user, it is anonymous. */
    headersOf: (user) => ({
      Origin: project.http,
      ...(user && { Cookie: `sessionid=${project.sessions[user]}` }),
    }),

    connect: (user, options = {}) =>
      watchedClient(project.url, { pkField: 'id', headers: project.headersOf(user), ...options }),

    run: (program, args) => run(program, args, { cwd: project.folder, env: project.env }),

    /** Runs Python in a process of its own, which the in-memory channel layer does not reach. */
    python: (code) => project.run(ensureVenv(), ['manage.py', 'shell', '-v0', '-c', code]),

    /** Runs the tutorial's command that writes web/api.ts. */
    generate: (...more) =>
      project.run(process.execPath, [
        join(project.folder, 'node_modules/dcrf-sdk/dist/cli.js'),
        ...argumentsOf('docs/tutorial.md', 'npx dcrf-sdk').flat(),
        ...more,
      ]),

    /** Starts a Python module that listens on a port. */
    serve: (port, ...args) =>
      restartable(() =>
        launch(ensureVenv(), [helper('with_parent.py'), ...args], {
          port,
          cwd: project.folder,
          env: { ...process.env, ...project.env },
        }),
      ),
  };

  beforeAll(async () => {
    const folder = mkdtempSync(join(root, '.cache', `docs-${name}-`));
    const port = await freePort();
    Object.assign(project, {
      folder,
      port,
      env: { VIRTUAL_ENV: dirname(dirname(ensureVenv())) },
      http: `http://localhost:${port}`,
      url: `ws://localhost:${port}/ws/`,
    });
    unpackInto(folder);
    writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
    await writeFiles(name, project);
    for (const [file, code] of Object.entries(append)) appendFileSync(join(folder, file), `\n${code}\n`);
    Object.assign(project.env, await deployment?.());
    await fillDatabase(name, project, seed);

    if (deployment) return;
    const [options] = argumentsOf('docs/tutorial.md', 'python manage.py runserver');
    project.server = await project.serve(port, 'manage', 'runserver', ...options, '--noreload', String(port));
  });

  afterAll(async () => {
    await project.server?.kill();
    if (project.folder) rmSync(project.folder, { recursive: true, force: true });
  });
  return project;
}

async function writeFiles(name, project) {
  for (const block of PROJECTS[name].flatMap(blocksOf)) {
    if (block.language === 'python') writeBlock(project.folder, block, project.withHost);
    for (const [program, ...args] of commandsIn(block)) {
      if (program === 'pip') for (const wanted of args.slice(1)) install(project, block, wanted);
      else if (program === 'mkdir') mkdirSync(join(project.folder, ...args));
      else if (program === 'django-admin') await project.run(ensureVenv(), ['-m', 'django', ...args]);
      else if (args[1] === 'startapp') await project.run(ensureVenv(), args);
    }
  }
}

/** The tests install nothing. A folder goes on Python's path, and any other package must be in their venv. */
function install(project, block, wanted) {
  if (wanted.startsWith('./')) return void (project.env.PYTHONPATH = join(project.folder, wanted));
  const plain = (text) => text.toLowerCase().replaceAll('_', '-');
  const pins = plain(read('test-integration/server/requirements.txt')).split('\n');
  const [name, ...extras] = plain(wanted).match(/[^[\],]+/g);
  for (const each of [name, ...extras.map((extra) => `${name}-${extra}`)]) {
    if (!pins.some((pin) => pin === each || pin.startsWith(`${each}==`))) {
      throw new Error(`${block.name}: ${each} is not in the tests' requirements.txt`);
    }
  }
}

async function fillDatabase(name, project, seed) {
  // A reader migrates again after each new model, which comes to the same as once after the last.
  for (const command of ['makemigrations', 'migrate']) {
    const [args] = argumentsOf('docs/tutorial.md', `python manage.py ${command}`);
    await project.run(ensureVenv(), ['manage.py', command, ...args]);
  }
  const scripts = PROJECTS[name].flatMap((page) => argumentsOf(page, 'python manage.py shell -c')).flat();
  const report = await project.python(
    [readFileSync(helper('prepare.py'), 'utf8'), ...scripts, seed].join('\n'),
  );
  const { sessions, modules, streams } = JSON.parse(report.match(/^{.*/m)[0]);
  Object.assign(project, { sessions, streams });
  const unused = pythonOf(name).find(({ file }) => !modules.includes(file));
  if (unused) throw new Error(`${unused.name}: nothing in the project imports ${unused.file}`);
}

/** Puts a block where its first line says. */
export function writeBlock(folder, { name, file, code, isAppended }, withHost = (text) => text) {
  if (!file) throw new Error(`${name}: the block's first line must be a comment that names its file`);
  const path = join(folder, file);
  mkdirSync(dirname(path), { recursive: true });
  if (isAppended) appendFileSync(path, `\n${withHost(code)}`);
  else writeFileSync(path, withHost(code));
}
