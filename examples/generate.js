// `npm run example:types` runs this. With `-- --check`, it only says whether the files are up to date.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ensureVenv } from '../scripts/python.js';
import { root } from '../scripts/tarball.js';
import { projectEnvironment } from './django.js';

/** A Django project in examples/, and the file that is generated from it, as seen from that project. */
const TARGETS = [
  { project: 'server', settings: 'project.settings', out: '../react/src/api.ts' },
  { project: 'server', settings: 'project.settings', out: '../vue/src/api.ts' },
  { project: 'chat/server', settings: 'project.settings', out: '../src/api.ts' },
];

for (const { project, settings, out } of TARGETS) {
  const options = ['--settings', settings, '--out', out, '--python', ensureVenv(), ...process.argv.slice(2)];
  const { status } = spawnSync(process.execPath, [join(root, 'dist/cli.js'), 'generate', ...options], {
    cwd: join(root, 'examples', project),
    env: projectEnvironment(),
    stdio: 'inherit',
  });
  if (status !== 0) process.exitCode = 1;
}
