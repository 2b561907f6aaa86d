import { transform } from 'esbuild';
import { fileURLToPath } from 'node:url';
import { findInternalNames, isShortened } from './internal-names.js';

const source = fileURLToPath(new URL('../src', import.meta.url)).replaceAll('\\', '/');
const LETTERS = 'tenirsoaclhudfpmgybvwkxjqzTENIRSOACLHUDFPMGYBVWKXJQZ';
let options;

/** A to Z, and then a letter and a capital, which no word is. */
function shortName(index) {
  const round = Math.floor(index / LETTERS.length);
  return LETTERS[index % LETTERS.length] + (round ? LETTERS[LETTERS.length / 2 + round - 1] : '');
}

function findOptions() {
  const names = findInternalNames(source);
  return {
    mangleProps: new RegExp(`^(${names.join('|')})$`),
    mangleCache: Object.fromEntries(names.map((name, index) => [name, shortName(index)])),
  };
}

/**
 * A plugin that shortens the package's internal property names, which an application's minifier must leave
 * alone. The tests use it too, so they run the code that ships.
 */
export const shortNames = {
  name: 'short-names',
  async transform(code, path) {
    const file = path.replaceAll('\\', '/');
    if (!file.startsWith(`${source}/`) || !isShortened(file) || !/(?<!\.d)\.ts$/.test(file)) return null;
    options ??= findOptions();
    const result = await transform(code, { ...options, loader: 'ts', sourcefile: file, sourcemap: true });
    return { code: result.code, map: result.map };
  },
};
