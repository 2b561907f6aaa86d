import { liveList } from 'dcrf-sdk';
import { follow, openClient, tick } from '../support/fake-network.js';

export const book = (id, title = `Book ${id}`) => ({ id, title });
export const books = (count) => Array.from({ length: count }, (_, n) => book(n + 1));
export const WATCH = {
  subscribeAction: 'watch',
  unsubscribeAction: 'unwatch',
  sort: (a, b) => a.id - b.id,
};

/** A live list whose server the test plays, frame by frame. With null for `rows`, its first read stays open. */
export async function openList(rows = books(2), options = {}, resourceOptions = {}) {
  const { client, network } = await openClient({ heartbeat: false });
  const resource = client.resource('books', resourceOptions);
  const list = follow(liveList(resource, { ...WATCH, ...options }));
  network.reply('watch');
  const answer = async (...args) => (network.reply(...args), tick(20));
  if (rows) await answer('list', rows);
  const count = (name) => client.actions().filter((action) => action === name).length;
  const fetches = () => count('list');
  let answered = fetches();

  /** Waits for the list to read again, and answers. */
  async function answerNextRead(data, fields) {
    for (let waited = 0; fetches() <= answered; waited += 10) {
      if (waited > 70_000) throw new Error('The list did not read again');
      await tick(10);
    }
    answered = fetches();
    await answer('list', data, fields);
  }
  const emit = (action, data) => answer('watch', data, { action });
  return { client, network, resource, list, answer, answerNextRead, count, fetches, emit };
}
