import { existsSync, readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { Failure } from './failure.js';

export const HELP = `Usage: dcrf-sdk generate --out FILE [--settings MODULE] [--python COMMAND] [--check] [--verbose]

Writes TypeScript types and resources for the consumers of a Django project.
Run it in the folder of manage.py. It needs drf-spectacular, and no running server.

  --out FILE         The file to write, such as src/api.ts.
  --settings MODULE  The Django settings. Default: DJANGO_SETTINGS_MODULE.
  --python COMMAND   The project's Python: a path, or a command such as
                     "uv run python". Default: the active virtualenv, else a
                     .venv, venv or env here or above, else python3.
  --check            Write nothing, and exit with 1 if the file is out of date.
  --verbose          List each action that lacks type hints.
  -h, --help         Show this text.

Any other failure exits with 2, and leaves the file as it was.`;

export interface Arguments {
  out: string;
  settings: string;
  python: string | undefined;
  check: boolean;
  verbose: boolean;
}

const OPTIONS = {
  out: { type: 'string' },
  settings: { type: 'string' },
  python: { type: 'string' },
  check: { type: 'boolean' },
  verbose: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

export function readArguments(args: string[]): Arguments | 'help' {
  const { values, positionals } = parse(args);
  if (values.help) return 'help';
  if (positionals[0] !== 'generate') {
    throw misuse(positionals[0] ? `There is no command "${positionals[0]}".` : 'Name a command.');
  }
  if (positionals.length > 1) throw misuse(`Unexpected argument "${positionals[1]}".`);
  if (!values.out) throw misuse('Name the file to write, as in --out src/api.ts.');
  if (values.python === '') throw misuse('--python is empty.');

  const settings = values.settings || process.env.DJANGO_SETTINGS_MODULE;
  if (!settings) {
    throw new Failure(
      `Name the settings, as in --settings ${likelySettings()}, or set DJANGO_SETTINGS_MODULE.`,
    );
  }
  const { out, python, check = false, verbose = false } = values;
  return { out, settings, python, check, verbose };
}

function parse(
  args: string[],
): ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>> {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    // Node goes on to explain how to pass positional arguments, of which this command has none.
    throw misuse(`${(error as Error).message.split(/\.\s/)[0]}.`);
  }
}

function misuse(problem: string): Failure {
  return new Failure(`${problem}\n${HELP.split('\n')[0]}`);
}

function likelySettings(): string {
  const script = existsSync('manage.py') ? readFileSync('manage.py', 'utf8') : '';
  return /DJANGO_SETTINGS_MODULE["'],\s*["']([\w.]+)/.exec(script)?.[1] ?? 'project.settings';
}
