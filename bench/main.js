// `npm run bench`, or `npm run bench -- events` for the rows whose name holds a word.
import { connect } from 'dcrf-sdk';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpus } from 'node:os';
import WebSocket from 'ws';
import { startDjango } from '../test-integration/support/django.js';
import { APPS, bundle } from './bundles.js';
import { LARGE_ROWS, reading, readingCost, ROWS } from './json.js';
import { median, ratio } from './measure.js';
import { events, requests, scaling, subscriptionHeap } from './workloads.js';

const wanted = process.argv[2]?.toLowerCase() ?? '';
const round = (value) => Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 5 });

async function report(name, measure) {
  if (name.toLowerCase().includes(wanted)) console.log(`${name.padEnd(44)} ${await measure()}`);
}

function compare(name, measure) {
  return report(name, async () => {
    const { bare, ...others } = await measure();
    const ratios = Object.entries(others).map(
      ([contender, rate]) => `${contender} ${round(ratio(rate, bare))}`,
    );
    return [`bare ${round(median(bare))}/s`, ...ratios].map((part) => part.padEnd(20)).join('');
  });
}

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`);

// First, while no other client has left anything in the heap.
await report('Heap per subscription', async () => `${round(await subscriptionHeap())} bytes`);

for (const count of [10, 1000, 10_000]) {
  await compare(`Events in memory, ${count} subscriptions`, () => events(count));
}
for (const count of [100, 10_000]) {
  await compare(`Requests in memory, ${count} in flight`, () => requests(count));
}

await compare('Requests to an echo server, 100 in flight', async () => {
  const server = fork(new URL('echo-server.js', import.meta.url));
  const [port] = await once(server, 'message');
  return requests(100, { url: `ws://127.0.0.1:${port}/`, WebSocket, duration: 100 }).finally(() =>
    server.kill(),
  );
});

await compare('Requests to Django, 10 in flight', async () => {
  const django = await startDjango();
  const client = connect(django.url);
  await client.create('books', { title: 'Emma' }).finally(() => client.close());
  return requests(10, { url: django.url, WebSocket, duration: 250 }).finally(django.stop);
});

await compare('JSON, one ordinary row', () => reading(ROWS['ordinary rows'], 1));
for (const [name, makeRow] of Object.entries(ROWS)) {
  await compare(`JSON, 200 rows: ${name}`, () => reading(makeRow, 200));
}
for (const [name, makeRow] of Object.entries(LARGE_ROWS)) {
  await report(`JSON, ms per MB: ${name}`, async () => {
    let line = '';
    for (const size of [0.5, 5, 50]) {
      line += `${round(await readingCost(makeRow, size))} at ${size} MB`.padEnd(20);
    }
    return line;
  });
}

await report('Scaling, 10,000 beside 1,000', async () => {
  let lines = '';
  for await (const [name, { small, large }] of scaling()) {
    lines += `\n  ${name.padEnd(42)} ${round(ratio(large, small))} times (${round(median(large))} ms, ${round(median(small))} ms)`;
  }
  return lines;
});

for (const app in APPS) {
  await report(
    `Bundle: ${app}`,
    async () => `${round((await bundle(APPS[app])).gzipBytes / 1000)} kB gzipped`,
  );
}

await report('Bundle by part, minified, before gzip', async () => {
  const sizes = {};
  const { inputs } = await bundle(
    APPS.react
      .replace('dcrf-sdk/react', './src/entries/react.ts')
      .replace('dcrf-sdk', './src/entries/portable.ts'),
  );
  for (const [path, { bytesInOutput }] of Object.entries(inputs)) {
    const part = path.split('/')[1];
    if (bytesInOutput) sizes[part] = (sizes[part] ?? 0) + bytesInOutput;
  }
  return Object.entries(sizes)
    .map(([part, bytes]) => `\n  ${part.padEnd(42)} ${round(bytes / 1000)} kB`)
    .join('');
});
