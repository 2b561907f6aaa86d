import { inspect } from 'node:util';
import { expect, test, vi } from 'vitest';
import { failure, QUICK, recorder, useDjango, watchedClient } from '../support/fixtures.js';

const django = useDjango();
const tokenFor = async (name, seconds = 60) =>
  (await fetch(`${django.http}/token/${name}/?seconds=${seconds}`)).text();
const whoami = (client, options) => client.request('members', { action: 'whoami' }, options);

test('a token in the query is asked for on every attempt, so an expired one is replaced', async () => {
  const tokens = [await tokenFor('first'), await tokenFor('expired', -1), await tokenFor('second')];
  const closes = [];
  const client = watchedClient(async () => `${django.url}token/?token=${tokens.shift()}`, {
    websocket: QUICK,
    shouldReconnect: (event) => closes.push(event) > 0,
  });
  expect(await whoami(client)).toBe('first');
  client.reconnect();
  expect(await whoami(client)).toBe('second');
  expect(closes).toEqual([{ code: 1006, reason: expect.stringContaining('403') }]);
});

test('a refused token shows in no error and no log', async () => {
  const client = django.connect({ websocket: { ...QUICK, maxRetries: 1 } }, 'token/?token=SECRET');
  const error = await failure(whoami(client));
  expect(error.message).toContain('403');
  expect(inspect([error, client.errors, client.logs], { depth: 10 })).not.toContain('SECRET');
});

test('Node can send a session cookie, and needs an Origin with it', async () => {
  const Cookie = (await fetch(`${django.http}/login/member/`)).headers.get('set-cookie').split(';')[0];
  expect(
    await whoami(django.connect({ headers: async () => ({ Cookie, Origin: django.http }) }, 'session/')),
  ).toBe('member');
  const withoutOrigin = django.connect({ headers: { Cookie }, websocket: { maxRetries: 0 } }, 'session/');
  expect((await failure(whoami(withoutOrigin))).message).toContain('403');
});

test('authenticate runs first on each connection, then resubscriptions, then waiting calls', async () => {
  const { client, relay } = await django.connectByRelay({
    authenticate: async ({ request }) =>
      request('sign_in', { action: 'sign_in', token: await tokenFor('member') }),
  });
  const { id } = await client.create('sign_in', { title: 'Private' });
  await client.subscribe('sign_in', id, recorder());
  relay.goOffline();
  await expect.poll(() => client.status).toBe('reconnecting');
  client.sent.length = 0;
  const name = client.request('sign_in', { action: 'whoami' });
  relay.goOnline();
  expect(await name).toBe('member');
  expect(client.actions().slice(0, 3)).toEqual(['sign_in', 'subscribe_instance', 'whoami']);
});

test('while authenticate fails, it is reported and tried again, and nothing else is sent', async () => {
  const tokens = ['wrong', await tokenFor('member')];
  const client = django.connect({
    authenticate: ({ request }) => request('sign_in', { action: 'sign_in', token: tokens.shift() }),
  });
  expect(await client.request('sign_in', { action: 'whoami' })).toBe('member');
  expect(client.actions()).toEqual(['sign_in', 'sign_in', 'whoami']);
  expect(client.errors).toMatchObject([{ status: 401, action: 'sign_in' }]);
});

test('a resubscription that is refused goes to onError, and is tried on the next connection', async () => {
  let token = await tokenFor('member');
  const client = django.connect({
    authenticate: ({ request }) => token && request('sign_in', { action: 'sign_in', token }),
  });
  const { id } = await client.create('sign_in', { title: 'Private' });
  const [onError, onResubscribe] = [vi.fn(), vi.fn()];
  await client.subscribe('sign_in', id, recorder(), { onError, onResubscribe });
  token = undefined;
  client.reconnect();
  await expect.poll(() => onError).toHaveBeenCalledWith(expect.objectContaining({ status: 403 }));
  token = await tokenFor('member');
  client.reconnect();
  await expect.poll(() => onResubscribe).toHaveBeenCalledOnce();
});
