import { liveList, liveObject, liveQuery } from 'dcrf-sdk';
import { describe, expect, test } from 'vitest';
import { steps } from '../../live/scene.js';
import { failure, follow } from '../../support/fixtures.js';
import { followBeside, shows } from '../scene.js';

export function ownWritesShowAtOnce(site) {
  async function open() {
    const user = await site.newMember();
    const { watched: issues } = site.open(user);
    const list = followBeside('list', liveList(issues), () => issues.list());
    const [row] = (await list.isRight()).data;
    const object = followBeside('object', liveObject(issues, row.id), () => issues.retrieve(row.id));
    await object.isRight();
    list.history.length = object.history.length = 0;
    /** Others comment until the promise settles, but not on the first issue, which a test may be deleting. */
    async function amidOthersWrites(promise) {
      let isDone = false;
      const done = promise.finally(() => (isDone = true));
      while (!isDone) await site.write('comment', { project: user.project, n: 1 });
      return done;
    }
    return { user, issues, list, object, row, amidOthersWrites };
  }

  describe('an own write', () => {
    test('shows in a list and an object at once, and never steps back', async () => {
      const { list, object, row, amidOthersWrites } = await open();
      async function patchAgainAndAgain() {
        for (let votes = 1; votes <= 12; votes++) {
          const patched = votes % 2 ? list.patch(row.id, { votes }) : object.patch({ votes });
          expect([list.data()[0].votes, object.data().votes]).toEqual([votes, votes]);
          if (votes % 3 === 0) await patched;
        }
      }
      await amidOthersWrites(patchAgainAndAgain());
      await Promise.all([list.isRight(), object.isRight()]);
      const counting = Array.from({ length: 12 }, (_, index) => index + 1);
      expect(steps(list.history.map(({ data }) => data[0].votes))).toEqual(counting);
      expect(steps(object.history.map(({ data }) => data.votes))).toEqual(counting);
    });

    test('that creates or deletes shows once, under one key', async () => {
      const { user, list, row, amidOthersWrites } = await open();
      const writes = [list.create({ title: 'Own', project: user.project }), list.delete(row.id)];
      const keys = list.data().map(list.keyOf);
      list.history.length = 0;
      await amidOthersWrites(Promise.all(writes));
      await list.isRight();
      expect(steps(list.history.map(({ data }) => data.map(list.keyOf)))).toEqual([keys]);
    });

    test('that is refused rolls back', async () => {
      const { list, row } = await open();
      const refused = failure(list.patch(row.id, { title: '' }));
      expect(list.data()[0].title).toBe('');
      expect((await refused).fieldErrors).toHaveProperty('title');
      expect(list.data()[0]).toEqual(row);
    });

    test('that leaves the list, or changes nothing, does not linger', async () => {
      const { user, issues, row } = await open();
      const popular = follow(liveList(issues, { action: 'popular' }));
      const elsewhere = follow(liveList(issues, { params: { project: 0 } }));
      await Promise.all([shows(popular, []), shows(elsewhere, [])]);
      await elsewhere.create({ title: 'Not here', project: user.project });
      await popular.optimistic((rows) => [...rows, row], issues.patch(row.id, { votes: 0 }));
      await Promise.all([shows(popular, []), shows(elsewhere, [])]);
    });
  });

  test.for([
    { how: 'an action', vote: ({ issues, row }) => issues.action('vote', { pk: row.id }) },
    { how: 'a detached action', vote: ({ issues, row }) => issues.action('vote_slowly', { pk: row.id }) },
    {
      how: 'another socket',
      vote: ({ user, row }) =>
        site
          .open(user, ['watched'], { worker: site.workers.length - 1 })
          .watched.action('vote', { pk: row.id }),
    },
  ])('optimistic votes by $how never count twice or step back', async ({ vote }) => {
    const scene = await open();
    const { user, issues, list, object } = scene;
    const totals = follow(liveQuery(issues, { action: 'totals', params: user.params }));
    await shows(totals, { issues: 3, votes: 0 });
    totals.history.length = 0;
    const add = (counted) => ({ ...counted, votes: counted.votes + 1 });
    async function voteFourTimes() {
      const calls = [];
      for (let count = 1; count <= 4; count++) {
        const call = vote(scene);
        calls.push(list.optimistic((rows) => rows.with(0, add(rows[0])), call));
        calls.push(object.optimistic(add, call), totals.optimistic(add, call));
        if (count % 2 === 0) await Promise.all(calls);
      }
    }
    await scene.amidOthersWrites(voteFourTimes());
    await Promise.all([list.isRight(), object.isRight(), totals.refresh()]);
    const counts = [
      list.history.map(({ data }) => data[0]),
      ...[object, totals].map(({ history }) => history.map(({ data }) => data)),
    ];
    for (const history of counts) {
      expect(steps(history.map(({ votes }) => votes).filter(Boolean))).toEqual([1, 2, 3, 4]);
    }
  });
}
