import { mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { root, unpackInto } from '../../scripts/tarball.js';
import { manifest, snapshotInto } from '../package/installing.js';
import { run } from '../package/run.js';

const outside = mkdtempSync(join(tmpdir(), 'dcrf-sdk-pip-'));
afterAll(() => rmSync(outside, { recursive: true, force: true }));

/** It asks no registry: the build tools and the dependencies are the venv's. */
const pip = (command, ...args) =>
  run(ensureVenv(), ['-m', 'pip', command, '--no-index', '--no-build-isolation', '--no-deps', ...args]);

const filesIn = (folder) =>
  readdirSync(join(folder, 'dcrf_sdk'), { recursive: true })
    .filter((file) => /\.(py|typed)$/.test(file))
    .sort();

const SOURCES = {
  async 'a wheel'(folder) {
    await snapshotInto(join(folder, 'checkout'));
    await pip('wheel', '--wheel-dir', join(folder, 'wheels'), join(folder, 'checkout/python'));
    return join(folder, 'wheels', readdirSync(join(folder, 'wheels'))[0]);
  },
  'a git URL': async (folder) =>
    `${(await snapshotInto(join(folder, 'repository'))).url}#subdirectory=python`,
  node_modules(folder) {
    unpackInto(folder);
    return join(folder, 'node_modules/dcrf-sdk/python');
  },
};

const PROGRAM = `
import django
from importlib.metadata import distribution
from django.conf import settings
from django.core.management import call_command
from packaging.requirements import Requirement

settings.configure(
    SECRET_KEY="only-for-this-test",
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "dcrf_sdk"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
)
django.setup()
call_command("migrate", verbosity=0)
call_command("makemigrations", "dcrf_sdk", check=True, dry_run=True, verbosity=0)
from dcrf_sdk.consumers import LiveMixin, LiveModelConsumer

installed = distribution("dcrf-sdk")
needs = map(Requirement, installed.requires)
print(installed.version, [str(need) for need in needs if distribution(need.name).version not in need.specifier])
`;

test.each(Object.keys(SOURCES))('pip installs the whole Python package from %s', async (name) => {
  const cwd = join(outside, name.replaceAll(' ', '-'));
  const target = join(cwd, 'site-packages');
  mkdirSync(cwd);
  await pip('install', '--target', target, await SOURCES[name](cwd));

  expect(filesIn(target)).toEqual(filesIn(join(root, 'python')));
  expect(filesIn(target)).toContain('py.typed');
  const output = await run(ensureVenv(), ['-c', PROGRAM], { cwd, env: { PYTHONPATH: target } });
  expect(output).toBe(`${manifest.version} []\n`);
});
