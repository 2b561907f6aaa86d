import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { useDjango } from '../support/fixtures.js';
import { hasNoBrowser, useBrowser } from './browser.js';

/* global dcrf */

describe.skipIf(hasNoBrowser)('the script-tag build', () => {
  const django = useDjango();
  const openPage = useBrowser();
  const script = () => readFileSync('dist/dcrf-sdk.min.js', 'utf8');

  async function open(path) {
    const page = await openPage(django.http + path);
    await page.addScriptTag({ content: script() });
    return page;
  }

  test('logs in by session cookie, over a relative URL', async () => {
    const page = await open('/login/member/');
    expect(
      await page.evaluate(() => dcrf.connect('/ws/session/').request('members', { action: 'whoami' })),
    ).toBe('member');
  });

  test('without the cookie, a browser sees only 1006', async () => {
    const page = await open('/token/nobody/');
    const refused = () =>
      new Promise((resolve) =>
        dcrf.connect('/ws/session/', { shouldReconnect: (event) => (resolve(event.code), false) }),
      );
    expect(await page.evaluate(refused)).toBe(1006);
  });

  test('runs in a Web Worker, over an http URL', async () => {
    const page = await open('/token/nobody/');
    const work = async (url) => {
      const client = dcrf.connect(url);
      const { id } = await client.create('books', { title: 'Made in a worker' });
      await client.subscribe('books', id, (book) => postMessage(book.pages));
      await client.patch('books', id, { pages: 42 });
    };
    const run = (source) =>
      new Promise((resolve, reject) => {
        const worker = new Worker(URL.createObjectURL(new Blob([source])));
        worker.onmessage = ({ data }) => resolve(data);
        worker.onerror = ({ message }) => reject(new Error(message));
      });
    expect(await page.evaluate(run, `${script()}\n;(${work})('${django.http}/ws/');`)).toBe(42);
  });
});
