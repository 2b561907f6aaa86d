import type { Fields } from '../base/fields.js';
import { copy } from './copy.js';
import { listReplies } from './pagination.js';
import { Refusal } from './refusal.js';
import type { Stream } from './stream.js';
import type { Change } from './table.js';
import type { FakeActionContext, FakeServer } from './types.js';

/** What a consumer needs of its connection. */
export interface ConsumerHost {
  server: FakeServer;
  probeAction: string | false;
  send(stream: string, payload: Fields): void;
  warn(text: string): void;
  crash(where: string, error: unknown): void;
}

export interface Request {
  action: string;
  id: unknown;
  params: Fields;
}

type Handler = (request: Request) => unknown;

export function replyTo({ action, id }: Omit<Request, 'params'>, data: unknown, status: number): Fields {
  return { errors: [], data: data ?? null, action, response_status: status, request_id: id ?? null };
}

export function refusalOf(request: Omit<Request, 'params'>, { status, errors }: Refusal): Fields {
  return { ...replyTo(request, null, status), errors };
}

/** One stream on one connection. It takes requests and events one at a time, as a DCRF consumer does. */
export class Consumer {
  readonly #stream: Stream;
  readonly #host: ConsumerHost;
  readonly #handlers: Map<string, Handler>;
  /** The primary key of each `subscribe_instance`, by request id. */
  readonly #followedRows = new Map<unknown, unknown>();
  /** The params of each subscription to a list, by request id. */
  readonly #followedLists = new Map<unknown, Fields>();
  /** Promises and not timers order the work, so that it goes on under fake timers. */
  #queue: Promise<unknown> = Promise.resolve();
  #isCut = false;

  constructor(stream: Stream, host: ConsumerHost) {
    this.#stream = stream;
    this.#host = host;
    this.#handlers = this.#makeHandlers();
    stream.table.observers.add(this.#observe);
  }

  receive(request: Request): void {
    const { action } = request;
    const hold = takeFirst(this.#stream.holds, action);
    const refusal = takeFirst(this.#stream.refusals, action)?.refusal;
    if (hold) this.#enqueue(action, () => hold.released);
    this.#enqueue(action, async () => {
      try {
        if (refusal) throw refusal;
        await (this.#handlers.get(action) ?? this.#refuseUnknown)(request);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        this.#send(refusalOf(request, error));
      }
    });
  }

  /** After a polite close the waiting requests are still carried out. After a cut they are lost. */
  stop(isCut: boolean): void {
    this.#isCut = isCut;
    this.#stream.table.observers.delete(this.#observe);
  }

  #enqueue(action: string, work: () => unknown): void {
    this.#queue = this.#queue
      .then(() => this.#isCut || work())
      .catch((error: unknown) => this.#host.crash(`${this.#stream.name}.${action}`, error));
  }

  #makeHandlers(): Map<string, Handler> {
    const stream = this.#stream;
    const { subscribeAction, unsubscribeAction, actions = {} } = stream.options;
    const handlers = new Map<string, Handler>();
    const answer = (action: string, status: number, handler: Handler): void => {
      handlers.set(action, (request) => this.#send(replyTo(request, handler(request), status)));
    };

    handlers.set('list', (request) => {
      const { params } = request;
      for (const data of listReplies(stream.list(params), params, stream.options.pagination)) {
        this.#send(replyTo(request, data, 200));
      }
    });
    answer('retrieve', 200, ({ params }) => stream.find(params));
    answer('create', 201, ({ params }) => stream.write(params.data));
    answer('update', 200, ({ params }) => stream.write(params.data, stream.find(params)));
    answer('patch', 200, ({ params }) => stream.write(params.data, stream.find(params)));
    answer('delete', 204, ({ params }) => stream.table.remove(stream.find(params)));
    answer('subscribe_instance', 201, ({ id, params }) => {
      this.#followedRows.set(id, stream.find(params)[stream.table.pkField]);
    });
    answer('unsubscribe_instance', 204, ({ id, params }) => {
      stream.find(params);
      this.#followedRows.delete(id);
    });
    if (subscribeAction) {
      answer(subscribeAction, 201, ({ id, params }) => void this.#followedLists.set(id, params));
    }
    if (unsubscribeAction) answer(unsubscribeAction, 204, ({ id }) => void this.#followedLists.delete(id));

    for (const [name, action] of Object.entries(actions)) {
      handlers.set(name, async (request) => {
        const data = await action(copy(request.params), this.#contextFor(request));
        if (data !== undefined) this.#send(replyTo(request, data, 200));
      });
    }
    return handlers;
  }

  #contextFor(request: Request): FakeActionContext {
    const stream = this.#stream;
    return {
      server: this.#host.server,
      rows: (params) => copy(params ? stream.list(params as Fields) : stream.table.all()),
      get: (key) => copy(stream.get(key)),
      save: (row) => copy(stream.table.save(row)),
      remove: (key) => stream.table.remove(stream.get(key)),
      reply: (data, status = 200) => this.#send(replyTo(request, data, status)),
      subscribe: () => void this.#followedLists.set(request.id, request.params),
      refuse(status, errors) {
        throw new Refusal(status, errors);
      },
    };
  }

  readonly #refuseUnknown = ({ action }: Request): never => {
    if (action !== this.#host.probeAction) this.#host.warn(this.#stream.noSuchAction(action));
    throw new Refusal(405, `Method "${action}" not allowed.`);
  };

  readonly #observe = (change: Change): void => {
    this.#enqueue('event', () => {
      this.#tellRowFollowers(change);
      this.#tellListFollowers(change);
    });
  };

  /** The instance observer reads the row again when the event's turn comes. */
  #tellRowFollowers({ key, before, after }: Change): void {
    for (const [id, followed] of this.#followedRows) {
      if (followed !== key) continue;
      const row = this.#stream.table.get(key);
      const event = { action: before ? 'update' : 'create', id };
      if (!after) this.#send(replyTo({ action: 'delete', id }, { pk: key }, 204));
      else this.#send(row ? replyTo(event, row, 200) : refusalOf(event, new Refusal(404)));
    }
  }

  /** A model observer sends the row as it was saved. */
  #tellListFollowers({ before, after }: Change): void {
    const { options } = this.#stream;
    for (const [id, params] of this.#followedLists) {
      const wasIn = this.#stream.includes(before, params);
      const isIn = this.#stream.includes(after, params);
      if (!wasIn && !isIn) continue;
      const action = wasIn && isIn ? 'update' : isIn ? 'create' : 'delete';
      const row = (after ?? before)!;
      this.#send(replyTo({ action, id }, options.eventData ? options.eventData(row) : row, 200));
    }
  }

  #send(payload: Fields): void {
    this.#host.send(this.#stream.name, payload);
  }
}

function takeFirst<Entry extends { action: string }>(entries: Entry[], action: string): Entry | undefined {
  const index = entries.findIndex((entry) => entry.action === action);
  return index < 0 ? undefined : entries.splice(index, 1)[0];
}
