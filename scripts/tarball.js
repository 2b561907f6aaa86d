import { execFileSync, execSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));
const { name, version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
export const tarball = join(root, '.cache', `${name}-${version}.tgz`);

/** Builds the package and packs it, as it would be published. */
export function pack() {
  mkdirSync(join(root, '.cache'), { recursive: true });
  execSync('npm run build && npm pack --ignore-scripts --pack-destination .cache', {
    cwd: root,
    stdio: 'pipe',
  });
}

/** Puts the packed package into a folder's node_modules. Its dependencies resolve from the checkout above. */
export function unpackInto(folder) {
  const target = join(folder, 'node_modules', name);
  rmSync(target, { recursive: true, force: true });
  mkdirSync(target, { recursive: true });
  execFileSync('tar', ['-xzf', tarball, '-C', target, '--strip-components=1']);
}
