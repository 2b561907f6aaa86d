import { isFields, type Fields } from '../../base/fields.js';
import type { Actions, Caller } from '../actions.js';
import { copy } from '../copy.js';
import type { ConsumerHost } from '../host.js';
import { BadArgument } from '../python.js';
import { Refusal } from '../refusal.js';
import { payloadOf, type Reply, type Request } from '../request.js';
import type { Stream } from '../stream.js';
import {
  LIVE,
  marked,
  markedPayloadOf,
  readEnvelope,
  REFRESH,
  STOP,
  WRITE,
  type Envelope,
  type MixinReply,
} from './envelope.js';
import { LiveRead, type ReadHost } from './live-read.js';

/** A frame whose turn has come. */
export interface Turn {
  request: Request;
  envelope: unknown;
  /** What the test has lined up in place of the action. */
  refusal: Refusal | undefined;
  send(this: void, payload: Fields): void;
}

const MOST_READS = 1000;
const OK = { status: 200 };

/** What `LiveMixin` adds to one consumer: live reads, receipts, and exceptions that fail only their call. */
export class LiveMixin {
  readonly #stream: Stream;
  readonly #actions: Actions;
  readonly #host: ConsumerHost;
  readonly #liveActions: string[];
  /** By request id. */
  readonly #reads = new Map<unknown, LiveRead>();
  /** This client's writes that have been answered. */
  #writeCount = 0;
  /** Changes to the rows of any stream, by anybody. */
  #changeCount = 0;

  constructor(stream: Stream, actions: Actions, host: ConsumerHost) {
    this.#stream = stream;
    this.#actions = actions;
    this.#host = host;
    this.#liveActions = ['list', 'retrieve', ...(stream.options.liveActions ?? [])];
    for (const { table } of host.streams.values()) table.observers.add(this.#onChange);
  }

  /** The request that a frame stands for, by which a test knows it: opening a live list is a `list`. */
  meaningOf(request: Request, envelope: unknown): Request {
    if (!isFields(envelope)) return request;
    if (request.action === REFRESH) return this.#reads.get(envelope.read)?.request ?? request;
    const { action } = envelope;
    return [LIVE, WRITE].includes(request.action) && typeof action === 'string'
      ? { ...request, action }
      : request;
  }

  async handle(turn: Turn): Promise<void> {
    const { request, send } = turn;
    const { action } = request;
    if (turn.envelope === undefined && ![LIVE, REFRESH, STOP, WRITE].includes(action)) {
      return this.#call(turn, (reply) => send(payloadOf(request, reply)));
    }
    const reply = (outcome: MixinReply): void => send(markedPayloadOf(request, outcome));
    const envelope = readEnvelope(action, turn.envelope);
    if (envelope instanceof Refusal) return reply(action === LIVE ? ended(envelope) : envelope);

    const meant = { ...turn, request: this.meaningOf(request, envelope) };
    const read = this.#reads.get(envelope.read);
    switch (action) {
      case LIVE:
        return this.#open(meant, reply);
      case REFRESH:
        await read?.refresh(turn);
        return reply(read ? OK : new Refusal(404, 'No live read has this id.'));
      case STOP:
        read?.close();
        return reply(OK);
      default:
        return envelope.key && this.#isWrite(meant.request)
          ? this.#writeOnce(meant, envelope)
          : this.#call(meant, (outcome) => send(markedPayloadOf(meant.request, outcome)));
    }
  }

  stop(): void {
    for (const { table } of this.#host.streams.values()) table.observers.delete(this.#onChange);
    for (const read of this.#reads.values()) read.close();
  }

  async #open(turn: Turn, reply: (outcome: MixinReply) => void): Promise<void> {
    const { action, id } = turn.request;
    this.#reads.get(id)?.close();
    if (!this.#liveActions.includes(action)) {
      return reply(ended(new Refusal(405, `"${action}" cannot be live: add it to liveActions.`)));
    }
    if (this.#reads.size >= MOST_READS) {
      return reply(ended(new Refusal(429, `A socket may have ${MOST_READS} live reads.`)));
    }
    const read = new LiveRead(turn.request, this.#readHost);
    this.#reads.set(id, read);
    await read.refresh(turn);
  }

  /** Runs the action of a live read, which may neither write nor reply by hand. */
  async #answer(request: Request): Promise<MixinReply> {
    let answer: Reply | undefined;
    let fault: string | undefined;
    const changeCount = this.#changeCount;
    const run = this.#run(request, {
      answer: (reply) => (answer = snapshotOf(reply)),
      reply: () => (fault ??= 'streams or replies by hand'),
      beforeWrite() {
        fault ??= 'writes';
        throw new Refusal(400);
      },
    });
    // It has gone round its context. Each run would set off the next, for ever.
    if (changeCount !== this.#changeCount) fault ??= 'writes';
    await run;
    if (answer && !fault) return answer;
    return ended(new Refusal(400, `"${request.action}" cannot be live: it ${fault ?? 'returns nothing'}.`));
  }

  async #writeOnce(turn: Turn, envelope: Envelope): Promise<void> {
    const { request, refusal } = turn;
    const { receipts } = this.#stream;
    const send = (reply: MixinReply): void => turn.send(markedPayloadOf(request, reply));
    const repeated = receipts.replyTo(request, envelope, refusal);
    if (repeated) {
      send(await repeated);
      return this.#afterWrite();
    }

    const store = receipts.claim(request, envelope);
    const changeCount = this.#changeCount;
    let first: Reply | undefined;
    const reply = (outcome: Reply): void => {
      first ??= snapshotOf(outcome);
      store(first);
      send(outcome);
    };
    await this.#call(turn, reply, OK);
    if (envelope.chosen && first!.status >= 400 && changeCount === this.#changeCount) {
      receipts.free(envelope.key!);
    }
  }

  /** Runs a plain call. `lastResort` is its reply if the action sends none. */
  async #call({ request, refusal }: Turn, send: (reply: Reply) => void, lastResort?: Reply): Promise<void> {
    const isWrite = this.#isWrite(request);
    let hasReplied = false;
    const reply = (outcome: Reply | undefined): void => {
      hasReplied = true;
      if (outcome) send(outcome);
      if (isWrite) this.#afterWrite();
    };
    if (refusal) return reply(refusal);
    await this.#run(request, { answer: reply, reply });
    if (!hasReplied) reply(lastResort);
  }

  async #run(request: Request, caller: Caller): Promise<void> {
    try {
      await this.#actions.run(request, caller);
    } catch (error) {
      if (error instanceof BadArgument) {
        return caller.answer(new Refusal(400, `Bad request: ${error.message}.`));
      }
      this.#host.logError(`The fake server failed on ${this.#stream.name}.${request.action}:`, error);
      caller.answer(new Refusal(500));
    }
  }

  #isWrite({ action }: Request): boolean {
    return this.#actions.has(action) && !this.#liveActions.includes(action);
  }

  #afterWrite(): void {
    this.#writeCount++;
    for (const read of this.#reads.values()) read.check();
  }

  readonly #onChange = (): void => {
    this.#changeCount++;
    for (const read of this.#reads.values()) read.check();
  };

  readonly #readHost: ReadHost = {
    answer: (request) => this.#answer(request),
    writeCount: () => this.#writeCount,
    send: (payload) => this.#host.send(this.#stream.name, payload),
    forget: (read) => this.#reads.delete(read.request.id),
  };
}

/** Refused for good. */
function ended(refusal: Refusal): MixinReply {
  return marked(refusal, { ended: true });
}

/** The test's action may change what it returned. */
function snapshotOf({ status, data = null, errors }: Reply): Reply {
  return copy({ status, data, errors });
}
