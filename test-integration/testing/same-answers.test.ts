// Generated frames go to Django and to the fake server, and both must answer alike.
import { isDeepStrictEqual } from 'node:util';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../test/support/random.js';
import { useStack } from '../support/stack-fixture.js';
import * as calls from './generated-calls.js';
import * as mixin from './mixin-frames.js';
import { openTwins, TWINS } from './twins.js';

// Daphne takes up to a second to close the socket of a consumer that has crashed.
const stack = useStack({ workers: ['uvicorn'] });
const SEEDS = Number(process.env.SEEDS ?? 1);

function picker(seed) {
  const random = seeded(seed);
  return (choices) => choices[random(choices.length)];
}

describe('a call gets the same answer, and leaves the same rows', () => {
  const cases = (what, generate, streams) => streams.map((stream) => [what, stream, generate]);

  test.each([
    ...cases('lookups', calls.lookups, ['books', 'titles', 'articles', 'parts', 'live_books', 'live_titles']),
    ...cases('writes', calls.writes, ['books', 'empty', 'articles', 'parts', 'live_books']),
    ...cases('pages', calls.pages, ['paged', 'capped', 'unlimited', 'streamed', 'live_unlimited']),
    ...cases('names of params', calls.paramNames, ['paged', 'live_paged']),
    ...cases('actions', calls.actions, ['books', 'live_books']),
  ])('%s on %s', async (_, stream, generate) => {
    const { real, fake, startOver } = await openTwins(stack, stream);
    const differences = [];
    const statuses = new Set();
    for (const call of generate(stream)) {
      const send = (payload) => Promise.all([real.send(payload), fake.send(payload)]);
      await send({ request_id: 'call', ...call });
      const status = real.frames[0]?.response_status;
      const mayHaveChanged = !['list', 'retrieve'].includes(call.action) && ![400, 404, 405].includes(status);
      if (mayHaveChanged) await send({ action: 'list', limit: 9, request_id: 'rows' });
      const take = (side) => (TWINS[stream].liveMixin ? side.take().map(mixin.essenceOf) : side.take());
      const [ofReal, ofFake] = [real, fake].map(take);
      if (!isDeepStrictEqual(ofReal, ofFake)) differences.push(JSON.stringify({ call, ofReal, ofFake }));
      statuses.add(status);
      if (call.action === 'subscribe_instance') real.close();
      if (mayHaveChanged) await startOver();
    }
    expect(differences).toEqual([]);
    expect([...statuses].some((status) => status < 300)).toBe(true);
  });
});

const seeds = Array.from({ length: SEEDS }, (_, index) => index + 1);

describe.each(['books', 'articles', 'parts'])('writes to %s send the same events', (stream) => {
  test.each(seeds)('seed %i', async (seed) => {
    const { real, fake } = await openTwins(stack, stream);
    const pick = picker(seed);
    let events = 0;
    for (let step = 0; step < 50; step++) {
      const generate =
        step < 4
          ? calls.randomSubscription
          : pick([calls.randomWrite, calls.randomWrite, calls.randomSubscription]);
      const call = { request_id: 'call', ...generate(stream, pick) };
      await Promise.all([real.send(call), fake.send(call)]);
      // An event that only Django sends shows in this step or the next.
      await expect.poll(() => real.frames.length, { interval: 1 }).toBeGreaterThanOrEqual(fake.frames.length);
      events += real.frames.length - 1;
      expect(fake.take(), JSON.stringify({ step, call })).toEqual(real.take());
    }
    expect(events).toBeGreaterThan(0);
  });
});

describe('live reads', () => {
  const READS = {
    live_books: [
      mixin.open('all', 'list'),
      mixin.open('shelf', 'list', { shelf: 1 }),
      mixin.open('row', 'retrieve', { pk: 1, shelf: 0 }),
      mixin.open('future row', 'retrieve', { pk: 5 }),
      mixin.open('totals', 'totals'),
    ],
    live_paged: [mixin.open('first', 'list'), mixin.open('second', 'list', { offset: 2 })],
    live_articles: [mixin.open('all', 'list'), mixin.open('row', 'retrieve', { slug: 'a' })],
  };

  describe.each(Object.keys(READS))('on %s show the same answers after each write', (stream) => {
    test.each(seeds)('seed %i', async (seed) => {
      const { real, fake, newPair } = await openTwins(stack, stream);
      const peer = newPair();
      const pick = picker(seed);
      for (const read of READS[stream]) await Promise.all([real.send(read), fake.send(read)]);

      for (let step = 0; step < 12; step++) {
        const call = { request_id: 'call', ...calls.randomWrite(stream, pick) };
        const isOwn = pick([true, false]);
        await Promise.all((isOwn ? [real, fake] : [peer.real, peer.fake]).map((side) => side.send(call)));
        for (const side of isOwn ? [real, fake] : []) {
          const sinceReply = () =>
            side.frames.slice(side.frames.findLastIndex(({ request_id }) => request_id === 'call'));
          const caughtUp = () => sinceReply().filter(({ dcrf_sdk: marks }) => marks && !marks.behind);
          await expect
            .poll(() => new Set(caughtUp().map(({ request_id }) => request_id)).size)
            .toBe(READS[stream].length);
        }
        await fake.send(mixin.stop('nothing'));
        await expect
          .poll(() => mixin.answersAfter(real.frames), { message: JSON.stringify({ step, call }) })
          .toEqual(mixin.answersAfter(fake.frames));
      }
      for (const side of [real, fake]) expect(side.frames.some((frame) => frame.dcrf_sdk?.patch)).toBe(true);
    });
  });
});

describe("the mixin's frames get the same replies", () => {
  /** Sends the frames of each script in turn, on a socket of its own and with the rows as they began. */
  async function compareScripts(stream, scripts) {
    const { real, fake, startOver } = await openTwins(stack, stream, (await stack.newUser()).headers);
    const differences = [];
    for (const script of scripts) {
      for (const frame of [...script, { action: 'list', limit: 9, request_id: 'rows' }]) {
        await Promise.all([real.send(frame), fake.send(frame)]);
        await expect
          .poll(() => real.frames.length, { interval: 1, timeout: 5000 })
          .toBeGreaterThanOrEqual(fake.frames.length)
          .catch(() => {});
        const [ofReal, ofFake] = [real, fake].map((side) => side.take().map(mixin.essenceOf));
        if (!isDeepStrictEqual(ofReal, ofFake)) {
          differences.push(JSON.stringify({ frame, ofReal, ofFake, script }));
        }
      }
      real.close();
      await startOver();
    }
    expect(differences).toEqual([]);
  }

  test.each([
    ['live_books', calls.liveScripts(['list', 'retrieve', 'totals', 'create', 'add', 'unknown'])],
    ['live_misfits', calls.liveScripts(TWINS.live_misfits.liveActions)],
    ['live_streamed', calls.liveScripts(['list'])],
    ['books', calls.liveScripts(['list'])],
  ])('opening, refreshing and stopping reads on %s', compareScripts);

  test('malformed frames', () => compareScripts('live_books', calls.malformedScripts()));
  test.each(['live_books', 'books'])('writes and their repeats on %s', (stream) =>
    compareScripts(stream, calls.receiptScripts(stream)),
  );
});
