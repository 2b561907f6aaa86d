// Real rows from every stream of the Django test project, compiled against the types generated for it.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ensureVenv } from '../../scripts/python.js';
import { root } from '../../scripts/tarball.js';
import { useDjango } from '../support/fixtures.js';
import { claim, CLAIMS_PREAMBLE, compile, load, useWorkspace } from './workspace.js';

/** By path and stream, why a stream that has a serializer gives no rows. */
const WITHOUT_ROWS = {
  '/ws/refusing/ members': 'It refuses every connection. The same consumer is checked under /ws/token/.',
};

/** By stream, the options that the command's warnings ask for. */
const OPTIONS = { numbered_books: { pagination: { items: (reply) => reply.books } } };

const django = useDjango();
const workspace = useWorkspace();
const server = join(root, 'test-integration/server');

test('every stream with a serializer gives rows, and they have the generated types', async () => {
  const settings = 'from project.settings import *\nASGI_APPLICATION = "project.asgi_dcrf.application"';
  writeFileSync(join(workspace.folder, 'routed_settings.py'), settings);
  const env = { TEST_DATABASE: django.database, PYTHONPATH: [workspace.folder, server].join(':') };
  const out = join(workspace.folder, 'api.ts');
  const { status, stderr } = workspace.generate(server, 'routed_settings', out, [], env);
  expect(status, stderr).toBe(0);
  expect(stderr).not.toMatch(/cannot be (read|made)|no consumer was found/);

  const filler = join(root, 'test-integration/generate/fill_database.py');
  const fillerEnv = { ...process.env, ...env, DJANGO_SETTINGS_MODULE: 'project.settings' };
  const { params, data } = JSON.parse(
    execFileSync(ensureVenv(), [filler], { env: fillerEnv, encoding: 'utf8' }),
  );
  const token = await (await fetch(`${django.http}/token/member/?seconds=600`)).text();
  const Cookie = (await fetch(`${django.http}/login/member/`)).headers.get('set-cookie').split(';')[0];

  /** Has a socket of its own, since a stream that cannot list may crash it. */
  async function readStream(factory, path, multiplexed, stream) {
    const url = `${path.replace('/ws/', '').replace(/<\w+>/g, '1')}?token=${token}`;
    const headers = { Cookie, Origin: django.http };
    const client = django.connect({ multiplexed, headers, websocket: { maxRetries: 0 } }, url);
    const resource = factory(client, OPTIONS)[stream];
    const attempt = (call) => call.catch(() => undefined);
    if (stream === 'sign_in') await resource.action('sign_in', { token });

    const listed = (await attempt(resource.page(params, { retry: false })))?.items ?? [];
    const { lookupField, pkField } = factory({ resource: (_, options) => options ?? {} }, OPTIONS)[stream];
    const key = listed[0]?.[lookupField ?? 'pk'] ?? listed[0]?.[pkField] ?? 1;
    const retrieved = await attempt(resource.retrieve(key, {}, { retry: false }));
    const created = listed.length || retrieved ? undefined : await attempt(resource.create(data));
    await client.close();
    return { listed, retrieved, created };
  }

  const generated = await load(out);
  const FACTORY =
    /client of `(.*?)`( that has `multiplexed: false`)?\. \*\/\nexport function (create\w+Api)/g;
  const routes = [...readFileSync(out, 'utf8').matchAll(FACTORY)];
  expect(routes.map((match) => match[3]).sort()).toEqual(
    Object.keys(generated)
      .filter((name) => name !== 'createApi')
      .sort(),
  );

  const lines = [
    CLAIMS_PREAMBLE,
    `import type { Resource } from 'dcrf-sdk';`,
    `type Kind<Row> = string extends keyof Row ? 'has no serializer' : 'gave rows';`,
    `declare function stream<Row, Write, Patch>(resource: Resource<Row, Write, Patch>, kind: NoInfer<Kind<Row>>): void;`,
  ];
  const withRows = [];
  const excused = [];
  for (const [, path, ownUrl, name] of routes) {
    const streams = Object.keys(generated[name]({ resource() {} }));
    const results = await Promise.all(
      streams.map((each) => readStream(generated[name], path, !ownUrl, each)),
    );
    for (const [index, { listed, retrieved, created }] of results.entries()) {
      const label = `${path} ${streams[index]}`;
      const resource = `generated.${name}(client)[${JSON.stringify(streams[index])}]`;
      if (listed.length) lines.push(claim(`${resource}.list(${JSON.stringify(params)})`, listed));
      if (retrieved) lines.push(claim(`${resource}.retrieve(1)`, retrieved));
      if (created) lines.push(claim(`${resource}.create(null as never)`, created));

      if (listed.length || retrieved || created) withRows.push(label);
      else if (label in WITHOUT_ROWS) excused.push(label);
      else {
        lines.push(
          `stream(${resource}, 'has no serializer'); // Or say in WITHOUT_ROWS why it gave no rows.`,
        );
      }
      if (listed.length || created) lines.push(`stream(${resource}, 'gave rows');`);
    }
  }

  const path = join(workspace.folder, 'rows.ts');
  writeFileSync(path, lines.join('\n'));
  const { errorsIn } = compile([out, path]);
  expect([...errorsIn(out), ...errorsIn(path)]).toEqual([]);
  expect(excused.sort()).toEqual(Object.keys(WITHOUT_ROWS).sort());
  expect(withRows).toEqual(
    expect.arrayContaining(['/ws/ books', '/ws/books/ books', '/ws/session/ members']),
  );
});
