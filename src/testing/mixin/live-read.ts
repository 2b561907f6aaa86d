import { isSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import type { Reply, Request, Turn } from '../request.js';
import { LIVE, markedPayloadOf, type MixinReply } from './envelope.js';
import { patchBetween } from './patch.js';

/** What a live read needs of its consumer. */
export interface ReadHost {
  /** Runs the action. A reply that is marked as `ended` is the read's last. */
  answer(request: Request): Promise<MixinReply>;
  /** How many of this client's writes the consumer has answered. */
  writeCount(): number;
  send(payload: Fields): void;
  forget(read: LiveRead): void;
}

/** One open live read. It runs its action again when it is told to, and sends what has changed. */
export class LiveRead {
  readonly request: Request;

  readonly #host: ReadHost;
  #last: Reply | undefined;
  /** The consumer's count of writes when the last frame's run began. */
  #writesHeld = 0;
  #queue: Promise<void> = Promise.resolve();
  #isCheckPlanned = false;
  #isOpen = true;

  constructor(request: Request, host: ReadHost) {
    this.request = request;
    this.#host = host;
  }

  /** Sends a frame if the answer has changed, or if none has followed the client's last write. */
  check(): void {
    if (this.#isCheckPlanned) return;
    this.#isCheckPlanned = true;
    this.#queue = this.#queue.then(() => {
      this.#isCheckPlanned = false;
      return this.#run();
    });
  }

  /** Sends a frame in any case. Resolves to whether the read is still open. */
  async refresh(turn: Turn): Promise<boolean> {
    await (this.#queue = this.#queue.then(() => turn.released).then(() => this.#run(turn)));
    return this.#isOpen;
  }

  close(): void {
    this.#isOpen = false;
    this.#host.forget(this);
  }

  async #run(turn?: Turn): Promise<void> {
    if (!this.#isOpen) return;
    const writeCount = this.#host.writeCount();
    const { marks, status, data, errors }: MixinReply =
      turn?.refusal ?? (await this.#host.answer(this.request));
    const [last, answer] = [this.#last, { status, data, errors }];
    if (!this.#isOpen || (!turn && writeCount === this.#writesHeld && isSame(last, answer))) return;

    this.#last = answer;
    this.#writesHeld = writeCount;
    const patch = last && isSuccess(last) && isSuccess(answer) && patchBetween(last.data, data);
    const isBehind = writeCount < this.#host.writeCount();
    const frame = {
      ...answer,
      ...(patch && { data: null }),
      marks: { ...marks, ...(patch && { patch }), ...(isBehind && { behind: true }) },
    };
    if (marks?.ended) this.close();
    (turn ?? this.#host).send(markedPayloadOf({ action: LIVE, id: this.request.id }, frame));
  }
}

function isSuccess({ status }: Reply): boolean {
  return status < 400;
}
