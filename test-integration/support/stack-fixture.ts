import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { isMissing, QUICK, watchedClient } from './fixtures.js';
import { startRelay } from './relay.js';
import { hasPostgres, hasRedis } from './services.js';
import { startStack } from './stack.js';

/** The options of `useStack` for a deployment as in production. */
export const TWO_WORKERS = { database: 'postgres', workers: ['daphne', 'uvicorn'] };

/** For `skipIf`. */
export const lacksServices = (what) =>
  isMissing(hasPostgres && hasRedis, `${what}: PostgreSQL or Redis is not installed`);

/** One stack for the tests of a file or a group, with ways to reach it. */
export function useStack(stackOptions = {}, clientOptions = {}) {
  let users = 0;
  const defaults = { liveMixin: true, pkField: 'id', websocket: QUICK, ...clientOptions };
  const stack = {
    /** Signs in a user whom no other test uses, and who is the only member of a new project. */
    async newUser() {
      const name = `user${++users}`;
      const headers = await stack.signIn(name);
      const [id, project] = await stack.python(`
        user = User.objects.get(username="${name}")
        user.pk, user.projects.create(name="Project of ${name}").pk`);
      return { id, name, headers, project };
    },

    connect: (user, { worker = 0, path = '', ...options } = {}) =>
      watchedClient(stack.workers[worker].url + path, { ...defaults, headers: user?.headers, ...options }),

    /** A client behind a relay of its own. */
    async connectByRelay(user, { worker = 0, path = '', ...options } = {}) {
      const relay = await startRelay(stack.workers[worker].port);
      onTestFinished(() => relay.stop());
      const client = watchedClient(relay.url + path, { ...defaults, headers: user?.headers, ...options });
      return { relay, client };
    },
  };
  beforeAll(async () => void Object.assign(stack, await startStack(stackOptions)));
  afterAll(() => stack.stop?.());
  return stack;
}
