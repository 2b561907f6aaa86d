import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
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

/** Returns the Python of the project's venv, which it creates on first use and when the pins change. */
export function ensureVenv() {
  const pins = readFileSync(requirements, 'utf8');
  if (existsSync(python) && existsSync(stamp) && readFileSync(stamp, 'utf8') === pins) return python;

  const system = findPython();
  console.log('Installing the Django server into .venv ...');
  rmSync(venv, { recursive: true, force: true });
  run(system, ['-m', 'venv', venv]);
  run(python, ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', '-r', requirements]);
  writeFileSync(stamp, pins);
  return python;
}
