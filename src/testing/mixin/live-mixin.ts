import { isFields } from '../../base/fields.js';
import type { Actions, Caller } from '../actions.js';
import { copy } from '../copy.js';
import type { ConsumerHost } from '../host.js';
import { BadArgument } from '../python.js';
import { Refusal } from '../refusal.js';
import { payloadOf, type Reply, type Request, type Turn } from '../request.js';
import type { Stream } from '../stream.js';
import {
  isMixinAction,
  LIVE,
  marked,
  markedPayloadOf,
  refusalOfFrame,
  refusalOfKey,
  REFRESH,
  STOP,
  WRITE,
  type Envelope,
  type MixinReply,
} from './envelope.js';
import { LiveRead, type ReadHost } from './live-read.js';

const MOST_READS = 1000;
const NO_ACTION = { status: 400, errors: ['A frame must have a string as its "action".'] };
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

  /** Whether the consumer goes on to its next frame while this one is under way, or held. */
  isDetached({ action }: Request): boolean {
    return action === LIVE || action === REFRESH;
  }

  async handle(turn: Turn): Promise<void> {
    const { request, send } = turn;
    const { action } = request;
    if (turn.envelope === undefined && !isMixinAction(action)) {
      if (typeof action !== 'string') return send(payloadOf(request, NO_ACTION));
      return this.#call(turn, (reply) => send(payloadOf(request, reply)));
    }
    const reply = (outcome: MixinReply): void => send(markedPayloadOf(request, outcome));
    const malformed = refusalOfFrame(request, turn.envelope);
    if (malformed) return reply(action === LIVE ? ended(malformed) : malformed);

    const envelope = turn.envelope as Envelope;
    const meant = { ...turn, request: this.meaningOf(request, envelope) };
    const read = this.#reads.get(envelope.read);
    switch (action) {
      case LIVE:
        return this.#open(meant, reply);
      case REFRESH:
        return reply((await read?.refresh(turn)) ? OK : new Refusal(404, 'There is no such live read.'));
      case STOP:
        read?.close();
        return reply(OK);
    }

    const replyAsMeant = (outcome: MixinReply): void => send(markedPayloadOf(meant.request, outcome));
    const hasKey = action === WRITE || 'key' in envelope;
    const badKey = hasKey && refusalOfKey(envelope);
    if (badKey) return replyAsMeant(badKey);
    return hasKey && this.#isWrite(meant.request)
      ? this.#writeOnce(meant, envelope, replyAsMeant)
      : this.#call(meant, replyAsMeant);
  }

  stop(): void {
    for (const { table } of this.#host.streams.values()) table.observers.delete(this.#onChange);
    for (const read of this.#reads.values()) read.close();
  }

  async #open(turn: Turn, reply: (outcome: MixinReply) => void): Promise<void> {
    const { action, id } = turn.request;
    this.#reads.get(id)?.close();
    if (!this.#liveActions.includes(action)) {
      const isKnown = this.#actions.has(action);
      return reply(
        notLive(
          isKnown ? `"${action}" is not in liveActions.` : this.#stream.noSuchAction(action),
          isKnown ? 400 : 405,
        ),
      );
    }
    if (this.#host.liveReads.size >= MOST_READS) {
      return reply(notLive(`A socket may have ${MOST_READS} live reads at most.`));
    }
    const read = new LiveRead(turn.request, this.#readHost);
    this.#reads.set(id, read);
    this.#host.liveReads.add(read);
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
    return notLive(`"${request.action}" ${fault ?? 'returns nothing'}.`);
  }

  async #writeOnce(turn: Turn, envelope: Envelope, send: (reply: MixinReply) => void): Promise<void> {
    const { request, refusal } = turn;
    const { receipts } = this.#stream;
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
    if (envelope.chosen && first!.status >= 400 && first!.status < 500 && changeCount === this.#changeCount) {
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
    forget: (read) => {
      this.#reads.delete(read.request.id);
      this.#host.liveReads.delete(read);
    },
  };
}

function notLive(reason: string, status = 400): MixinReply {
  return ended(new Refusal(status, `This read cannot be live. ${reason}`));
}

/** Refused for good. */
function ended(refusal: Refusal): MixinReply {
  return marked(refusal, { ended: true });
}

/** The test's action may change what it returned. */
function snapshotOf({ status, data = null, errors }: Reply): Reply {
  return copy({ status, data, errors });
}
