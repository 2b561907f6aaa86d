// The command on a project whose replies are not what its serializers' field classes suggest.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { startProject } from '../../examples/django.js';
import { watchedClient } from '../support/fixtures.js';
import { compile, load, testUsages, useWorkspace } from './workspace.js';

const workspace = useWorkspace();
const out = join(workspace.folder, 'api.ts');

let result, generated, options;
beforeAll(async () => {
  result = workspace.generate(workspace.copyProject('hurried'), 'settings', out);
  expect(result.status, result.stderr).toBe(0);
  generated = await load(out);
  options = generated.createApi({ resource: (_, given) => given });
});

testUsages('hurried-usage.ts', workspace);

test('each thing that would fail or be untrue costs one warning, which names it and the cure', () => {
  expect(result.stderr.trimEnd().split('\n')).toEqual(
    [
      /UnhintedConsumer\.create: the result is unknown\. Add a hint/,
      /UnhintedConsumer\.patch: the result is unknown\. Add a hint/,
      /StockParcelConsumer fails .* ParcelSerializer\.sender \(UUID\), .*weight \(Decimal\), .*sent \(date\) and 3 more\. .*LiveMixin.*encode_json/,
      /ParcelList replies with one string of JSON/,
      /results of depot\.encoding\.CamelConsumer are unknown, since keys such as state_label change/,
      /HandPagedConsumer shapes its own pages\. .*pagination/,
      /SlicedConsumer shapes its own pages/,
      /LimitlessConsumer fails on a list that names no `limit`\. Give it .* default_limit/,
      /results of depot\.rows\.CrateConsumer are unknown/,
      /route \/ws\/class\/ .* but not its as_asgi\(\)/,
      /route \/ws\/by-hand\/ .* but not its as_asgi\(\)/,
      /route \/ws\/either\/ .* may also lead to VehicleConsumer/,
      /DeafConsumer\.receive_json does not pass frames on/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test('blankRow has each field of the row, with the defaults that are numbers or choices', () => {
  const blank = { ...options.crates.blankRow };
  expect(blank).toMatchObject({ shelf: 1, size: 'big', note: '', price: '0', dock: null, pair: [0, ''] });
  expect(Math.abs(Date.parse(blank.packed) - Date.now())).toBeLessThan(60_000);

  const path = join(workspace.folder, 'blank.ts');
  const { crates, orders } = options;
  const rows = `[${JSON.stringify(crates.blankRow)}, ${JSON.stringify(orders.blankRow)}]`;
  writeFileSync(
    path,
    `import type * as api from './api';\nexport const rows: [api.Crate, api.Order] = ${rows};`,
  );
  expect(compile([path]).errorsIn(path)).toEqual([]);
});

test('a polymorphic resource has its key, and a blank row that fits each of its kinds', () => {
  expect(options.vehicles).toMatchObject({ pkField: 'id', blankRow: { doors: 0, has_basket: false } });
});

test('the params option reaches get_queryset on the real server', async () => {
  const django = await startProject(workspace.copyProject('hurried'), 'settings');
  onTestFinished(() => django.stop());
  const { shelved } = generated.createApi(watchedClient(django.url));
  const params = { shelf: 3 };

  const { id } = await shelved.create({ name: 'Nails', shelf: 3 }, { params: { note: 'Heavy' } });
  expect(await shelved.patch(id, { name: 'Screws' }, { params })).toEqual({ id, name: 'Screws', shelf: 3 });
  await expect(shelved.retrieve(id, {}, { params: { shelf: 4 } })).rejects.toMatchObject({ status: 404 });
  await shelved.delete(id, {}, { params });
  expect(await shelved.list(params)).toEqual([]);
});
