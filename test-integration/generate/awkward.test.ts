// The command on a project that is written in every awkward way.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as prettier from 'prettier';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startProject } from '../../examples/django.js';
import { ensureVenv } from '../../scripts/python.js';
import { watchedClient } from '../support/fixtures.js';
import { claim, CLAIMS_PREAMBLE, compile, contentsOf, load, testUsages, useWorkspace } from './workspace.js';

const workspace = useWorkspace();
const out = join(workspace.folder, 'api.ts');

let project, before, result, text, generated;
beforeAll(async () => {
  project = workspace.copyProject('awkward');
  before = contentsOf(project);
  result = workspace.generate(project, 'project.settings', out);
  expect(result.status, result.stderr).toBe(0);
  text = readFileSync(out, 'utf8');
  generated = await load(out);
});

const compiled = testUsages('awkward-usage.ts', workspace);

test('what the project prints stays out of the way, and it gains no .pyc, database or log file', () => {
  expect(result.stdout).toBe(`Wrote ${out}.\n`);
  expect(contentsOf(project)).toEqual(before);
});

test('another folder and a database with rows give the same file, and the database stays as it was', () => {
  const other = workspace.copyProject('awkward');
  const script = `
import sqlite3
sqlite3.connect("db.sqlite3").executescript("CREATE TABLE blog_item (id integer); INSERT INTO blog_item VALUES (1)")`;
  expect(spawnSync(ensureVenv(), ['-c', script], { cwd: other }).status).toBe(0);
  const contents = contentsOf(other);
  expect(workspace.generate(other, 'project.settings', out, ['--check'], { PYTHONHASHSEED: '7' })).toEqual({
    status: 0,
    stdout: `${out} is up to date.\n`,
    stderr: result.stderr,
  });
  expect(contentsOf(other)).toEqual(contents);
});

test.each([
  ['its defaults', {}],
  ['another style', { singleQuote: true, useTabs: true, printWidth: 40, quoteProps: 'consistent' }],
])('the file passes Prettier with %s', async (_, options) => {
  expect(await prettier.format(text, { parser: 'typescript', ...options })).toBe(text);
});

test('help_text is the comment of its field, and nothing in it becomes code or a tag', () => {
  const checker = compiled.program.getTypeChecker();
  const exported = checker.getExportsOfModule(
    checker.getSymbolAtLocation(compiled.program.getSourceFile(out)),
  );
  const field = exported.find(({ name }) => name === 'ShopItem').members.get('name');
  expect(ts.displayPartsToString(field.getDocumentationComment(checker))).toContain(
    'export const injected = 1;',
  );
  expect(field.getJsDocTags()).toEqual([]);
  expect(exported.map(({ name }) => name)).not.toContain('injected');
});

test('each route beneath routers and middleware has a factory, named after its path', () => {
  const client = { resource: (stream) => stream };
  const streams = Object.entries(generated).map(([name, factory]) => [
    name,
    Object.keys(factory(client)).join(' '),
  ]);
  const main =
    'items categories makers stock feed posts mine fussy echo maker_list maker_detail health my-stream __proto__ constructor';
  expect(Object.fromEntries(streams)).toEqual({
    createApi: main,
    createWsApi: main,
    createAdminApi: 'broken items',
    createRoomsApi: 'rooms',
    createRoomsByRoomApi: 'rooms',
  });
});

test('resources get their pkField, lookupField and pagination, beneath the options of the user', () => {
  const api = generated.createApi({ resource: (_, options) => options }, { feed: { pkField: 'name' } });
  expect(api).toMatchObject({
    items: { pkField: 'id', lookupField: 'pk' },
    makers: { pkField: 'code', lookupField: 'pk' },
    categories: { pkField: 'slug', lookupField: 'name' },
    stock: { pkField: 'key', pagination: { streamed: true } },
    feed: { pkField: 'name', lookupField: 'pk' },
  });
  expect(Object.getPrototypeOf(api)).toBe(Object.prototype);
});

test('each thing that cannot be known costs one warning, which names it and the cure', () => {
  expect(result.stderr.trimEnd().split('\n')).toEqual(
    [
      /route \/ws\/echo\/ is left out: blog\.consumers\.EchoConsumer is not/,
      /route \/ws\/other\/ is left out: .*self\.inner/,
      /ItemSerializer\.extra is unknown: .*subclass of JSONField with @extend_schema_field/,
      /ItemSerializer\.mystery is unknown: .*property a return hint/,
      /ItemSerializer\.letters is unknown: .*@extend_schema_field on LettersField/,
      /ItemSerializer\.unhinted is unknown: .*get_unhinted a return hint/,
      /UploadSerializer\.file is required, but JSON cannot carry a file/,
      /FeedConsumer shapes its own pages\. .*pagination: \{ items, next \}/,
      /AuditedSerializer overrides to_representation/,
      /FussyConsumer cannot be made .*database is not read.* at blog.consumers\.py:\d+/,
      /stream "echo" of \/ws\/ has no types/,
      /results of shop\.consumers\.health are unknown/,
      /stream "broken" of \/ws\/admin\/<site>\/ has no types: .*No licence key/,
      /ToolConsumer\.vague: thing, amount, the result are unknown\. Add hints/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

describe('against its server', () => {
  let django;
  beforeAll(async () => void (django = await startProject(workspace.copyProject('awkward'))));
  afterAll(() => django.stop());

  test('calls through the generated resources work, and their replies have the generated types', async () => {
    const headers = { Origin: django.http };
    const api = generated.createApi(watchedClient(django.url, { headers }));
    const room = generated.createRoomsByRoomApi(
      watchedClient(`${django.url}rooms/hall/`, { headers, multiplexed: false }),
    );
    const calls = [
      `api.items.action('seed')`,
      `api.items.create({ name: 'Saw', price: 1.5, password: 'secret', size: '12"', maker: 'acme' })`,
      `api.items.list()`,
      `api.categories.retrieve('tools')`,
      `api.makers.list()`,
      `api.makers.retrieve('acme')`,
      `api.makers.update('acme', { name: 'Acme and Sons' })`,
      `api.stock.list()`,
      `api.feed.list({ prefix: 'a' })`,
      `api.maker_list.list()`,
      `api.maker_detail.action('retrieve', { parameters: { pk: 'acme' } })`,
      `api.__proto__.create({ title: 'Hello' })`,
      `api['my-stream'].action('totals')`,
      `api['my-stream'].action('find-all', { order: 'up', ids: [] })`,
      `room.rooms.list()`,
    ];
    const replies = [];
    for (const call of calls) replies.push(await new Function('api', 'room', `return ${call}`)(api, room));
    expect(replies.filter(Array.isArray).map((rows) => rows.length)).toEqual([3, 1, 3, 1, 1, 1, 1]);

    const path = join(workspace.folder, 'replies.ts');
    const [full] = replies[2];
    const lines = [
      CLAIMS_PREAMBLE,
      'const [api, room] = [generated.createApi(client), generated.createRoomsByRoomApi(client)];',
      ...calls.map((call, index) => claim(call, replies[index])),
      '// @ts-expect-error A reply of another type is noticed.',
      claim('api.items.list()', [{ ...full, price: 1.5 }]),
      '// @ts-expect-error So is a field that the type lacks.',
      claim('api.items.list()', [{ ...full, password: 'secret' }]),
    ];
    writeFileSync(path, lines.join('\n'));
    expect(compile([path]).errorsIn(path)).toEqual([]);
  });
});
