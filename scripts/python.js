import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const requirements = join(root, 'test-integration/server/requirements.txt');
const venv = join(root, '.venv');
const stamp = join(venv, 'installed-requirements.txt');
const python = join(venv, process.platform === 'win32' ? 'Scripts/python.exe' : 'bin/python');

function findPython() {
  const candidates = process.env.PYTHON ? [process.env.PYTHON] : ['python3', 'python'];
  const check = ['-c', 'import sys; sys.exit(sys.version_info < (3, 11))'];
  const found = candidates.find((command) => spawnSync(command, check).status === 0);
  if (found) return found;
  throw new Error(
    `The Django server needs Python 3.11 or later, and none was found (tried ${candidates.join(', ')}). ` +
      'Install it, or set PYTHON to its path.',
  );
}

function run(command, args) {
  if (spawnSync(command, args, { stdio: 'inherit' }).status !== 0) {
    throw new Error(`Could not set up the Python environment: "${command} ${args.join(' ')}" failed.`);
  }
}

function pipInstall(...args) {
  run(python, ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', ...args]);
}

/** Returns the Python of the project's venv, which it creates on first use and when the pins change. */
export function ensureVenv() {
  const pins = readFileSync(requirements, 'utf8');
  if (existsSync(python) && existsSync(stamp) && readFileSync(stamp, 'utf8') === pins) return python;

  const system = findPython();
  console.log('Installing the Django server into .venv ...');
  rmSync(venv, { recursive: true, force: true });
  run(system, ['-m', 'venv', venv]);
  pipInstall('-r', requirements);
  writeFileSync(stamp, pins);
  return python;
}

/** The DCRF of the venv. */
export const CURRENT_DCRF = '1.3';

/** Returns a folder for PYTHONPATH that holds an older DCRF, such as '1.2'. It is installed on first use. */
export function ensureOlderDcrf(version) {
  const pins = join(root, `test-integration/server/requirements-dcrf-${version}.txt`);
  if (!existsSync(pins)) throw new Error(`DCRF ${version} is not pinned: there is no ${pins}.`);
  const digest = createHash('sha256').update(readFileSync(pins)).digest('hex').slice(0, 8);
  const folder = join(root, '.cache', `dcrf-${version}-${digest}`);
  if (existsSync(folder)) return folder;

  // Several test files may get here at once. Each installs apart, and the first rename wins.
  ensureVenv();
  mkdirSync(join(root, '.cache'), { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  try {
    pipInstall('--no-deps', '--target', draft, '-r', pins);
    renameSync(draft, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}
