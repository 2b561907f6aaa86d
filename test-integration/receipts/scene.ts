import { expect, onTestFinished } from 'vitest';
import WebSocket from 'ws';
import { QUICK } from '../support/fixtures.js';

export const CHORES_PATH = 'only/chores,lingering_chores,public_chores,stock_chores/';
export const UNKNOWN_OUTCOME = { name: 'ConnectionError', code: 'dropped', sent: true };

/** Uvicorn would compress its frames, and the relay could not read them. */
class PlainSocket extends WebSocket {
  constructor(url, protocols, options) {
    super(url, protocols, { ...options, perMessageDeflate: false });
  }
}

/**
 * A new user with an open client, and ways to break its link. Where there are two workers, each cut moves the
 * client to the other.
 */
export async function newScene(
  stack,
  { user: given, stream = 'chores', workers = stack.workers, worker = 0, ...options } = {},
) {
  const user = given ?? (await stack.newUser());
  const { client, relay } = await stack.connectByRelay(user, {
    path: CHORES_PATH,
    websocket: { ...QUICK, WebSocket: PlainSocket },
    ...options,
  });
  relay.targetPort = workers[worker].port;
  let fromServer = '';
  relay.cutWhen = (text) => void (fromServer += text);
  const payloads = () => client.sent.map((frame) => frame.payload ?? frame);
  const untilOpen = () => expect.poll(() => client.status).toBe('open');

  const scene = {
    user,
    client,
    relay,
    payloads,
    chores: client.resource(stream),

    /** What has run as that user, in order. */
    runs: (name = user.name) =>
      stack.python(`list(ChoreRun.objects.filter(user="${name}").values_list("name", flat=True))`),
    lastRunId: () => stack.python(`ChoreRun.objects.filter(user="${user.name}").last().pk`),
    async hold() {
      // Else a test that fails would leave the worker held up for the others.
      onTestFinished(scene.release);
      await stack.python(`ChoreHold.objects.create(user="${user.name}").pk`);
    },
    release: () => stack.python(`ChoreHold.objects.filter(user="${user.name}").delete()`),

    /** Cuts the link, and keeps it down. */
    async goOffline() {
      worker = (worker + 1) % workers.length;
      relay.targetPort = workers[worker].port;
      relay.goOffline();
      await expect.poll(() => client.status).toBe('reconnecting');
    },
    async goOnline() {
      relay.goOnline();
      await untilOpen();
    },
    async cut() {
      await scene.goOffline();
      relay.goOnline();
    },

    /** Makes a call that never reaches the server, and leaves the link down. */
    loseRequest: (call) => lose(call, relay.swallowRequests, () => true),
    /** Makes a call whose reply never reaches the client, and leaves the link down. */
    loseReply: (call) => lose(call, relay.swallowReplies, (id) => fromServer.includes(id)),
  };

  /** Resolves to `{outcome}`, which is the promise of the call's value or error. */
  async function lose(call, swallow, isLost) {
    await untilOpen();
    const before = client.sent.length;
    swallow();
    const outcome = call().catch((error) => error);
    await expect.poll(() => client.sent.length > before && isLost(payloads()[before].request_id)).toBe(true);
    await scene.goOffline();
    return { outcome };
  }

  await untilOpen();
  return scene;
}

/** The value or error of a call that `lose` loses, once the link is back. `meanwhile` runs while it is down. */
export async function across(scene, lose, call, meanwhile) {
  const { outcome } = await scene[lose](call);
  await meanwhile?.();
  scene.relay.goOnline();
  return outcome;
}
