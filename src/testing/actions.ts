import type { Fields } from '../base/fields.js';
import { copy } from './copy.js';
import type { ConsumerHost } from './host.js';
import type { Observers } from './observers.js';
import { listReplies } from './pagination.js';
import { rejectParamsNamed } from './python.js';
import { Refusal } from './refusal.js';
import type { Reply, Request } from './request.js';
import type { Stream } from './stream.js';
import type { FakeAction, FakeActionContext } from './types.js';
import { write } from './writes.js';

/** Where the replies of one run of an action go. */
export interface Caller {
  /** Gets what the action returns, or its refusal. */
  answer(reply: Reply): void;
  /** Gets what the action sends by hand, such as the pages of a streamed list. */
  reply(reply: Reply): void;
  /** Called before a custom action writes. It may throw. */
  beforeWrite?(): void;
}

type Handler = (request: Request, caller: Caller) => unknown;

/** The actions of one consumer: DCRF's stock ones, and the test's own. */
export class Actions {
  readonly #stream: Stream;
  readonly #observers: Observers;
  readonly #host: ConsumerHost;
  readonly #handlers = new Map<string, Handler>();

  constructor(stream: Stream, observers: Observers, host: ConsumerHost) {
    this.#stream = stream;
    this.#observers = observers;
    this.#host = host;
    this.#addStockActions();
    for (const [name, action] of Object.entries(stream.options.actions ?? {})) {
      this.#handlers.set(name, (request, caller) => this.#runCustom(action, request, caller));
    }
  }

  has(action: string): boolean {
    return this.#handlers.has(action);
  }

  /** An action that is not async has answered when this returns. It rejects for what would crash DCRF. */
  async run(request: Request, caller: Caller): Promise<void> {
    try {
      rejectParamsNamed(request.params, 'self', 'scope', 'consumer');
      await (this.#handlers.get(request.action) ?? this.#refuseUnknown)(request, caller);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      caller.answer(error);
    }
  }

  #addStockActions(): void {
    const [stream, observers] = [this.#stream, this.#observers];
    const { subscribeAction, unsubscribeAction, pagination } = stream.options;
    const add = (action: string, status: number, handler: (request: Request) => unknown): void => {
      this.#handlers.set(action, (request, caller) => caller.answer({ status, data: handler(request) }));
    };

    this.#handlers.set('list', ({ params }, caller) => {
      rejectParamsNamed(params, 'queryset');
      for (const data of listReplies(stream.list(params), params, pagination)) {
        caller[pagination?.streamed ? 'reply' : 'answer']({ status: 200, data });
      }
    });
    add('retrieve', 200, ({ params }) => stream.find(params));
    add('create', 201, ({ params }) => write(stream, 'create', params));
    add('update', 200, ({ params }) => write(stream, 'update', params));
    add('patch', 200, ({ params }) => write(stream, 'patch', params));
    add('delete', 204, ({ params }) => {
      const row = stream.find(params);
      rejectParamsNamed(params, 'instance');
      stream.table.remove(row);
    });
    add('subscribe_instance', 201, (request) => observers.followRow(request));
    add('unsubscribe_instance', 204, (request) => observers.leaveRow(request));
    if (subscribeAction) add(subscribeAction, 201, (request) => observers.followList(request));
    if (unsubscribeAction) add(unsubscribeAction, 204, (request) => observers.leaveList(request));
  }

  #runCustom(action: FakeAction, request: Request, caller: Caller): unknown {
    const answer = (data: unknown): void => {
      if (data !== undefined) caller.answer({ status: 200, data });
    };
    const result = action(copy(request.params), this.#contextFor(request, caller));
    return isThenable(result) ? result.then(answer) : answer(result);
  }

  #contextFor(request: Request, caller: Caller): FakeActionContext {
    const stream = this.#stream;
    const { server } = this.#host;
    const writing =
      <Args extends unknown[], Result>(change: (...args: Args) => Result) =>
      (...args: Args): Result => {
        caller.beforeWrite?.();
        return change(...args);
      };
    return {
      server: { ...server, save: writing(server.save), remove: writing(server.remove) },
      rows: (params) => copy(params ? stream.list(params as Fields) : stream.table.all()),
      get: (key) => copy(stream.get(key)),
      save: writing((row) => copy(stream.table.save(row))),
      remove: writing((key) => stream.table.remove(stream.get(key))),
      reply: (data, status = 200) => caller.reply({ status, data }),
      subscribe: () => this.#observers.followList(request),
      refuse(status, errors) {
        throw new Refusal(status, errors);
      },
    };
  }

  readonly #refuseUnknown = ({ action }: Request): never => {
    if (action === undefined) throw new Refusal(405, 'Unable to find action in message body.');
    if (action !== this.#host.probeAction) this.#host.warn(this.#stream.noSuchAction(action));
    throw new Refusal(405, `Method "${action}" not allowed.`);
  };
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}
