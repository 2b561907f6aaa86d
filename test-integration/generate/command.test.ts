// The command's options, its output file, and the ways in which it fails.
import { execFileSync } from 'node:child_process';
import { appendFileSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as prettier from 'prettier';
import { beforeAll, describe, expect, test } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { root, tarball } from '../../scripts/tarball.js';
import { run } from '../package/run.js';
import { compile, contentsOf, load, useWorkspace } from './workspace.js';

const workspace = useWorkspace();
const venv = dirname(dirname(ensureVenv()));
const ARGS = ['generate', '--settings', 'settings', '--out', 'api.ts'];

let text;
beforeAll(() => {
  const project = workspace.copyProject('small');
  expect(workspace.generate(project, 'settings', 'src/new/api.ts')).toMatchObject({ status: 0, stderr: '' });
  text = readFileSync(join(project, 'src/new/api.ts'), 'utf8');
});

/** A copy of the small project, with its generated file and with more text at the end of some files. */
function smallProject(additions = {}, output = text) {
  const project = workspace.copyProject('small');
  if (output !== null) writeFileSync(join(project, 'api.ts'), output);
  for (const [name, addition] of Object.entries(additions)) appendFileSync(join(project, name), addition);
  return project;
}

/** Runs the command, and checks that it changed nothing. */
function withoutChange(project, act) {
  const before = contentsOf(project);
  const result = act();
  expect(contentsOf(project)).toEqual(before);
  return result;
}

test('npx runs it from the installed tarball, with the settings and the virtualenv of the environment', async () => {
  const cwd = smallProject({}, null);
  // The command needs none of the dependencies, so empty ones do, and installing asks no registry.
  const overrides = {};
  for (const name of Object.keys(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).dependencies)) {
    mkdirSync(join(cwd, 'empty', name), { recursive: true });
    writeFileSync(join(cwd, 'empty', name, 'package.json'), JSON.stringify({ name, version: '1.0.0' }));
    overrides[name] = `file:${join(cwd, 'empty', name)}`;
  }
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, overrides }));
  const env = { npm_config_offline: 'true', VIRTUAL_ENV: venv, DJANGO_SETTINGS_MODULE: 'settings' };
  await run('npm', ['install', '--no-audit', '--no-fund', tarball], { cwd, env });

  expect(await run('npx', ['dcrf-sdk', 'generate', '--out', 'api.ts'], { cwd, env })).toBe('Wrote api.ts.\n');
  expect(readFileSync(join(cwd, 'api.ts'), 'utf8')).toBe(text);
});

test('createApi is the only route, and the file imports nothing that a bundle would keep', async () => {
  const generated = await load(join(smallProject(), 'api.ts'));
  expect(generated.createApi({ resource: (stream) => stream })).toEqual({ clock: 'clock' });
  expect(text.match(/^import .*/gm)).toEqual(['import type * as dcrf from "dcrf-sdk";']);
});

test('a file that version 0.1 generated still compiles, and is replaced like any other', () => {
  const project = smallProject({}, readFileSync(new URL('released-api.ts', import.meta.url), 'utf8'));
  const path = join(project, 'api.ts');
  expect(compile([path]).errorsIn(path)).toEqual([]);
  expect(workspace.generate(project, 'settings', 'api.ts').stdout).toBe('Wrote api.ts.\n');
});

test('--help explains each option', () => {
  const { status, stdout } = workspace.command(workspace.folder, ['generate', '--help']);
  expect([status, stdout.match(/^ +(-h, )?--\w+/gm).map((option) => option.trim())]).toEqual([
    0,
    ['--out', '--settings', '--python', '--check', '--verbose', '-h, --help'],
  ]);
});

test.each([
  [[], 'Name a command'],
  [['genrate'], 'no command "genrate"'],
  [['generate', '--settings', 'settings'], '--out src/api.ts'],
  [[...ARGS, '--chek'], "Unknown option '--chek'"],
  [[...ARGS, 'more'], 'Unexpected argument "more"'],
  [['generate', '--out', 'api.ts'], '--settings shop.local, or set DJANGO_SETTINGS_MODULE'],
  [['generate', '--settings', 'settings', '--out', '.'], 'the name of a file'],
])('the arguments %j are refused', (args, message) => {
  const project = smallProject({
    'manage.py': 'os.environ.setdefault("DJANGO_SETTINGS_MODULE", "shop.local")',
  });
  const result = withoutChange(project, () => workspace.command(project, args));
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});

test('the Python is the named one, else the active virtualenv, else a nearby one, else python3', () => {
  const project = smallProject();
  const cwd = join(project, 'backend');
  mkdirSync(cwd);
  mkdirSync(join(project, '.git'));
  /** Makes a program that only says which it is. */
  const pretend = (path, name) => {
    mkdirSync(dirname(join(project, path)), { recursive: true });
    writeFileSync(join(project, path), `#!/bin/sh\necho ${name}; exit 3`, { mode: 0o755 });
  };
  const env = { PATH: join(project, 'path') };
  const chosen = (...flags) =>
    workspace
      .command(cwd, [...ARGS, ...flags], env)
      .stderr.trim()
      .split('\n')
      .at(-1);

  pretend('path/python3', 'system');
  expect(chosen()).toBe('system');
  pretend('.venv/bin/python', 'above');
  expect(chosen()).toBe('above');
  pretend('backend/venv/bin/python', 'here');
  expect(chosen()).toBe('here');
  pretend('active/bin/python', 'active');
  env.VIRTUAL_ENV = join(project, 'active');
  expect(chosen()).toBe('active');
  pretend('named/bin/python', 'named');
  expect([chosen('--python', '../named/bin/python'), chosen('--python', '../named')]).toEqual([
    'named',
    'named',
  ]);
});

describe('--python', () => {
  test('takes a path with spaces', () => {
    const project = smallProject();
    symlinkSync(venv, join(project, "it's my venv"));
    const result = workspace.command(project, [...ARGS, '--python', "it's my venv/bin/python", '--check']);
    expect(result).toMatchObject({ status: 0, stderr: '' });
  });

  test('takes a command with arguments, which has none of our files or variables, and prints lines of its own', () => {
    const project = smallProject({
      'application.py': 'ClockConsumer.__doc__ = " ".join({"Zürich", "🕐", *"abcdefgh"})',
    });
    expect(workspace.generate(project, 'settings', 'api.ts').status).toBe(0);
    // It acts as a container would: it takes our standard input, and then our files are gone.
    const [sources, scratch] = ['node_modules/dcrf-sdk/python', 'tmp'].map((name) =>
      join(workspace.folder, name),
    );
    mkdirSync(scratch);
    const script = `echo "Starting $1"; shift; mv ${sources} ${sources}.away; mv ${scratch} ${scratch}.away
      cat | env -i "$@" | cat; mv ${sources}.away ${sources}; mv ${scratch}.away ${scratch}`;
    writeFileSync(join(project, 'compose exec'), script);
    const python = `sh 'compose exec' web "${ensureVenv()}"`;
    const act = () =>
      workspace.command(project, [...ARGS, '--python', python, '--check'], { TMPDIR: scratch });
    expect(withoutChange(project, act)).toEqual({ status: 0, stdout: 'api.ts is up to date.\n', stderr: '' });
  });

  test('says so if the command does not pass its standard input on', () => {
    const python = `sh -c '"$0" "$@" < /dev/null' "${ensureVenv()}"`;
    expect(workspace.command(smallProject(), [...ARGS, '--python', python])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('must pass its standard input on'),
    });
  });
});

test("the project imports its own version of dcrf_sdk, and that version's LiveMixin sets liveMixin", async () => {
  const project = smallProject({
    'application.py': [
      'from dcrf_sdk.consumers import LiveMixin, ONLY_IN_THIS_VERSION',
      'application = type("ClockConsumer", (LiveMixin, ClockConsumer), {}).as_asgi()',
    ].join('\n'),
  });
  const packages = join(project, 'site-packages');
  mkdirSync(join(packages, 'dcrf_sdk/generate'), { recursive: true });
  writeFileSync(join(packages, 'dcrf_sdk/__init__.py'), '');
  writeFileSync(join(packages, 'dcrf_sdk/generate/__init__.py'), 'raise SystemExit("The wrong generator")');
  writeFileSync(join(packages, 'dcrf_sdk/consumers.py'), 'ONLY_IN_THIS_VERSION = 1\nclass LiveMixin: pass');

  const result = workspace.generate(project, 'settings', 'api.ts', [], { PYTHONPATH: packages });
  expect(result).toMatchObject({ status: 0, stderr: '' });
  const generated = await load(join(project, 'api.ts'));
  expect(generated.createApi({ resource: (_, options) => options }).clock.liveMixin).toBe(true);
  expect(text).not.toContain('liveMixin');
});

test('actions without hints cost one line that counts them, and --verbose lists them', () => {
  const actions = Array.from(
    { length: 120 },
    (_, n) => `    @action()\n    async def a${n}(self, **kwargs): return 1, 200`,
  );
  const project = smallProject({
    'application.py': ['class Big(ClockConsumer):', ...actions, 'application = Big.as_asgi()'].join('\n'),
  });
  const warnings = (...flags) =>
    workspace.generate(project, 'settings', 'api.ts', flags).stderr.trimEnd().split('\n');
  expect(warnings()).toEqual([expect.stringMatching(/^warning: 120 actions lack type hints.*--verbose/)]);
  const listed = warnings('--verbose');
  expect([listed.length, listed[0]]).toEqual([120, expect.stringContaining('Big.a0: the result is unknown')]);
});

describe('a short message with the cure, a failing exit and an untouched file', () => {
  const expectFailure = (project, act, pattern) => {
    const { status, stdout, stderr } = withoutChange(project, act);
    expect({ status, stdout, stderr }).toEqual({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(pattern),
    });
    expect(stderr.trimEnd().split('\n').length).toBeLessThanOrEqual(3);
  };

  test('for a missing Python', () => {
    const project = smallProject();
    const act = () => workspace.command(project, [...ARGS, '--python', 'no-such-python']);
    expectFailure(project, act, /Python was not found: no-such-python\n.*--python/);
  });

  test('for a Python without Django, and for one without drf-spectacular', () => {
    const project = smallProject();
    const bare = join(workspace.folder, 'bare');
    execFileSync(ensureVenv(), ['-m', 'venv', '--without-pip', bare]);
    const act = () => workspace.command(project, [...ARGS, '--python', bare], { PYTHONPATH: '' });
    expectFailure(project, act, /does not have Django, .*\n.*virtualenv/);

    const packagesOf = (python) =>
      execFileSync(python, ['-c', 'import site; print(site.getsitepackages()[0])'], {
        encoding: 'utf8',
      }).trim();
    const [from, to] = [ensureVenv(), join(bare, 'bin/python')].map(packagesOf);
    for (const name of ['django', 'channels', 'rest_framework', 'djangochannelsrestframework']) {
      symlinkSync(join(from, name), join(to, name));
    }
    expectFailure(
      project,
      act,
      /drf-spectacular is not installed.*\n.*bare.* -m pip install drf-spectacular/,
    );
  });

  test.each([
    [
      'settings that are not there',
      'nowhere.settings',
      {},
      /nowhere\.settings do not import.*\n.*manage\.py/,
    ],
    [
      'settings that raise',
      'settings',
      { 'settings.py': 'import os; os.environ["UNSET_KEY"]' },
      /KeyError: 'UNSET_KEY', at settings\.py:5.*\n.*environment variables/,
    ],
    [
      'settings that exit',
      'settings',
      { 'settings.py': 'raise SystemExit("No key")' },
      /do not import.*No key/,
    ],
    [
      'no ASGI_APPLICATION',
      'settings',
      { 'settings.py': 'del ASGI_APPLICATION' },
      /no ASGI_APPLICATION.*\nAdd it/,
    ],
    [
      'an application that raises',
      'settings',
      { 'application.py': 'import missing_package' },
      /application\.application does not load.*missing_package.*at application\.py:\d+/,
    ],
    [
      'no consumers',
      'settings',
      { 'application.py': 'from django.core.asgi import get_asgi_application as get; application = get()' },
      /No consumers .* in application\.application\.\nRoute them/,
    ],
    [
      'a Python that dies',
      'settings',
      { 'settings.py': 'import os; print("Last words", flush=True); os._exit(9)' },
      /ended \(exit code 9\).*\nLast words/,
    ],
  ])('for %s', (_, settings, additions, pattern) => {
    const project = smallProject(additions);
    expectFailure(project, () => workspace.generate(project, settings, 'api.ts'), pattern);
  });

  test('for a file that it did not generate', () => {
    const project = smallProject({}, `export const mine = 1;\n${text}`);
    const act = () => workspace.generate(project, 'settings', 'api.ts');
    expectFailure(project, act, /api\.ts was not generated by dcrf-sdk.*another --out/);
  });

  test('for a write, on import, to a database that cannot be copied', () => {
    const project = smallProject({
      'settings.py': 'DATABASES = {"default": {"ENGINE": "remote", "NAME": ":memory:"}}',
      'application.py': [
        'from django.db import connection',
        'connection.cursor().execute("SELECT 1")',
        'connection.cursor().execute("CREATE TABLE made_on_import (id integer)")',
      ].join('\n'),
    });
    mkdirSync(join(project, 'remote'));
    const backend = [
      'from django.db.backends.sqlite3 import base',
      'class DatabaseWrapper(base.DatabaseWrapper): vendor = "remote"',
    ];
    writeFileSync(join(project, 'remote/base.py'), backend.join('\n'));
    const act = () => workspace.generate(project, 'settings', 'api.ts');
    expectFailure(project, act, /database is not written to.* at application\.py:14/);
  });
});

describe('--check', () => {
  const check = (project) =>
    withoutChange(project, () => workspace.generate(project, 'settings', 'api.ts', ['--check']));

  test('exits with 1 after the project has changed, and the next run brings the file up to date', () => {
    const project = smallProject({ 'application.py': 'ClockConsumer.__doc__ = "Tells the time."' });
    expect(check(project)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('api.ts is out of date'),
    });
    expect(workspace.generate(project, 'settings', 'api.ts').status).toBe(0);
    expect(readFileSync(join(project, 'api.ts'), 'utf8')).toContain('/** Tells the time. */');
  });

  test('exits with 1 if there is no file', () => {
    const project = smallProject({}, null);
    expect(check(project)).toMatchObject({ status: 1, stderr: expect.stringContaining('api.ts is missing') });
    expect(existsSync(join(project, 'api.ts'))).toBe(false);
  });

  test('passes with a byte-order mark, and after Prettier has changed line endings and semicolons', async () => {
    const formatted = await prettier.format(text, { parser: 'typescript', semi: false, endOfLine: 'crlf' });
    expect(formatted).toContain('"dcrf-sdk"\r\n');
    expect(check(smallProject({}, `\uFEFF${formatted}`))).toMatchObject({ status: 0, stderr: '' });
  });
});
