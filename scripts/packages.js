import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';

/**
 * Installs a folder's npm packages unless they are newer than its lock file. Heavy test tools have folders of
 * their own, since a git install of this package installs all of its dev dependencies.
 */
export function ensurePackages(folder) {
  const changedAt = (path) => statSync(join(folder, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json')) return;
  console.log(`Installing npm packages in ${resolve(folder)} ...`);
  execSync('npm ci --ignore-scripts --include=dev --no-audit --no-fund', { cwd: folder, stdio: 'inherit' });
}
