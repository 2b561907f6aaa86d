// What holds for the manual as a whole.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { root, unpackInto } from '../../scripts/tarball.js';
import { blocksOf, pages, read } from './pages.js';
import { PROJECTS, pythonOf } from './projects.js';

const manifest = JSON.parse(read('package.json'));

test('the README and the docs stay under 24,000 words', () => {
  expect(pages.map(read).join('\n').match(/\S+/g).length).toBeLessThan(24_000);
});

test("the README's table has every page", () => {
  const [, table] = read('README.md').split('## Docs');
  expect(pages.filter((page) => !table.includes(`(${page})`))).toEqual(['README.md']);
});

test("the changelog begins with this version, and the pages name this version's tarball", () => {
  expect(read('CHANGELOG.md').match(/^## (.*)/m)[1]).toBe(manifest.version);
  const tarballs = pages.flatMap((page) => read(page).match(/dcrf-sdk-[\d.]+tgz/g) ?? []);
  expect([...new Set(tarballs)]).toEqual([`dcrf-sdk-${manifest.version}.tgz`]);
});

test('every Python block is in a project, or is a part of a block that is', () => {
  const loaded = Object.keys(PROJECTS).flatMap(pythonOf);
  const isLoaded = ({ name, file, code, isExcerpt }) => {
    const paragraphs = code.replace(/.*\n/, '').trim().split('\n\n');
    const hasExcerpt = (whole) =>
      whole.file === file && paragraphs.every((text) => whole.code.includes(text));
    return loaded.some(isExcerpt ? hasExcerpt : (block) => block.name === name);
  };
  const strays = pages.flatMap(blocksOf).filter((block) => /^py/.test(block.language) && !isLoaded(block));
  expect(strays.map(({ name }) => name)).toEqual([]);
});

test.each(Object.keys(PROJECTS))('some test runs the project %s', (name) => {
  const tests = readdirSync(join(root, 'test-integration/docs')).filter((file) => file.endsWith('.test.ts'));
  const usesIt = (file) => read(`test-integration/docs/${file}`).includes(`useProject('${name}'`);
  expect(tests.filter(usesIt)).not.toEqual([]);
});

describe('the reference', () => {
  const [table] = read('docs/reference.md').match(/^\| Import [^]*?\n\n/m);
  const entries = Object.keys(manifest.exports)
    .filter((path) => path !== './package.json')
    .map((path) => `dcrf-sdk${path.slice(1)}`);

  test.each(entries)('names %s and each value that it exports', async (entry) => {
    const names = Object.keys(await import(/* @vite-ignore */ entry)).filter((name) => name !== 'default');
    expect([entry, ...names].filter((name) => !table.includes(`\`${name}\``))).toEqual([]);
  });

  test.each([
    ['setting', 'conf.py', /^ {4}"([A-Z_]+)":/gm],
    ['system check', 'checks.py', /"(dcrf_sdk\.[EW]\d+)"/g],
    ['list of actions', 'consumers.py', /^ {4}(\w+_actions):/gm],
    ['column of a receipt', 'models.py', /^ {4}(\w+)(?::.*)? = models\./gm],
  ])('has a row for each %s of the Python package', (_, file, pattern) => {
    const names = [...read(`python/dcrf_sdk/${file}`).matchAll(pattern)].map(([, name]) => name);
    expect(names).not.toEqual([]);
    expect(names.filter((name) => !read('docs/reference.md').includes(`\n| \`${name}\``))).toEqual([]);
  });
});

describe('in the installed package', () => {
  let folder;
  const installed = (path) => join(folder, 'node_modules/dcrf-sdk', path);
  beforeAll(() => unpackInto((folder = mkdtempSync(join(root, '.cache/docs-links-')))));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');

  function leadsSomewhere(path, anchor) {
    if (!existsSync(installed(path))) return false;
    if (!anchor) return true;
    const prose = readFileSync(installed(path), 'utf8').replace(/^```[^]*?^```/gm, '');
    return prose
      .match(/(?<=^#+ ).*/gm)
      .map(anchorOf)
      .includes(anchor);
  }

  test.each([...pages, 'CHANGELOG.md'])('the links in %s lead somewhere', (page) => {
    const links = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)];
    const dead = links.filter(
      ([, path, anchor]) => !leadsSomewhere(path ? join(dirname(page), path) : page, anchor),
    );
    expect(dead.map(([link]) => link)).toEqual([]);
  });

  test('the pages that the code names are there', () => {
    const sources = ['src', 'python/dcrf_sdk'].flatMap((top) =>
      readdirSync(join(root, top), { recursive: true })
        .filter((file) => /\.(ts|py)$/.test(file))
        .map((file) => read(join(top, file))),
    );
    const named = [...sources.join('\n').matchAll(/(docs\/[\w-]+\.md)(?:#([\w-]+))?/g)];
    expect(named.filter(([, path, anchor]) => !leadsSomewhere(path, anchor)).map(([link]) => link)).toEqual(
      [],
    );
  });
});
