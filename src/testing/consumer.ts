import type { Fields } from '../base/fields.js';
import { Actions } from './actions.js';
import type { ConsumerHost } from './host.js';
import { LiveMixin } from './mixin/live-mixin.js';
import { Observers } from './observers.js';
import type { Refusal } from './refusal.js';
import { payloadOf, type Reply, type Request } from './request.js';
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

  /** `envelope` is the frame's `dcrf_sdk` field, which only `LiveMixin` reads. */
  receive(request: Request, envelope: unknown): void {
    const stream = this.#stream;
    const meant = this.#mixin?.meaningOf(request, envelope) ?? request;
    const { action } = meant;
    this.#host.record(stream.name, meant);

    const hold = takeFirst(stream.holds, action);
    const refusal = takeFirst(stream.refusals, action)?.refusal;
    const isReplyLost = takeFirst(stream.lostReplies, action);
    const cut = (): void => this.#host.cut();
    if (hold) this.#enqueue(action, () => hold.released);
    this.#enqueue(action, async () => {
      const send = isReplyLost ? cut : this.#send;
      await (this.#mixin?.handle({ request, envelope, refusal, send }) ??
        this.#handle(request, refusal, send));
      if (isReplyLost) cut(); // The action may have sent nothing.
    });
  }

  /** After a polite close the waiting requests are still carried out. After a cut they are lost. */
  stop(isCut: boolean): void {
    this.#isCut = isCut;
    this.#stream.table.observers.delete(this.#observe);
    this.#mixin?.stop();
  }

  #handle(request: Request, refusal: Refusal | undefined, send: (payload: Fields) => void): unknown {
    const reply = (outcome: Reply): void => send(payloadOf(request, outcome));
    return refusal ? reply(refusal) : this.#actions.run(request, { answer: reply, reply });
  }

  #enqueue(action: string, work: () => unknown): void {
    this.#queue = this.#queue
      .then(() => this.#isCut || work())
      .catch((error: unknown) => this.#host.crash(`${this.#stream.name}.${action}`, error));
  }

  readonly #observe = (change: Change): void => this.#enqueue('event', () => this.#observers.tell(change));

  readonly #send = (payload: Fields): void => this.#host.send(this.#stream.name, payload);
}

function takeFirst<Entry extends { action: string }>(entries: Entry[], action: string): Entry | undefined {
  const index = entries.findIndex((entry) => entry.action === action);
  return index < 0 ? undefined : entries.splice(index, 1)[0];
}
