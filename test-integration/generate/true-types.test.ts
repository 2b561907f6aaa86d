// Real replies of every stream in the test projects, compiled against the types that are generated for them.
// gather_replies.py finds the streams and their calls, so a new consumer is checked with no change here.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { root } from '../../scripts/tarball.js';
import { claim, CLAIMS_PREAMBLE, compile, useWorkspace } from './workspace.js';

/**
 * `generated` is a file that the project keeps. `withoutRows` says why a stream that has a row type gives no
 * rows, and `crashes` names those whose crash the command warns of.
 */
const PROJECTS = {
  awkward: { folder: 'test-integration/generate/projects/awkward', settings: 'project.settings' },
  hurried: {
    folder: 'test-integration/generate/projects/hurried',
    settings: 'settings',
    withoutRows: { stock_parcels: 'Its encoder fails.', deaf: 'It hangs up.' },
    crashes: ['stock_parcels'],
  },
  library: {
    folder: 'test-integration/server',
    settings: 'project.settings',
    application: 'project.asgi_dcrf.application',
  },
  tracker: {
    folder: 'test-integration/server',
    settings: 'project.settings_mixin',
    application: 'project.asgi_mixin.application',
    checkedAbove: ['/ws/library/'],
    withoutRows: { watched_staff: 'It is for staff.', watched_stock: 'Its queryset is empty.' },
  },
  'the examples': {
    folder: 'examples/server',
    settings: 'project.settings',
    generated: 'examples/react/src/api.ts',
  },
  'the chat': {
    folder: 'examples/chat/server',
    settings: 'project.settings',
    generated: 'examples/chat/src/api.ts',
  },
};

/** What a call that compiles must never do to a consumer, unless the command has warned of it. */
const AVOIDABLE_CRASH = /not JSON serializable|missing \d+ required/;
const FACTORY = /client of `(.*?)`.*\nexport function (create\w+Api)/g;

const workspace = useWorkspace();

/** Writes the project's api.ts into a folder, and returns what its streams reply. */
function examine({ folder: project, settings, application, generated, checkedAbove = [] }, folder) {
  const routing = application ? `ASGI_APPLICATION = "${application}"` : '';
  writeFileSync(join(folder, 'checked_settings.py'), `from ${settings} import *\n${routing}`);
  const cwd = join(root, project);
  const env = {
    DJANGO_SETTINGS_MODULE: 'checked_settings',
    DATABASE_FILE: join(folder, 'db.sqlite3'),
    TEST_DATABASE: join(folder, 'db.sqlite3'),
    PYTHONPATH: [folder, join(root, 'python')].join(delimiter),
  };

  if (generated) cpSync(join(root, generated), join(folder, 'api.ts'));
  else {
    const { status, stderr } = workspace.generate(cwd, 'checked_settings', join(folder, 'api.ts'), [], env);
    expect(status, stderr).toBe(0);
    if (application) expect(stderr).not.toMatch(/cannot be (read|made)/);
  }
  const args = [
    '-B',
    join(root, 'test-integration/generate/gather_replies.py'),
    join(folder, 'replies.json'),
  ];
  execFileSync(ensureVenv(), [...args, ...checkedAbove], {
    cwd,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'ignore', 'pipe'],
    timeout: 280_000,
  });
  return JSON.parse(readFileSync(join(folder, 'replies.json'), 'utf8'));
}

function callOf(action, isVerb) {
  if (!isVerb) return `action(${JSON.stringify(action)}, _, _)`;
  return action === 'list' || action === 'create' ? `${action}(_, _)` : `${action}(_, _, _)`;
}

test.each(Object.keys(PROJECTS))('the replies of every stream in %s have the generated types', (name) => {
  const { withoutRows = {}, crashes = [] } = PROJECTS[name];
  const folder = join(workspace.folder, name);
  mkdirSync(folder);
  const streams = examine(PROJECTS[name], folder);

  const [api, claims] = [join(folder, 'api.ts'), join(folder, 'claims.ts')];
  const factories = new Map([...readFileSync(api, 'utf8').matchAll(FACTORY)].map(([, ...pair]) => pair));
  const lines = streams.flatMap(({ path, stream, replies }) => {
    const resource = `generated.${factories.get(path)}(client)[${JSON.stringify(stream)}]`;
    return replies.map(([action, data, isVerb]) => claim(`${resource}.${callOf(action, isVerb)}`, data));
  });
  expect(lines).not.toEqual([]);
  writeFileSync(claims, [CLAIMS_PREAMBLE, 'declare const _: never;', ...new Set(lines)].join('\n'));
  const { errorsIn } = compile([api, claims]);
  expect.soft([...errorsIn(api), ...errorsIn(claims)]).toEqual([]);

  const gaveRows = ({ replies }) => replies.some(([, data]) => data && Object.keys(data).length);
  const unchecked = streams.filter((each) => each.hasRows && !gaveRows(each));
  const advice = 'Let each stream give the user "member" a row, or say in withoutRows why it cannot';
  expect.soft(unchecked.map(({ stream }) => stream).sort(), advice).toEqual(Object.keys(withoutRows).sort());
  const crashing = streams.filter((each) => each.crashes.some((text) => AVOIDABLE_CRASH.test(text)));
  expect(
    crashing.map(({ stream }) => stream),
    JSON.stringify(crashing),
  ).toEqual(crashes);
});
