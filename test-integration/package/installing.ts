import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../scripts/tarball.js';
import { run } from './run.js';

export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** Packs the runtime dependencies from this checkout. As overrides, they let an install ask no registry. */
export function packDependencies(folder) {
  const overrides = {};
  for (const name of Object.keys(manifest.dependencies)) {
    const archive = join(folder, `${name}.tgz`);
    execFileSync('tar', ['-czf', archive, '-C', join(root, 'node_modules'), name]);
    overrides[name] = `file:${archive}`;
  }
  return overrides;
}

/** Commits the working tree to a new repository, so that changes not yet committed here are tested too. */
export async function snapshotInto(repository) {
  const files = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: root,
  });
  for (const file of files.split('\0')) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(repository, file));
  }
  const git = (...args) => run('git', args, { cwd: repository });
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  await git('init');
  await git('add', '.');
  await git(...settings.flatMap((setting) => ['-c', setting]), 'commit', '-m', 'Snapshot');
  return { url: `git+file://${repository}`, commit: (await git('rev-parse', 'HEAD')).trim() };
}

const CRUD = `
  const client = sdk.connect(process.argv[1]);
  const { id } = await client.create('books', { title: 'Installed' });
  await client.subscribe('books', id, () => {});
  await client.update('books', id, { title: 'Updated' });
  await client.patch('books', id, { pages: 3 });
  const { title, pages } = await client.retrieve('books', id);
  const isListed = (await client.list('books')).some((book) => book.id === id);
  await client.delete('books', id);
  const error = await client.retrieve('books', id).catch((error) => error);
  const formError = await binding.fetchForm(client.resource('books'), '').catch((error) => error);
  console.log(title, pages, isListed, error instanceof sdk.ApiError, formError instanceof sdk.UsageError, sdk.default.connect === sdk.connect);
  client.close();
`;

/** Programs that use the installed package against the server in their first argument, by Node's input type. */
export const PROGRAMS = {
  module: `import * as sdk from 'dcrf-sdk'; import * as binding from 'dcrf-sdk/channels-binding'; ${CRUD}`,
  commonjs: `const sdk = require('dcrf-sdk'), binding = require('dcrf-sdk/channels-binding'); (async () => { ${CRUD} })()`,
};
export const PROGRAM_OUTPUT = 'Updated 3 true true true true\n';
