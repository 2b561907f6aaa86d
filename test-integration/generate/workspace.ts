import { transformSync } from 'esbuild';
import { spawnSync } from 'node:child_process';
import {
  cpSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import ts from 'typescript';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { root, unpackInto } from '../../scripts/tarball.js';

/** A folder outside the checkout that has the packed package, for the tests of one file. */
export function useWorkspace() {
  const folder = mkdtempSync(join(tmpdir(), 'dcrf-sdk-generate-'));
  let copies = 0;
  beforeAll(() => {
    unpackInto(folder);
    for (const name of ['@types', 'expect-type', 'vue']) {
      symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name));
    }
  });
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  /** Runs the command, with none of the variables that would choose its Python or its settings. */
  function command(cwd, args, env = {}) {
    const {
      VIRTUAL_ENV: _venv,
      DJANGO_SETTINGS_MODULE: _settings,
      PYTHONDONTWRITEBYTECODE: _bytecode,
      ...inherited
    } = process.env;
    const program = join(folder, 'node_modules/dcrf-sdk/dist/cli.js');
    const { status, stdout, stderr } = spawnSync(process.execPath, [program, ...args], {
      cwd,
      env: { ...inherited, ...env },
      encoding: 'utf8',
      timeout: 280_000,
    });
    return { status, stdout, stderr };
  }

  return {
    folder,
    command,
    generate: (cwd, settings, out, flags = [], env = {}) =>
      command(
        cwd,
        ['generate', '--python', ensureVenv(), '--settings', settings, '--out', out, ...flags],
        env,
      ),

    /** Returns the folder of a fresh copy of one of projects/. */
    copyProject(name) {
      const target = join(folder, `${name}-${++copies}`);
      const filter = (path) => basename(path) !== '__pycache__';
      cpSync(join(root, 'test-integration/generate/projects', name), target, { recursive: true, filter });
      return target;
    },
  };
}

/** Every file and folder beneath a folder, with its contents. */
export function contentsOf(folder) {
  return Object.fromEntries(
    readdirSync(folder, { recursive: true }).map((name) => {
      const path = join(folder, name);
      return [name, statSync(path).isFile() ? readFileSync(path, 'latin1') : 'folder'];
    }),
  );
}

/** Compiles as strictly as a project can. Gives the program, and a function that lists a file's errors. */
export function compile(files) {
  const program = ts.createProgram(files, {
    strict: true,
    noUnusedLocals: true,
    noUnusedParameters: true,
    exactOptionalPropertyTypes: true,
    noUncheckedIndexedAccess: true,
    noPropertyAccessFromIndexSignature: true,
    verbatimModuleSyntax: true,
    erasableSyntaxOnly: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Preserve,
    types: [],
  });
  const errorsIn = (path) => {
    const file = program.getSourceFile(path);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      (error) => {
        const line = file.text.split('\n')[file.text.slice(0, error.start).split('\n').length - 1];
        return `${line.trim().slice(0, 200)}\n${ts.flattenDiagnosticMessageText(error.messageText, '\n')}`;
      },
    );
  };
  return { program, errorsIn };
}

/**
 * Makes a test of each section of a file of usages, which must compile against the workspace's api.ts. That file
 * has to be written by an earlier hook. Returns an object that gains the `program`.
 */
export function testUsages(name, { folder }) {
  const out = join(folder, 'api.ts');
  const [preamble, ...sections] = readFileSync(new URL(name, import.meta.url), 'utf8').split('// ## ');
  const usages = sections.map((section, index) => [
    section.split('\n')[0],
    join(folder, `usage-${index}.ts`),
  ]);
  const compiled = {};
  beforeAll(() => {
    for (const [index, [, path]] of usages.entries()) writeFileSync(path, `${preamble}// ${sections[index]}`);
    Object.assign(compiled, compile([out, ...usages.map(([, path]) => path)]));
  });

  test('the file passes strict tsc', () => expect(compiled.errorsIn(out)).toEqual([]));
  test.each(usages)('%s', (_, path) => {
    // Each section uses only a part of what they all import.
    expect(compiled.errorsIn(path).filter((error) => !/never (used|read)|are unused/.test(error))).toEqual(
      [],
    );
  });
  return compiled;
}

/** Imports a generated file. */
export function load(path) {
  const { code } = transformSync(readFileSync(path, 'utf8'), { loader: 'ts' });
  return import(`data:text/javascript;base64,${Buffer.from(code).toString('base64')}`);
}

/** A statement that compiles only if a real reply has the type that the generated file gives the call. */
export function claim(call, reply) {
  return `gives(${call}, ${JSON.stringify(reply)});`;
}

export const CLAIMS_PREAMBLE = `
import type { DCRFClient } from 'dcrf-sdk';
import * as generated from './api';
declare const client: DCRFClient;
declare function gives<Result>(call: Promise<Result>, reply: NoInfer<Result>): void;
`;
