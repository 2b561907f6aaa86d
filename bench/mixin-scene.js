// What the benchmarks of the mixin share: a deployment with users and rows, and crowds of clients on it.
import { connect, liveList } from 'dcrf-sdk';
import { startStack } from '../test-integration/support/stack.js';
import { until } from './measure.js';

export const USERS = 1000;
export const ROWS = 50;
/** A project has five members, so the users fill this many. Each further round gives each user another project. */
export const PROJECTS_PER_ROUND = 200;
const ROUNDS = 10;
/** Everybody is a member of this one. */
export const COMMON_PROJECT = PROJECTS_PER_ROUND * ROUNDS + 1;

/** Counted from 0, like `round`. Keys start at 1. */
export const projectOf = (user, round = 0) => round * PROJECTS_PER_ROUND + (user % PROJECTS_PER_ROUND) + 1;

const SEED = `
  from asgiref.sync import async_to_sync
  from channels.layers import get_channel_layer
  from django.contrib.sessions.backends.db import SessionStore

  users = User.objects.bulk_create(User(username=f"user{n}") for n in range(${USERS}))
  projects = Project.objects.bulk_create(Project() for _ in range(${COMMON_PROJECT}))
  Member = Project.members.through
  Member.objects.bulk_create(
      Member(project=project, user=user)
      for n, user in enumerate(users)
      for project in [*projects[n % ${PROJECTS_PER_ROUND} : -1 : ${PROJECTS_PER_ROUND}], projects[-1]]
  )
  connection.cursor().execute("""
      INSERT INTO tracker_issue (project_id, title, votes, done)
      SELECT id, 'Issue number ' || n, 0, false FROM tracker_project, generate_series(1, ${ROWS}) n ORDER BY id, n;
      ANALYZE""")

  def sign_in(user):
      session = SessionStore()
      session["_auth_user_id"] = str(user.pk)
      session["_auth_user_backend"] = "django.contrib.auth.backends.ModelBackend"
      session["_auth_user_hash"] = user.get_session_auth_hash()
      session.create()
      return session.session_key

  def vote(project, votes):
      issue = Issue.objects.filter(project=project).first()
      issue.votes = votes
      issue.save()

  def broadcast(votes):
      row = {"id": 1, "project": 1, "title": "Issue number 1", "votes": votes, "done": False}
      async_to_sync(get_channel_layer().group_send)("everyone", {"type": "changed", "row": row})

  [sign_in(user) for user in users]`;

/** Runs `work` for each number below `count`, ten at a time. */
async function forEachOf(count, work) {
  let next = 0;
  const loop = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: 10 }, loop));
}

export async function startScene(server) {
  const stack = await startStack({ database: 'postgres', workers: [] });
  const sessions = await stack.python(SEED);
  /** By the votes that a write set, when it was made and when each screen showed it. */
  const writes = new Map();
  const saw = (votes) => writes.get(votes)?.shownAt.push(performance.now());

  /** Starts a write, which `code` makes in another process, given a number that no other write has. */
  function write(code, screens) {
    const record = { at: performance.now(), shownAt: [], screens };
    writes.set(writes.size + 1, record);
    void stack.python(code(writes.size));
    return record;
  }

  return {
    stack,
    saw,
    write,

    /** Milliseconds from a write to its last screen. */
    async timeWrite(code, screens) {
      const { at, shownAt } = write(code, screens);
      await until(() => shownAt.length >= screens, `a write to show on ${screens} screens`);
      return shownAt.at(-1) - at;
    },

    /** Runs `work` with a new worker, and with a function that connects so many users to one of its streams. */
    async withWorker(work) {
      const worker = await stack.addWorker(server);
      const everyone = [];
      const crowd = async (stream, count, options) => {
        const clients = [];
        await forEachOf(count, async (user) => {
          const client = connect(`${worker.url}${stream}/`, {
            multiplexed: false,
            pkField: 'id',
            heartbeat: false,
            headers: { Cookie: `sessionid=${sessions[user]}` },
            ...options,
          });
          everyone.push((clients[user] = client));
          await until(() => client.status === 'open', 'a socket to open');
        });
        return clients;
      };
      try {
        return await work(crowd, worker);
      } finally {
        for (const client of everyone) client.close();
        await worker.stop();
      }
    },

    /** Gives each client a live list of the project that `pick` names for it. */
    follow: (clients, pick) =>
      forEachOf(clients.length, async (user) => {
        const issues = clients[user].resource('issues', { liveMixin: true });
        const list = liveList(issues, { params: { project: pick(user) }, refreshInterval: Infinity });
        let shown;
        list.subscribe(() => {
          const votes = list.getSnapshot().data[0]?.votes;
          if (shown !== undefined && votes !== shown) saw(votes);
          shown = votes;
        });
        await until(() => list.getSnapshot().data.length === ROWS, 'a list to load');
      }),
  };
}
