// The recipe for servers without the mixin, and what its page warns of, with models that a reader might add.
import { liveList } from 'dcrf-sdk';
import { expect, test } from 'vitest';
import { failure, follow, recorder } from '../support/fixtures.js';
import { blocksOf, read } from './pages.js';
import { useProject } from './project.js';

const project = useProject('guides', {
  append: {
    'notes/models.py': read('test-integration/docs/tickets/models.py'),
    'project/asgi.py': read('test-integration/docs/tickets/streams.py'),
  },
  seed: 'Team.objects.create(pk="00000000-0000-0000-0000-000000000001")',
});
const team = '00000000-0000-0000-0000-000000000001';
const tickets = (stream = 'tickets', options = {}) => project.connect('alice').resource(stream, options);

test('the page uses nothing of the Django package', () => {
  expect(blocksOf('docs/observers.md').filter(({ code }) => code.includes('dcrf_sdk'))).toEqual([]);
});

test('a row with a UUID foreign key is created', async () => {
  expect(await tickets().create({ slug: 'first', team })).toMatchObject({ slug: 'first', team });
});

test('a failure after the write is a 500 that is logged, and not bad input', async () => {
  const error = await failure(tickets().create({ slug: 'fails-when-saved', team }));
  expect(error.status).toBe(500);
  expect(error.message).not.toContain('A detail');
  expect(await tickets().list()).toContainEqual(expect.objectContaining({ slug: 'fails-when-saved' }));
  await expect.poll(project.server.output).toContain('TypeError: A detail');
});

test("Django's own exceptions are a 403 and a 400", async () => {
  expect((await failure(tickets().list({ fail: 'permission' }))).status).toBe(403);
  expect(await failure(tickets().list({ fail: 'validation' }))).toMatchObject({
    status: 400,
    fieldErrors: { slug: ['Not this one.'] },
  });
});

test("a live list shows Django's refusal as one", async () => {
  const list = follow(liveList(tickets(), { params: { fail: 'permission' }, refreshInterval: 60_000 }));
  await expect.poll(() => list.getSnapshot().error?.status).toBe(403);
});

test("a reply of 1.1 MB names Daphne's limit, on the mixin too, and the socket lives on", async () => {
  const client = project.connect('alice');
  for (const stream of ['tickets', 'live-tickets']) {
    expect((await failure(client.request(stream, { action: 'large' }))).message).toMatch(/limit/);
  }
  await client.list('tickets');
  expect(client.statuses).toEqual(['connecting', 'open']);
});

test("with Django REST Framework's IsAuthenticated, a visitor's socket is refused, but not by the mixin", async () => {
  const visitor = project.connect();
  expect((await failure(visitor.list('live-tickets'))).status).toBe(403);
  expect(await failure(visitor.request('drf-tickets', { action: 'create', data: {} }))).toMatchObject({
    sent: true,
  });
  expect(read('docs/troubleshooting.md')).toContain('`rest_framework.permissions`');
});

test('a row is found by another field, and its subscriber hears of a change', async () => {
  const bySlug = tickets('slug-tickets', { pkField: 'slug', lookupField: 'slug' });
  await bySlug.create({ slug: 'by-slug', team });
  const heard = recorder();
  await bySlug.subscribe('by-slug', heard);
  await bySlug.patch('by-slug', { title: 'Changed' });
  await expect.poll(() => heard.events).toMatchObject([['update', { title: 'Changed' }]]);
});

test('a new label sends an event only with many_to_many=True', async () => {
  const { id } = await tickets().create({ slug: 'labelled', team });
  const resource = tickets();
  const heard = recorder();
  await resource.subscribe({}, heard, { subscribeAction: 'watch' });
  await resource.action('label', { pk: id });
  // A delete follows, which both observers send. So no event of the label is still on its way.
  await resource.delete(id);
  await expect.poll(() => heard.events.filter(([action]) => action === 'delete')).toHaveLength(2);
  expect(heard.events.filter(([action]) => action === 'update')).toEqual([
    ['update', { many_to_many: true }],
  ]);
});

test("loading rows takes one query with the page's groups, and one more for each row if they follow a foreign key", async () => {
  const counts = await project.python(`
from django.db import connection
from django.test.utils import CaptureQueriesContext
from djangochannelsrestframework.observer import model_observer
import project.asgi

def count_queries():
    with CaptureQueriesContext(connection) as queries:
        assert len(Card.objects.all()) == 5
    return len(queries)

Card.objects.bulk_create(Card(board_id=1) for _ in range(5))
documented = count_queries()
observer = model_observer(Card)(lambda *args, **kwargs: None)
observer.groups_for_signal(lambda self, instance, **kwargs: [f"board-{instance.board.pk}"])
print(documented, count_queries())`);
  expect(counts.trim()).toBe('1 6');
});
