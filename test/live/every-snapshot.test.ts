// SEEDS=500 runs more seeds, SEED=17 begins at that one, and TRACE=200 prints that many lines before a fault.
import { describe, expect, test } from 'vitest';
import { tick, useFakeTime } from '../support/fake-network.js';
import { OWN_ROWS } from './random-runs/database.js';
import { faultsOf } from './random-runs/guarantees.js';
import { PAGE, play, setupOf } from './random-runs/play.js';
import { totalsOf } from './random-runs/server.js';

useFakeTime();

const { SEED, SEEDS = SEED ? 1 : 8, TRACE = 25 } = process.env;
const seeds = Array.from({ length: Number(SEEDS) }, (_, index) => Number(SEED ?? 1) + index);

function explain(run, faults) {
  const [first] = faults;
  const kindOf = ({ query, text }) => `${query}: ${text}`.replace(/-?\d[\d,]*/g, 'N');
  const others = new Set(faults.map(kindOf));
  others.delete(kindOf(first));
  return [
    `${first.query ?? 'client'}: ${first.text}`,
    JSON.stringify(run.setup),
    run.trace.excerpt(first, Number(TRACE)),
    ...[...others].map((kind) => `Later: ${kind}`),
  ].join('\n');
}

function expectTheServersAnswers({ database, server, queries }) {
  const asAnswered = (row) => (row ? { ...row, user: server.user } : null);
  const rows = database.lists.at(-1).map(asAnswered);
  const [object, other, list, sorted, head, page, value] = queries.map(({ store }) => store.getSnapshot());
  const size = Math.ceil(Math.max(1, head.data.length) / queries[4].window) * queries[4].window;

  expect(
    queries.filter(({ last }) => last.status !== 'live').map(({ name }) => name),
    'not live',
  ).toEqual([]);
  expect(object.data).toEqual(asAnswered(database.rows.get(1)));
  expect(other.data).toEqual(asAnswered(database.rows.get(OWN_ROWS + 1)));
  expect(sorted.data).toEqual(rows.toReversed());
  expect(head).toMatchObject({ count: rows.length, hasMore: size < rows.length });
  expect(page.data).toMatchObject({
    count: rows.length,
    items: rows.slice(PAGE.offset, PAGE.offset + PAGE.limit),
  });
  expect(value.data).toEqual(asAnswered(totalsOf(rows)));
  return { rows, list, head, size };
}

describe.for([
  { source: 'misleading events', events: 'misleading' },
  { source: 'events that are keys', events: 'keys' },
  { source: 'trustEvents', events: 'exact' },
  { source: 'liveMixin', events: 'pushed' },
])('with $source', ({ events }) => {
  test.for(seeds)('every snapshot keeps the guarantees, with seed %i', async (seed) => {
    const setup = setupOf(seed, events);
    const run = await play(seed, setup);
    const { client } = run.server;

    // A throttled query has its pace to keep, and a slow server is owed as much rest as each read took.
    const patience =
      setup.weather === 'throttled' ? 180_000 : setup.isLarge || setup.isSlow ? 60_000 : 15_000;
    const lastWord = () => Math.max(...run.database.versions.map(({ knownAt }) => knownAt));
    while (run.trace.now() < Math.min(lastWord() + patience, 600_000)) await tick(500);
    run.lookAround();

    const faults = faultsOf(run);
    if (faults.length) expect.fail(`Seed ${seed}, ${explain(run, faults)}`);
    const { rows, list, head, size } = expectTheServersAnswers(run);
    // Trusted events say nothing of the order of a list that has no sort.
    const ordered = (data) => (events === 'exact' ? data.toSorted((a, b) => a.id - b.id) : data);
    expect(ordered(list.data)).toEqual(ordered(rows));
    expect(head.data).toEqual(rows.slice(0, size));
    expect(
      run.writes.filter((write) => !write.resolved && !write.rejected),
      'unsettled writes',
    ).toEqual([]);

    await tick(60_000);
    const framesSent = client.sent.length;
    await tick(600_000);
    expect(client.sent.slice(framesSent), 'frames long after the last write').toEqual([]);
    expect(client.errors).toEqual([]);
  });
});
