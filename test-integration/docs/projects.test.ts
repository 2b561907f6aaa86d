import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../../scripts/tarball.js';
import { blocksOf, pages } from './pages.js';
import { loadedBlocks, PROJECTS } from './projects.js';

test('every Python block names its file, and is loaded in one of the projects', () => {
  const loaded = Object.keys(PROJECTS)
    .flatMap(loadedBlocks)
    .map(({ name }) => name);
  const strays = pages
    .flatMap(blocksOf)
    .filter(({ language, file, name }) => /^py/.test(language) && !(file && loaded.includes(name)));
  expect(strays.map(({ name }) => name)).toEqual([]);
});

test("the README's table has every page", () => {
  const [, table] = readFileSync(join(root, 'README.md'), 'utf8').split('## Docs');
  expect(pages.filter((page) => !table.includes(`(${page})`))).toEqual(['README.md']);
});

test.each(Object.keys(PROJECTS))('some test runs the project %s', (name) => {
  const folder = join(root, 'test-integration/docs');
  const tests = readdirSync(folder).filter((file) => file.endsWith('.test.ts'));
  const usesIt = (file) =>
    new RegExp(`useProject\\(\\s*'${name}'`).test(readFileSync(join(folder, file), 'utf8'));
  expect(tests.filter(usesIt)).not.toEqual([]);
});
