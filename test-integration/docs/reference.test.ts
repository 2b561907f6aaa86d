import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../../scripts/tarball.js';

const read = (path) => readFileSync(join(root, path), 'utf8');
const [table] = read('docs/reference.md').match(/^\| Import [^]*?\n\n/m);
const entries = Object.keys(JSON.parse(read('package.json')).exports)
  .filter((path) => path !== './package.json')
  .map((path) => `dcrf-sdk${path.slice(1)}`);

test.each(entries)('the reference names %s and each value that it exports', async (entry) => {
  const names = Object.keys(await import(/* @vite-ignore */ entry)).filter((name) => name !== 'default');
  expect([entry, ...names].filter((name) => !table.includes(`\`${name}\``))).toEqual([]);
});
