// SEEDS=100 runs more seeds, and SEED=17 begins at that one.
import { liveList } from 'dcrf-sdk';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { allAreRight, EVERY_KINDS_STREAMS, followBeside, followEveryKind, WRITES } from '../scene.js';

const { SEED, SEEDS = SEED ? 1 : 1 } = process.env;
const seeds = Array.from({ length: Number(SEEDS) }, (_, index) => Number(SEED ?? 1) + index);
const BURSTS = 3;
const WRITES_IN_A_BURST = 8;
const STREAMS = [...EVERY_KINDS_STREAMS, 'watched_shared'];

/** Writers that race may deadlock, or find that their row has gone. */
function ignoreRaces(error) {
  const isRace =
    [400, 404, 409].includes(error.status) ||
    /deadlock|IntegrityError|did not affect any rows/.test(error.message);
  if (!isRace) throw error;
}

export function randomWritesEndRight(site) {
  /** Each user has a project that nobody else ever joins, and follows every kind of query from behind a relay. */
  async function openScreen(worker, team) {
    const user = await site.newMember(2);
    await site.write('join', { project: team, user: user.id });
    const { client, relay } = await site.connectByRelay(user, { worker, path: `only/${STREAMS}/` });
    const live = Object.fromEntries(STREAMS.map((stream) => [stream, client.resource(stream)]));
    const plain = site.open(user, STREAMS, { liveMixin: false });
    const params = { project: team };
    const [{ id }] = await plain.watched.list(params);
    const shared = followBeside('shared list', liveList(live.watched_shared, { params }), () =>
      plain.watched_shared.list(params),
    );
    const queries = { ...followEveryKind(live, plain, { params, id }), shared };
    return { user, client, relay, live, queries, isMember: true };
  }

  test.for(seeds)(
    "after each burst of random writes, every user's data is a plain call's, with seed %i",
    async (seed) => {
      const random = seeded(seed);
      const pick = (items) => items[random(items.length)];
      const { project: team } = await site.newMember(8);
      const screens = [];
      for (let count = 0; count < 3; count++) {
        screens.push(await openScreen(count % site.workers.length, team));
      }
      const done = [];

      function write(name, args) {
        done.push(`${name} ${JSON.stringify(args)}`);
        return pick(site.writers)(name, args);
      }
      const anyProject = () => (random(3) ? team : pick(screens).user.project);

      function writeAsUser(n, { live, queries: { list } }) {
        const row = pick(
          list
            .data()
            .filter(({ id }) => id > 0)
            .concat({ id: 0 })
            .slice(0, 6),
        );
        const vote = (rows) =>
          rows.map((each) => (each.id === row.id ? { ...each, votes: each.votes + 1 } : each));
        done.push(`an own write to ${row.id}`);
        return pick([
          () => list.patch(row.id, { done: !row.done }),
          () => list.create({ title: `Own ${n}`, project: team }),
          () => list.delete(row.id),
          () => list.optimistic(vote, live.watched.action('vote', { pk: row.id })),
        ])().catch((error) => error.status === 500 || ignoreRaces(error));
      }

      const steps = [
        (n) => write(pick(WRITES), { project: anyProject(), n }),
        (n) => write(pick(WRITES), { project: anyProject(), n }),
        (n) => write(pick(WRITES), { project: anyProject(), n }),
        (n) => write('roll_back', { project: anyProject(), n }),
        (n, { user }) => write('move', { project: team, n, to: user.project, title: 'Moved' }),
        writeAsUser,
        (n, { relay }) => (done.push('a cut'), random(2) && relay.cut()),
      ];

      async function changeMembership(screen) {
        await sleep(random(100));
        // The second statement of `leave` can lose no race, and `join` is tried until it has won.
        await expect
          .poll(() =>
            write(screen.isMember ? 'leave' : 'join', { project: team, user: screen.user.id }).then(
              () => true,
            ),
          )
          .toBe(true);
        screen.isMember = !screen.isMember;
      }

      await Promise.all(screens.map(({ queries }) => allAreRight(queries)));
      for (let burst = 0; burst < BURSTS; burst++) {
        const writes = [changeMembership(pick(screens))];
        for (let step = 0; step < WRITES_IN_A_BURST; step++) {
          writes.push(Promise.resolve(pick(steps)(random(1000), pick(screens))).catch(ignoreRaces));
          await sleep(pick([0, 0, 5, 40]));
        }
        await Promise.all(writes);
        await Promise.all(screens.map(({ queries }) => allAreRight(queries))).catch((error) => {
          throw Object.assign(error, { message: `${error.message}, after:\n${done.join('\n')}` });
        });
        done.length = 0;
      }

      for (const { user, client, queries } of screens) {
        const seen = Object.values(queries).flatMap(({ history }) =>
          history.flatMap(({ data }) => data ?? []),
        );
        const isForeign = ({ project = team, title }) =>
          ![team, user.project].includes(project) ||
          title === 'Rolled back' ||
          title === `Hidden from ${user.id}`;
        expect(seen.filter(isForeign), `rows that ${user.name} should never have seen`).toEqual([]);
        expect(client.errors).toEqual([]);
      }
    },
  );
}
