// Many live lists on one worker with the mixin.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { alternate, median, ratio, time, until } from './measure.js';
import { COMMON_PROJECT, projectOf, PROJECTS_PER_ROUND, USERS } from './mixin-scene.js';

const vote = (project) => (votes) => `vote(${project}, ${votes})`;

/** A worker's processor time in milliseconds, and its resident bytes. This needs Linux. */
function usageOf(worker) {
  const stat = readFileSync(`/proc/${worker.pid()}/stat`, 'utf8').split(') ')[1].split(' ');
  return { cpu: (Number(stat[11]) + Number(stat[12])) * 10, memory: Number(stat[21]) * 4096 };
}

/** Times both in turn, each on a worker that has had a second's rest. */
async function compare(live, beside) {
  const rested = (job) => async () => (await sleep(1000), job());
  const times = await alternate({ live: rested(live), beside: rested(beside) }, 9);
  return { live: median(times.live), beside: median(times.beside), ratio: ratio(times.live, times.beside) };
}

async function groupSend(scene, crowd) {
  for (const client of await crowd('bench_group', USERS)) {
    await client.request('group', { action: 'join' });
    client.listen({ action: 'changed' }, ({ data }) => scene.saw(data.votes));
  }
  return () => scene.timeWrite((votes) => `broadcast(${votes})`, USERS);
}

export const sharedList = (scene) =>
  scene.withWorker(async (crowd) => {
    await scene.follow(await crowd('bench_shared', USERS), () => COMMON_PROJECT);
    return compare(() => scene.timeWrite(vote(COMMON_PROJECT), USERS), await groupSend(scene, crowd));
  });

/** The same with clients that only listen, as they do for `group_send`. One process stands for every screen here. */
export const sharedFrames = (scene) =>
  scene.withWorker(async (crowd) => {
    const open = { action: 'dcrf_sdk.live', project: COMMON_PROJECT, dcrf_sdk: { v: 1, action: 'list' } };
    for (const client of await crowd('bench_shared', USERS)) {
      await client.request('issues', open);
      client.listen({ action: open.action }, ({ dcrf_sdk }) =>
        scene.saw(dcrf_sdk.patch.items[0].value.votes),
      );
    }
    return compare(() => scene.timeWrite(vote(COMMON_PROJECT), USERS), await groupSend(scene, crowd));
  });

export const manyLists = (scene) =>
  scene.withWorker(async (crowd) => {
    await scene.follow(await crowd('bench_own', USERS), projectOf);
    let user = 0;
    const write = () => scene.timeWrite(vote(projectOf((user += 37))), USERS / PROJECTS_PER_ROUND);
    return compare(write, await groupSend(scene, crowd));
  });

export const ownReads = (scene) =>
  scene.withWorker(async (crowd) => {
    await scene.follow(await crowd('bench_own', 100), () => COMMON_PROJECT);
    const plain = await crowd('bench_stock', 100);
    const list = (client) => client.resource('issues').list({ project: COMMON_PROJECT });
    return compare(
      () => scene.timeWrite(vote(COMMON_PROJECT), 100),
      () => time(() => Promise.all(plain.map(list))),
    );
  });

/** The worker's share of a core while `work` runs. */
async function busyShare(worker, work) {
  const { cpu } = usageOf(worker);
  const elapsed = await time(work);
  return (usageOf(worker).cpu - cpu) / elapsed;
}

/** A minute with no writes, and the bytes that each socket and each list take. */
export const atRest = (scene) =>
  scene.withWorker(async (crowd, worker) => {
    const memory = () => usageOf(worker).memory;
    await scene.follow(await crowd('bench_own', 10), projectOf); // Loads the code.
    const atStart = memory();
    const clients = await crowd('bench_own', USERS);
    const withSockets = memory();
    await scene.follow(clients, projectOf);
    const share = await busyShare(worker, () => sleep(60_000));
    return { share, perSocket: (withSockets - atStart) / USERS, perList: (memory() - withSockets) / USERS };
  });

/** Gives each user more and more lists, and at each of `sizes` writes ten times a second for 25 s. */
export const capacity = (scene, sizes, report) =>
  scene.withWorker(async (crowd, worker) => {
    const clients = await crowd('bench_own', USERS);
    let rounds = 0;
    for (const size of sizes) {
      for (; rounds * USERS < size; rounds++) await scene.follow(clients, (user) => projectOf(user, rounds));
      const writes = [];
      const share = await busyShare(worker, async () => {
        for (const start = performance.now(); writes.length < 250;) {
          // A prime stride reaches every project before any gets a second write.
          const project = ((writes.length * 37) % (rounds * PROJECTS_PER_ROUND)) + 1;
          writes.push(scene.write(vote(project), USERS / PROJECTS_PER_ROUND));
          await sleep(start + writes.length * 100 - performance.now());
        }
      });
      await until(() => writes.every(({ shownAt, screens }) => shownAt.length >= screens), 'every write');
      const delays = writes.map(({ at, shownAt }) => shownAt.at(-1) - at).sort((a, b) => a - b);
      report({ size, share, median: median(delays), slowest: delays.at(-1), memory: usageOf(worker).memory });
      if (delays.at(-1) > 1000) return;
    }
  });
