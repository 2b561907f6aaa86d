import { spawnSync } from 'node:child_process';
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Description } from './description.js';
import { Failure } from './failure.js';

/** Relative to dist/cli.js. */
const PROGRAM = fileURLToPath(new URL('../python/describe_project.py', import.meta.url));
const IS_WINDOWS = process.platform === 'win32';
const SHOWN_LINES = 10;

/** The one that was named, else that of the active virtualenv or of a nearby one, else the system's. */
export function findPython(named: string | undefined): string {
  if (named) return pythonIn(named) ?? named;
  const active = process.env.VIRTUAL_ENV;
  return (active && pythonIn(active)) || nearbyPython(process.cwd()) || (IS_WINDOWS ? 'python' : 'python3');
}

function pythonIn(virtualenv: string): string | undefined {
  const python = join(virtualenv, IS_WINDOWS ? 'Scripts/python.exe' : 'bin/python');
  return existsSync(python) ? python : undefined;
}

/** Looks upwards, as far as the root of the repository. */
function nearbyPython(folder: string): string | undefined {
  const found = ['.venv', 'venv', 'env'].map((name) => pythonIn(join(folder, name))).find(Boolean);
  const isTop = dirname(folder) === folder || existsSync(join(folder, '.git'));
  return found ?? (isTop ? undefined : nearbyPython(dirname(folder)));
}

/** Runs the Python program in the current folder. */
export function describeProject(python: string, settings: string): Description {
  const scratch = mkdtempSync(join(tmpdir(), 'dcrf-sdk-'));
  const [logFile, resultFile] = [join(scratch, 'log'), join(scratch, 'result.json')];
  // Unlike a pipe, a file takes any amount, and no process that the project starts can hold it open on us.
  const log = openSync(logFile, 'w');
  try {
    const { error, status, signal } = spawnSync(python, [PROGRAM, settings, scratch], {
      stdio: ['ignore', log, log],
      // The fixed seed gives sets, such as one of choices, the same order on each run.
      env: { ...process.env, PYTHONDONTWRITEBYTECODE: '1', PYTHONHASHSEED: '0', PYTHONIOENCODING: 'utf-8' },
    });
    if (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw new Failure(
        `Python ${code === 'ENOENT' ? 'was not found' : `could not be run (${code})`}: ${python}\n` +
          "Activate the project's virtualenv, or name its Python with --python.",
      );
    }
    if (!existsSync(resultFile)) {
      const lastLines = readFileSync(logFile, 'utf8').trimEnd().split('\n').slice(-SHOWN_LINES).join('\n');
      const ending = signal ?? `exit code ${status}`;
      throw new Failure(
        `${python} ended (${ending}) before it had described the project.\n${lastLines}`.trim(),
      );
    }
    const result = JSON.parse(readFileSync(resultFile, 'utf8')) as Description | { failure: string };
    if ('failure' in result) throw new Failure(result.failure);
    return result;
  } finally {
    closeSync(log);
    rmSync(scratch, { recursive: true, force: true });
  }
}
