// The benchmarks of the Python package: `node --expose-gc bench/mixin.js`, with a word for the parts whose name
// holds it. SERVER is daphne or uvicorn.
import { line, part, round, sayMachine } from './report.js';
import { installedCost, receiptCost } from './mixin-costs.js';
import { atRest, capacity, manyLists, ownReads, sharedFrames, sharedList } from './mixin-crowds.js';
import { startScene } from './mixin-scene.js';

const percent = (share) => `${round(share * 100)}%`;
const server = process.env.SERVER ?? 'uvicorn';
sayMachine();
console.log(`One ${server} worker, PostgreSQL and Redis`);
const scene = await startScene(server);

try {
  for (const [name, besideWhat, run] of [
    ['Shared: 1,000 users on one shared list', 'group_send to 1,000 sockets', sharedList],
    ['Shared, with clients that only listen', 'group_send to 1,000 sockets', sharedFrames],
    [
      'Spread: 1,000 users on 200 lists, and a save() that concerns 5',
      'group_send to 1,000 sockets',
      manyLists,
    ],
    ['Own reads: 100 users on one list', '100 plain list calls at once', ownReads],
  ]) {
    await part(name, async () => {
      const { live, beside, ratio } = await run(scene);
      line('From a write to the last screen', `${round(live)} ms`);
      line(besideWhat, `${round(beside)} ms`);
      line('Ratio', round(ratio));
    });
  }

  await part('Installed, with no live query open', async () => {
    for (const [work, { bare, ratio }] of Object.entries(await installedCost(scene))) {
      line(`A ${work} of one row`, `${round(ratio)} times the ${round(bare)} ms without the app`);
    }
  });

  await part('Receipts', async () => {
    const { stock, mixin, receiptToMixin, receiptToStock } = await receiptCost(scene);
    line('Beside a create on the mixin without one', `${round(receiptToMixin)} times ${round(mixin)} ms`);
    line('Beside a create on a stock consumer', `${round(receiptToStock)} times ${round(stock)} ms`);
  });

  await part('At rest, with 1,000 live lists', async () => {
    const { share, perSocket, perList } = await atRest(scene);
    line("The sweep's share of a core", percent(share));
    line('Memory', `${round(perList / 1000)} kB a list, and ${round(perSocket / 1000)} kB a socket`);
  });

  await part('Capacity, at ten writes a second', () =>
    capacity(scene, [1000, 5000, 10_000], ({ size, share, median, slowest, memory }) =>
      line(
        `${round(size)} live lists`,
        `median ${round(median)} ms, slowest ${round(slowest)} ms; ${percent(share)} of a core, ${round(memory / 1e6)} MB`,
      ),
    ),
  );
} finally {
  await scene.stack.stop();
}
