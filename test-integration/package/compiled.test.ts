// Type tests and the code in the docs, against the packed package.
import { buildSync } from 'esbuild';
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { root, unpackInto } from '../../scripts/tarball.js';
import { blocksOf, isScript, pages, read } from '../docs/pages.js';
import { writeBlock } from '../docs/project.js';
import { useDjango } from '../support/fixtures.js';
import { run } from './run.js';

const django = useDjango();
const folder = join(root, '.cache/compiled');

/** What the docs assume, as reference.md says, and what they use of Next.js, which is not installed. */
const GLOBALS = `
  interface Card { id: number; board: number; title: string; likes: number }
  declare const url: string;
  declare const client: import('dcrf-sdk').DCRFClient;
  declare const cards: import('dcrf-sdk').Resource<Card>;
  declare function getToken(): Promise<string>;
  declare module 'next/headers' {
    export function cookies(): Promise<{ get(name: string): { value: string } | undefined }>;
  }`;

beforeAll(() => {
  rmSync(folder, { recursive: true, force: true });
  unpackInto(folder);
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  cpSync(join(root, 'test/types'), join(folder, 'types'), { recursive: true });
  writeFileSync(
    join(folder, 'types/moved-program.ts'),
    read('test/types/dcrf-client-program.ts').replace("from 'dcrf-client'", "from 'dcrf-sdk'"),
  );
});

function compile(checker, part, options = {}) {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: 'ES2022',
    module: 'Preserve',
    moduleDetection: 'force',
    jsx: 'react-jsx',
    types: [],
    ...options,
  };
  writeFileSync(join(folder, part, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  return run('npx', [checker, '-p', join(folder, part)], { cwd: root });
}

test('the type tests hold', async () => {
  expect(await compile('tsc', 'types')).toBe('');
});

test('the types are sound in a Node project with no DOM', async () => {
  mkdirSync(join(folder, 'node'));
  const code = `import dcrf, { connect } from 'dcrf-sdk'; import { channelsBinding } from 'dcrf-sdk/channels-binding';
    connect('', { protocol: channelsBinding() }).close(); dcrf.connect('').list('books').then((rows) => rows.length);`;
  for (const file of ['import.mts', 'require.cts']) writeFileSync(join(folder, 'node', file), code);
  expect(
    await compile('tsc', 'node', { module: 'Node16', lib: ['ES2022'], types: ['node'], skipLibCheck: false }),
  ).toBe('');
});

test('a dcrf-client program does the same after changing its import', async () => {
  const outputs = [];
  for (const name of ['dcrf-client-program', 'moved-program']) {
    const outfile = join(folder, `${name}.cjs`);
    // As TypeScript's CommonJS output would import it, and not as Node's ESM.
    buildSync({
      stdin: { contents: readFileSync(join(folder, `types/${name}.ts`), 'utf8'), loader: 'ts' },
      format: 'cjs',
      outfile,
    });
    const code = `require(process.argv[1]).main(process.argv[2]).then((seen) => console.log(JSON.stringify(seen)))`;
    outputs.push(
      JSON.parse((await run(process.execPath, ['-e', code, outfile, django.url])).trim().split('\n').at(-1)),
    );
  }
  expect(outputs[0]).toContainEqual(['delete', true, null]);
  expect(outputs[1]).toEqual(outputs[0]);
});

test('the TypeScript and Vue in the docs compile', async () => {
  const blocks = pages.flatMap(blocksOf);
  const others = ['sh', 'diff', 'python', 'html', 'json', 'nginx', 'text'];
  expect(blocks.filter((block) => !isScript(block) && !others.includes(block.language))).toEqual([]);
  mkdirSync(join(folder, 'docs'));
  writeFileSync(join(folder, 'docs/globals.d.ts'), GLOBALS);
  // Each page has a folder, in which its blocks can import those that name a file.
  // The example for generated types is compiled against the real ones, in docs/guides.test.ts.
  for (const block of blocks.filter((block) => isScript(block) && block.page !== 'docs/generate.md')) {
    const file = block.file ?? `web/line-${block.line}.${block.language}`;
    writeBlock(join(folder, 'docs', basename(block.page, '.md')), { ...block, file });
  }
  expect(await compile('vue-tsc', 'docs', { types: ['vite/client'] })).toBe('');
});
