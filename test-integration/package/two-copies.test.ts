// A program can load the package twice, once by require and once by import, as when a dependency does the other.
import { expect, test } from 'vitest';
import { root } from '../../scripts/tarball.js';
import { useDjango } from '../support/fixtures.js';
import { run } from './run.js';

const django = useDjango();

async function program(url, [first, second]) {
  const client = first.connect(url);
  const missing = second.liveObject(client.resource('books'), 404);
  await new Promise((resolve) =>
    missing.subscribe(() => missing.getSnapshot().status !== 'loading' && resolve()),
  );
  const { data, error } = missing.getSnapshot();

  const kinds = ['DCRFError', 'ApiError', 'ConnectionError', 'TimeoutError', 'UsageError'];
  const kindsOf = (call) =>
    call.catch((error) => kinds.filter((kind) => error instanceof second[kind]).join());
  const failures = [
    await kindsOf(client.retrieve('books', 404)),
    await kindsOf(client.request('tools', { action: 'no_reply' }, { timeout: 1 })),
    await kindsOf(client.retrieve('books')),
    await kindsOf(client.close().then(() => client.list('books'))),
    await kindsOf(Promise.reject(new Error('Not ours'))),
  ];
  const areCopies = first.ApiError !== second.ApiError;
  console.log(JSON.stringify({ areCopies, data, error: error?.message, failures }));
}

test.each([
  ['require', 'import', '[required, imported]'],
  ['import', 'require', '[imported, required]'],
])('a client from %s works with live queries and error classes from %s', async (_, __, copies) => {
  const code = `
    import * as imported from 'dcrf-sdk';
    import { createRequire } from 'node:module';
    const required = createRequire(import.meta.url)('dcrf-sdk');
    await (${program})('${django.url}', ${copies});`;
  const output = await run(process.execPath, ['--input-type=module', '-e', code], { cwd: root });
  expect(JSON.parse(output)).toEqual({
    areCopies: true,
    data: null,
    failures: [
      'DCRFError,ApiError',
      'DCRFError,TimeoutError',
      'DCRFError,UsageError',
      'DCRFError,ConnectionError',
      '',
    ],
  });
});
