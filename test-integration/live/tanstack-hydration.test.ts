// TanStack's hooks render the cache as it is, during hydration too. So a part of the page that hydrates late must
// not share a key with a part that is live already. The guide gives two ways round that.
import './tanstack-dom.js';
import * as tanstack from '@tanstack/react-query';
import { keepLive, liveListOptions } from 'dcrf-sdk/tanstack';
import { fakeServer } from 'dcrf-sdk/testing';
import { createElement as h, lazy, Suspense } from 'react';
import { hydrateRoot } from 'react-dom/client';
import { renderToString } from 'react-dom/server';
import { expect, onTestFinished, test } from 'vitest';

function Titles({ options }) {
  const { data } = tanstack.useSuspenseQuery(options);
  return h('p', null, data.map(({ title }) => title).join());
}

test.each([
  ['with the same key, it fails', (list) => [list(), list()], 1],
  ['with a keyPrefix of its own, it succeeds', (list) => [list(), list({ keyPrefix: 'late' })], 0],
  ['as the only user of its key, it succeeds', (list) => [list({ params: { other: 1 } }), list()], 0],
])('a Suspense boundary hydrates after a live change: %s', async (_, optionsOf, errorCount) => {
  const server = fakeServer({ notes: { rows: [{ id: 1, title: 'Milk' }], subscribeAction: 'watch' } });
  onTestFinished(server.close);
  const notes = server.connect().resource('notes', { live: { subscribeAction: 'watch' } });
  const [early, late] = optionsOf((options) => liveListOptions(notes, options));
  const page = (client, Late) =>
    h(
      tanstack.QueryClientProvider,
      { client },
      h(Titles, { options: early }),
      h(Suspense, null, h(Late, { options: late })),
    );

  const [onServer, inBrowser] = [new tanstack.QueryClient(), new tanstack.QueryClient()];
  await Promise.all([early, late].map((options) => onServer.prefetchQuery(options)));
  const container = Object.assign(document.createElement('div'), {
    innerHTML: renderToString(page(onServer, Titles)),
  });
  onTestFinished(keepLive(inBrowser));
  tanstack.hydrate(inBrowser, tanstack.dehydrate(onServer));

  let loadCode;
  const code = new Promise((resolve) => (loadCode = () => resolve({ default: Titles })));
  const errors = [];
  const root = hydrateRoot(
    container,
    page(
      inBrowser,
      lazy(() => code),
    ),
    {
      onRecoverableError: (error) => errors.push(error),
    },
  );
  onTestFinished(() => root.unmount());
  server.save('notes', { id: 1, title: 'Tea' });
  await expect.poll(() => container.textContent).toBe('TeaMilk');
  loadCode();
  await expect.poll(() => container.textContent).toBe('TeaTea');
  expect(errors).toHaveLength(errorCount);
});
