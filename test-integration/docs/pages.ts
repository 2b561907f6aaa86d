// Reads the code blocks of the README and the docs.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../scripts/tarball.js';

export const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((file) => file.endsWith('.md'))
    .map((file) => `docs/${file}`),
];

/**
 * A first line such as `# app/models.py`, `// src/a.ts` or `<!-- index.html -->`. With `, at the end` the block is
 * added to the file. With `, in outline` it stands for a generated file, and is compiled but never run.
 */
const FILE_COMMENT = /^(?:#|\/\/|<!--) ([\w/.-]+\.\w+)(?:, (at the end|in outline))?(?: -->)?\n/;

/** A page's blocks in order, with `file` set where the first line names one. */
export function blocksOf(page) {
  const text = readFileSync(join(root, page), 'utf8');
  return [...text.matchAll(/^```(\w*)\n([^]*?)^```/gm)].map((match) => {
    const [, language, code] = match;
    const [, file, manner] = code.match(FILE_COMMENT) ?? [];
    const line = text.slice(0, match.index).split('\n').length;
    const [isAppended, isOutline] = [manner === 'at the end', manner === 'in outline'];
    return { page, name: `${page}:${line}`, line, language, code, file, isAppended, isOutline };
  });
}

export const isScript = ({ language }) => ['ts', 'tsx', 'vue'].includes(language);

/** The one block of TypeScript or Vue on a page that has this text. */
export function blockWith(page, text) {
  const found = blocksOf(page).filter((block) => isScript(block) && block.code.includes(text));
  if (found.length !== 1) throw new Error(`${page} has ${found.length} blocks with "${text}", and not one`);
  return found[0];
}
