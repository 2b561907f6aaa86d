import { liveList, liveObject, liveQuery } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { failure, follow, recorder } from '../../support/fixtures.js';
import { errorOf, followBeside, MAX_LIVE_READS, shows } from '../scene.js';

export function aMistakeFailsOneCall(site) {
  /** A client with a sound list beside whatever goes wrong. `livesOn()` checks that list and the socket. */
  async function open(streams = [], options = {}) {
    const user = await site.newMember();
    const opened = site.open(user, ['watched', ...streams], options);
    const sound = followBeside('the sound list', liveList(opened.watched), () => opened.watched.list());
    const { data: rows } = await sound.isRight();
    async function livesOn() {
      await site.write('create', { project: user.project, n: 0 });
      await sound.isRight();
      expect(opened.client.statuses).toEqual(['connecting', 'open']);
    }
    return { ...opened, user, rows, livesOn };
  }

  describe('a live read is refused, with the reason,', () => {
    test.for([
      {
        of: 'an action that is not in live_actions',
        action: 'vote',
        reason: /vote.*live_actions|live_actions.*vote/,
      },
      { of: 'a write', action: 'delete', reason: /delete/ },
      { of: 'an action that does not exist', action: 'totlas', reason: /totlas/ },
      { of: 'an action whose SQL writes', action: 'audited', reason: /writ/ },
      { of: 'an action that replies by hand', action: 'chatty', reason: /repl|send/ },
    ])('of $of', async ({ action, reason }) => {
      const { user, watched, rows, livesOn } = await open();
      const value = follow(liveQuery(watched, { action, params: { ...user.params, pk: rows[0].id } }));
      expect((await errorOf(value)).message).toMatch(reason);
      expect([value.data(), await watched.list()]).toEqual([undefined, rows]);
      await livesOn();
    });

    test('of a streamed list', async () => {
      const { watched_streamed: streamed, livesOn } = await open(['watched_streamed']);
      expect((await errorOf(follow(liveList(streamed)))).message).toMatch(/stream|repl/i);
      await livesOn();
    });

    test('on a consumer without the mixin, which still serves calls', async () => {
      const { watched_stock: stock, livesOn } = await open(['watched_stock']);
      expect((await errorOf(follow(liveList(stock)))).message).toMatch(/watched_stock.*LiveMixin/);
      expect(await stock.list()).toEqual([]);
      await livesOn();
    });

    test('that is one more than its socket may have', async () => {
      const { watched, livesOn } = await open();
      const values = Array.from({ length: MAX_LIVE_READS }, (_, copy) =>
        follow(liveQuery(watched, { action: 'run_number', params: { copy } })),
      );
      await expect.poll(() => values.filter((value) => value.status() === 'loading').length).toBe(0);
      const refused = values.filter((value) => value.status() === 'error');
      expect(refused.map((value) => value.getSnapshot().error.message)).toEqual([
        expect.stringContaining(String(MAX_LIVE_READS)),
      ]);

      values.find((value) => value.status() === 'live').stop();
      await expect.poll(() => refused[0].refresh().then(refused[0].status)).toBe('live');
      await livesOn();
    });
  });

  describe('an exception', () => {
    test('is a 500 that is logged and tells the client nothing, and a live read recovers', async () => {
      const { user, frames, watched, livesOn } = await open();
      const value = follow(liveQuery(watched, { action: 'fragile' }));
      await shows(value, 'sound');
      await site.write('update', { project: user.project, n: 0 });
      expect([(await errorOf(value)).status, value.data()]).toEqual([500, 'sound']);
      expect((await failure(watched.action('fragile'))).status).toBe(500);
      expect(JSON.stringify(frames)).not.toMatch(/swordfish|RuntimeError/);
      await expect.poll(() => site.workers[0].output()).toContain('swordfish');
      await site.write('update', { project: user.project, n: 0 });
      await shows(value, 'sound');
      await livesOn();
    });

    test('is a 400 where a stock action lacks an argument, or gets one of the wrong type', async () => {
      const { watched, rows, livesOn } = await open();
      const [{ id: pk }] = rows;
      const calls = [
        ['retrieve', {}],
        ['retrieve', { pk: { a: 1 } }],
        ['create', {}],
        ['create', { data: 'text' }],
        ['patch', { pk }],
        ['patch', { data: {} }],
        ['update', { pk, data: [1] }],
        ['delete', {}],
      ];
      for (const [action, args] of calls) {
        const error = await failure(watched.action(action, args));
        // Django REST Framework answers a key of the wrong type with a 404.
        expect([action, args, error.status]).toEqual([
          action,
          args,
          expect.toBeOneOf(args.pk?.a ? [400, 404] : [400]),
        ]);
      }
      await livesOn();
    });

    test('does not come of a UUID, a date or a decimal', async () => {
      const { watched } = await open();
      const price = { amount: 1.5, on: '2000-01-02', id: '00000000-0000-0000-0000-000000000001' };
      expect(await watched.action('price')).toEqual(price);
      await shows(follow(liveQuery(watched, { action: 'price' })), price);
    });
  });

  describe('a frame that the other side cannot read fails its query alone:', () => {
    test.for([
      { what: 'an unknown version', ours: { v: 99, action: 'list' }, reason: /version/ },
      { what: 'no version', ours: { action: 'list' }, reason: /version|malformed/i },
      { what: 'an action that is no name', ours: { v: 1, action: ['list'] }, reason: /action|malformed/i },
      { what: 'text in place of fields', ours: 'list', reason: /dcrf_sdk|malformed|version/i },
    ])('to the server, $what', async ({ ours, reason }) => {
      const preprocessPayload = (_, payload) => (payload.isSpoilt ? { ...payload, dcrf_sdk: ours } : payload);
      const { watched, livesOn } = await open([], { preprocessPayload });
      const error = await errorOf(follow(liveList(watched, { params: { isSpoilt: true } })));
      expect([error.status, error.message]).toEqual([400, expect.stringMatching(reason)]);
      await livesOn();
    });

    test.for([
      { what: 'an unknown version', spoil: (ours) => ({ ...ours, v: 99 }) },
      { what: 'a patch of an unknown kind', spoil: (ours) => ({ ...ours, patch: { shuffle: 1 } }) },
      { what: 'a patch for another shape', spoil: (ours) => ({ ...ours, patch: { items: [[0, 9]] } }) },
      { what: 'a patch that is text', spoil: (ours) => ({ ...ours, patch: 'votes' }) },
    ])('to the client, $what', async ({ spoil }) => {
      let isSpoiling = true;
      function deserialize(text) {
        const { stream, payload } = JSON.parse(text);
        const isPush = isSpoiling && stream === 'watched_guarded' && payload.dcrf_sdk?.patch;
        return { stream, payload: isPush ? { ...payload, dcrf_sdk: spoil(payload.dcrf_sdk) } : payload };
      }
      const serializer = { serialize: JSON.stringify, deserialize };
      const { user, watched_guarded: issues, livesOn } = await open(['watched_guarded'], { serializer });
      const totals = follow(liveQuery(issues, { action: 'totals', params: user.params }));
      await shows(totals, { issues: 3, votes: 0 });
      await site.write('update', { project: user.project, n: 0 });
      await expect.poll(() => totals.history.find(({ error }) => error)?.error.code).toBe('bad_frame');
      isSpoiling = false;
      await totals.refresh();
      await shows(totals, { issues: 3, votes: 3 });
      await livesOn();
    });
  });

  test("a client without liveMixin, and the consumer's observers, work as before", async () => {
    const user = await site.newUser();
    const peer = site.open(user, ['watched_observed']).watched_observed;
    const { id } = await peer.create({ title: 'First' });
    const {
      client,
      frames,
      watched_observed: notes,
    } = site.open(user, ['watched_observed'], { liveMixin: false });
    const callback = recorder();
    await notes.subscribe(id, callback);
    const note = follow(liveObject(notes, id));
    await shows(note, { id, title: 'First' });
    await shows(note, await peer.patch(id, { title: 'Second' }));
    expect(callback.events).toEqual([['update', { id, title: 'Second' }]]);
    expect(JSON.stringify([client.sent, frames])).not.toMatch(/dcrf_sdk[."]/);
  });
}
