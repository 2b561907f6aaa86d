import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { isMissing } from '../support/fixtures.js';

const candidates = process.env.CHROMIUM
  ? [process.env.CHROMIUM]
  : process.env.PATH.split(delimiter).flatMap((folder) =>
      ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
    );
const executablePath = candidates.find(existsSync);

export const hasNoBrowser = isMissing(
  executablePath,
  'the browser tests: Chromium is not on PATH, and CHROMIUM does not name it',
);

// The browser has no business beyond loopback.
const args = [
  '--disable-gpu',
  '--disable-quic',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
];

/** Playwright turns the back/forward cache off, unless it is told to leave that switch out. */
export const launchBrowser = ({ backForwardCache = false } = {}) =>
  chromium.launch({
    executablePath,
    args,
    ignoreDefaultArgs: backForwardCache ? ['--disable-back-forward-cache'] : [],
  });

/** Returns a function that opens a page with cookies of its own, and collects what its console complains of. */
export function useBrowser() {
  let browser;
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser.close());

  return async (url, prepare = (page) => page) => {
    const page = await browser.newPage({ viewport: { width: 960, height: 660 } });
    onTestFinished(() => page.close());
    const complaints = [];
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on(
      'console',
      (message) => ['warning', 'error'].includes(message.type()) && complaints.push(message.text()),
    );
    await prepare(page);
    await page.goto(url);
    return Object.assign(page, { complaints });
  };
}
