import { spawnSync, type SpawnSyncReturns } from 'node:child_process';
import {
  closeSync,
  existsSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Description } from './description.js';
import { Failure } from './failure.js';

/** Relative to dist/cli.js. */
const SOURCES = fileURLToPath(new URL('../python/dcrf_sdk/generate', import.meta.url));
/** The line that launcher.py prints. */
const RESULT = /^dcrf-sdk result: (.*\})\r?$/m;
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

/**
 * Runs the Python program in the current folder. `python` is a path, or a command with arguments. The program
 * goes in by standard input and its result comes back by standard output, so they need share no files with us.
 */
export function describeProject(python: string, settings: string): Description {
  const scratch = mkdtempSync(join(tmpdir(), 'dcrf-sdk-'));
  try {
    writeFileSync(join(scratch, 'stdin'), programFor(settings, scratch));
    const { error, status, signal } = run(wordsOf(python), scratch);
    if (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw new Failure(
        `Python ${code === 'ENOENT' ? 'was not found' : `could not be run (${code})`}: ${python}\n` +
          "Activate the project's virtualenv, or name its Python with --python.",
      );
    }

    const stdout = readFileSync(join(scratch, 'stdout'), 'utf8');
    const json = RESULT.exec(stdout)?.[1];
    if (!json) {
      const log = stdout + readFileSync(join(scratch, 'stderr'), 'utf8');
      const lastLines = log.trimEnd().split('\n').slice(-SHOWN_LINES).join('\n');
      // A Python with nothing to read ends at once, and happily.
      const cure =
        status === 0 ? 'The command must pass its standard input on, as `docker exec -i` does.' : '';
      const summary = `${python} ended (${signal ?? `exit code ${status}`}) before it had described the project.`;
      throw new Failure([summary, lastLines, cure].filter(Boolean).join('\n'));
    }
    const result = JSON.parse(json) as Description | { failure: string };
    if ('failure' in result) throw new Failure(result.failure);
    return result;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

function programFor(settings: string, scratch: string): string {
  const files = readdirSync(SOURCES).filter((name) => name.endsWith('.py'));
  const sources = Object.fromEntries(
    files.map((name) => [basename(name, '.py'), readFileSync(join(SOURCES, name), 'utf8')]),
  );
  // A string in JSON is one in Python too.
  const program = `${sources.launcher}\nlaunch(${JSON.stringify(JSON.stringify({ sources, settings, scratch }))})`;
  // Even a Python that cannot parse the program can run these lines.
  return [
    '# coding: utf-8',
    'import sys',
    'if sys.version_info < (3, 9): sys.exit("It needs Python 3.9 or later.")',
    `exec(${JSON.stringify(program)})\n`,
  ].join('\n');
}

/** The path of a file is one word, whatever it holds. In a command, quotes keep a word together. */
function wordsOf(python: string): string[] {
  if (existsSync(python) || (IS_WINDOWS && existsSync(`${python}.exe`))) return [python];
  const words = python.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [python];
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'));
}

function run([command, ...args]: string[], scratch: string): SpawnSyncReturns<unknown> {
  // Unlike a pipe, a file takes any amount, and no process that the project starts can hold it open on us.
  const stdio = ['stdin', 'stdout', 'stderr'].map((name) =>
    openSync(join(scratch, name), name === 'stdin' ? 'r' : 'w'),
  );
  try {
    // With this seed, the launcher need not start a second Python.
    const env = {
      ...process.env,
      PYTHONDONTWRITEBYTECODE: '1',
      PYTHONHASHSEED: '0',
      PYTHONIOENCODING: 'utf-8',
    };
    return spawnSync(command!, [...args, '-'], { stdio, env });
  } finally {
    for (const file of stdio) closeSync(file);
  }
}
