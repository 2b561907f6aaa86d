import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ensurePackages } from '../../scripts/packages.js';
import { root, unpackInto } from '../../scripts/tarball.js';
import { run } from '../package/run.js';

test('the type tests hold in the oldest supported TypeScript', async () => {
  const tools = join(root, 'test-integration/platforms/oldest-typescript');
  const folder = join(root, '.cache/oldest-typescript');
  ensurePackages(tools);
  rmSync(folder, { recursive: true, force: true });
  unpackInto(folder);
  cpSync(join(root, 'test/types'), join(folder, 'types'), { recursive: true });
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: 'ES2022',
    module: 'ESNext',
    moduleResolution: 'Bundler',
    moduleDetection: 'force',
    jsx: 'react-jsx',
    types: [],
  };
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['types'] }));
  expect(await run(process.execPath, [join(tools, 'node_modules/typescript/bin/tsc'), '-p', folder])).toBe(
    '',
  );
});
