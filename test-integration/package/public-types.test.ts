// The packed declarations, as a library author and an editor meet them.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import ts from 'typescript';
import { beforeAll, expect, test } from 'vitest';
import { root, unpackInto } from '../../scripts/tarball.js';
import { readPublicApi } from './public-api.js';

const folder = join(root, '.cache/public-types');
const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const ENTRIES = Object.entries(exports)
  .filter(([, targets]) => targets.import)
  .map(([path, targets]) => ({
    name: `dcrf-sdk${path.slice(1)}`,
    file: basename(targets.import).replace(/js$/, 'd.ts'),
  }));

let api;
beforeAll(() => {
  rmSync(folder, { recursive: true, force: true });
  unpackInto(folder);
  mkdirSync(join(folder, 'src'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  api = readPublicApi(
    join(folder, 'node_modules/dcrf-sdk/dist'),
    ENTRIES.map(({ file }) => file),
  );
});

const options = {
  declaration: true,
  strict: true,
  skipLibCheck: true,
  module: ts.ModuleKind.Node16,
  target: ts.ScriptTarget.ES2022,
  types: [],
};
const host = ts.createCompilerHost(options);
const { getSourceFile } = host;
const parsed = new Map();
host.getSourceFile = (path, ...rest) =>
  parsed.get(path) ?? parsed.set(path, getSourceFile(path, ...rest)).get(path);

/** Compiles one file alone, since TypeScript can name a type only through a module that the program has. */
function errorsOfLibrary(file, code) {
  const path = join(folder, 'src', file);
  writeFileSync(path, code);
  const program = ts.createProgram([path], options, host);
  const source = program.getSourceFile(path);
  return [
    ...program.getSyntacticDiagnostics(source),
    ...program.getSemanticDiagnostics(source),
    ...program.getDeclarationDiagnostics(source),
  ].map(({ code: number, start }) => {
    const line = code.split('\n')[source.getLineAndCharacterOfPosition(start).line];
    return `TS${number}: ${line.trim()}`;
  });
}

test.each(ENTRIES.flatMap((entry) => ['mts', 'cts'].map((extension) => ({ ...entry, extension }))))(
  'a library in $extension that imports only $name can export all that it gets from there',
  ({ name, file, extension }) => {
    const expressions = api.expressionsFor(file);
    expect(expressions.length).toBeGreaterThan(5);
    const code = `
      import * as entry from '${name}';
      declare function resultOf<Result>(call: (...args: never) => Result): Result;
      declare function argumentsOf<Args extends unknown[]>(call: (...args: Args) => unknown): Args;
      ${expressions.map((expression, index) => `export const value${index} = ${expression};`).join('\n')}`;
    expect(errorsOfLibrary(`${basename(name)}.${extension}`, code)).toEqual([]);
  },
);

test.each(['react', 'vue'])('a library can export a %s hook of its own, with no annotation', (framework) => {
  const code = `
    import { useLiveList, useMutation, usePage } from 'dcrf-sdk/${framework}';
    export interface Note { id: number }
    export const useNotes = () => useLiveList<Note>('notes');
    export const useFirstPage = () => ({ ...usePage<Note>('notes') });
    export function useAdd() { return useMutation(useNotes().create); }`;
  expect(errorsOfLibrary(`own-${framework}.mts`, code)).toEqual([]);
});

test('a type that only a file inside the package has is an error in such a library', () => {
  writeFileSync(join(folder, 'node_modules/dcrf-sdk/dist/hidden.d.ts'), 'export interface Hidden { a: 1 }');
  const manifest = join(folder, 'node_modules/leaky/package.json');
  mkdirSync(join(manifest, '..'));
  writeFileSync(manifest, '{ "name": "leaky", "type": "module" }');
  writeFileSync(
    join(manifest, '../index.d.ts'),
    "export const leak: () => import('../dcrf-sdk/dist/hidden.js').Hidden;",
  );
  expect(errorsOfLibrary('leak.mts', "import { leak } from 'leaky'; export const value = leak();")).toEqual([
    expect.stringMatching(/^TS2742/),
  ]);
});

test('every type that a public signature mentions is exported', () => {
  expect(api.unexported).toEqual([]);
});

test('every export, member, option and result field explains itself on hover', () => {
  expect(api.undocumented).toEqual([]);
});
