import type { Fields } from '../base/fields.js';
import { Actions } from './actions.js';
import type { ConsumerHost } from './host.js';
import { LiveMixin } from './mixin/live-mixin.js';
import { Observers } from './observers.js';
import { payloadOf, type Reply, type Request, type Turn } from './request.js';
import type { Stream } from './stream.js';
import type { Change } from './table.js';

/** One stream on one connection. It takes requests and events one at a time, as a DCRF consumer does. */
export class Consumer {
  readonly #stream: Stream;
  readonly #host: ConsumerHost;
  readonly #observers: Observers;
  readonly #actions: Actions;
  readonly #mixin: LiveMixin | undefined;
  /** Promises and not timers order the work, so that it goes on under fake timers. */
  #queue: Promise<unknown> = Promise.resolve();
  #isCut = false;

  constructor(stream: Stream, host: ConsumerHost) {
    this.#stream = stream;
    this.#host = host;
    this.#observers = new Observers(stream, this.#send);
    this.#actions = new Actions(stream, this.#observers, host);
    this.#mixin = stream.options.liveMixin ? new LiveMixin(stream, this.#actions, host) : undefined;
    stream.table.observers.add(this.#observe);
  }

  receive(request: Request, envelope: unknown): void {
    const stream = this.#stream;
    const meant = this.#mixin?.meaningOf(request, envelope) ?? request;
    const { action } = meant;
    this.#host.record(stream.name, meant);

    const released = takeFirst(stream.holds, action)?.released;
    const refusal = takeFirst(stream.refusals, action)?.refusal;
    const isReplyLost = takeFirst(stream.lostReplies, action);
    const send = isReplyLost ? () => this.#host.cut() : this.#send;
    const handle = async (): Promise<void> => {
      const turn = { request, envelope, released, refusal, send };
      await (this.#mixin ? this.#mixin.handle(turn) : this.#handle(turn));
      if (isReplyLost) this.#host.cut(); // The action may have sent nothing.
    };

    if (this.#mixin?.isDetached(request)) {
      this.#enqueue(action, () => void handle().catch((error: unknown) => this.#crash(action, error)));
    } else {
      if (released) this.#enqueue(action, () => released);
      this.#enqueue(action, handle);
    }
  }

  /** After a polite close the waiting requests are still carried out. After a cut they are lost. */
  stop(isCut: boolean): void {
    this.#isCut = isCut;
    this.#stream.table.observers.delete(this.#observe);
    this.#mixin?.stop();
  }

  #handle({ request, refusal, send }: Turn): unknown {
    const reply = (outcome: Reply): void => send(payloadOf(request, outcome));
    return refusal ? reply(refusal) : this.#actions.run(request, { answer: reply, reply });
  }

  #enqueue(action: string, work: () => unknown): void {
    this.#queue = this.#queue
      .then(() => this.#isCut || work())
      .catch((error: unknown) => this.#crash(action, error));
  }

  #crash(action: string, error: unknown): void {
    this.#host.crash(`${this.#stream.name}.${action}`, error);
  }

  readonly #observe = (change: Change): void => this.#enqueue('event', () => this.#observers.tell(change));

  readonly #send = (payload: Fields): void => this.#host.send(this.#stream.name, payload);
}

function takeFirst<Entry extends { action: string }>(entries: Entry[], action: string): Entry | undefined {
  const index = entries.findIndex((entry) => entry.action === action);
  return index < 0 ? undefined : entries.splice(index, 1)[0];
}
