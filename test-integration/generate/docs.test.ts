import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../../scripts/tarball.js';
import { blockWith } from '../docs/pages.js';
import { compile, useWorkspace } from './workspace.js';

const { folder } = useWorkspace();

test('the example in the docs compiles against the real file, and not only against its outline', () => {
  cpSync(join(root, 'examples/vue/src/api.ts'), join(folder, 'api.ts'));
  const path = join(folder, 'example.ts');
  writeFileSync(path, blockWith('docs/generate.md', "from './api'").code);
  expect(compile([path]).errorsIn(path)).toEqual([]);
});
