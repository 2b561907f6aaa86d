import { SAMPLE_PASSWORD } from '../../examples/chat/serve.js';

/** Stands between a page and its server. It can hold the frames of either side, change them, or cut the link. */
export function createLink() {
  const held = [];
  const sockets = new Set();
  const link = {
    /** `'requests'` or `'replies'`. */
    holding: undefined,
    /** The payloads that the page has sent. */
    sent: [],
    rewrite: (text) => text,
    release() {
      link.holding = undefined;
      for (const deliver of held.splice(0)) deliver();
    },
    /** What is held is lost. */
    async cut() {
      held.length = 0;
      link.holding = undefined;
      await Promise.all([...sockets].map((socket) => socket.close({ code: 1001 })));
      sockets.clear();
    },
    attach: (page) =>
      page.routeWebSocket(/\/ws\//, (socket) => {
        const server = socket.connectToServer();
        sockets.add(socket).add(server);
        const pass = (kind, deliver) => (link.holding === kind ? held.push(deliver) : deliver());
        socket.onMessage((text) => {
          link.sent.push(JSON.parse(text).payload);
          pass('requests', () => server.send(link.rewrite(text)));
        });
        server.onMessage((text) => pass('replies', () => socket.send(text)));
      }),
  };
  return link;
}

/** Ways to work the chat and to look at it, to be assigned to a page. */
export function controlsOf(page) {
  const view = page.locator('.room:not([inert])');
  const log = view.getByRole('log');
  const composer = view.getByRole('textbox', { name: /^Message/ });
  const room = (name) => page.locator(`nav a[href="#${name}"]`);
  const row = (text) => view.locator('.message', { has: page.getByText(text, { exact: true }) });

  return {
    log,
    composer,
    row,
    like: (text) => row(text).getByRole('button', { name: /^Like/ }),
    texts: () => view.locator('.message .text').allTextContents(),
    rooms: () => page.locator('nav .name').allTextContents(),
    unreadIn: async (name) => parseInt((await room(name).locator('.count').allTextContents())[0] ?? '0'),
    confirmed: (text) => row(text).and(page.locator('[data-state=sent]')).waitFor(),
    async signIn(name, password = SAMPLE_PASSWORD) {
      await page.getByLabel('Name').fill(name);
      await page.getByLabel('Password').fill(password);
      await page.keyboard.press('Enter');
    },
    async enter(name) {
      await room(name).click();
      await page.getByRole('heading', { name, exact: true }).waitFor({ state: 'attached' });
      await view.getByRole('progressbar').waitFor({ state: 'detached' });
    },
    async say(text) {
      await composer.fill(text);
      await composer.press('Enter');
    },
    distanceFromEnd: () => log.evaluate((box) => box.scrollHeight - box.scrollTop - box.clientHeight),

    /** From now on, notes how the rows with this text look after each change to the page, painted or not. */
    async recordLooks(text) {
      const looks = await page.evaluateHandle((text) => {
        const looks = [];
        const note = () => {
          const look = [...document.querySelectorAll('.message')]
            .filter((row) => row.querySelector('.text').textContent === text)
            .map((row) => `${row.dataset.state} ${row.querySelector('.like')?.textContent ?? ''}`.trim())
            .join(' and ');
          if (look !== (looks.at(-1) ?? '')) looks.push(look);
        };
        const changes = { subtree: true, childList: true, attributes: true, characterData: true };
        new MutationObserver(note).observe(document.body, changes);
        note();
        return looks;
      }, text);
      return () => looks.jsonValue();
    },

    /** From now on, measures in each frame how far the first message in view has moved. */
    async recordDrift() {
      const record = await log.evaluateHandle((box) => {
        const topOf = (element) => element.getBoundingClientRect().top;
        const text = [...box.querySelectorAll('.text')].find((each) => topOf(each) >= topOf(box));
        const start = topOf(text);
        let drift = 0;
        const measure = () =>
          (drift = Math.max(drift, text.isConnected ? Math.abs(topOf(text) - start) : Infinity));
        const everyFrame = () => (measure(), requestAnimationFrame(everyFrame));
        everyFrame();
        return { measure };
      });
      return () => record.evaluate(({ measure }) => measure());
    },

    /** With SCREENSHOTS set to a folder, each state is saved there. */
    shoot: (state) =>
      process.env.SCREENSHOTS &&
      page.screenshot({ path: `${process.env.SCREENSHOTS}/chat-${state}.png`, animations: 'disabled' }),
  };
}
