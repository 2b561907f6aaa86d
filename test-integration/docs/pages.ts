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

export const read = (path) => readFileSync(join(root, path), 'utf8');

/** A first line such as `# app/models.py`, `// web/a.ts` or `<!-- index.html -->`: see development.md. */
const FILE_COMMENT = /^(?:#|\/\/|<!--) ([\w/.-]+\.\w+)(?:, (at the end|in outline|in part))?(?: -->)?\n/;

/** A page's blocks in order, with `file` set where the first line names one. */
export function blocksOf(page) {
  const text = read(page);
  return [...text.matchAll(/^```(\w*)\n([^]*?)^```/gm)].map((match) => {
    const [, language, code] = match;
    const [, file, manner] = code.match(FILE_COMMENT) ?? [];
    const line = text.slice(0, match.index).split('\n').length;
    return {
      page,
      name: `${page}:${line}`,
      line,
      language,
      code,
      file,
      isAppended: manner === 'at the end',
      isOutline: manner === 'in outline',
      isExcerpt: manner === 'in part',
    };
  });
}

export const isScript = ({ language }) => ['ts', 'tsx', 'vue'].includes(language);

/** The one block of TypeScript or Vue on a page that has this text. */
export function blockWith(page, text) {
  const found = blocksOf(page).filter((block) => isScript(block) && block.code.includes(text));
  if (found.length !== 1) throw new Error(`${page} has ${found.length} blocks with "${text}", and not one`);
  return found[0];
}

/** The commands of a shell block, each as its words. */
export function commandsIn({ language, code }) {
  if (language !== 'sh') return [];
  return code
    .split(/\n|&&/)
    .map((line) => line.replace(/(^| )#.*/, '').match(/"[^"]*"|\S+/g))
    .filter(Boolean)
    .map((words) => words.map((word) => word.replace(/^"(.*)"$/, '$1')));
}

/** The further words of each command on a page that starts with these. */
export function argumentsOf(page, start) {
  const first = start.split(' ');
  return blocksOf(page)
    .flatMap(commandsIn)
    .filter((words) => first.every((word, index) => words[index] === word))
    .map((words) => words.slice(first.length));
}
