import { isSame } from '../../base/equality.js';
import { Refusal } from '../refusal.js';
import type { Reply, Request } from '../request.js';
import { marked, USER, type Envelope, type MixinReply } from './envelope.js';

const HOUR = 3_600_000;

interface Receipt {
  /** What a repeat has to match. */
  request: unknown;
  reply: Promise<Reply>;
}

/** The keys of the writes that have run on one stream, each with its first reply. They are never cleared. */
export class Receipts {
  readonly #receipts = new Map<string, Receipt>();

  /**
   * What a keyed write gets in place of running, if anything. A refusal that the test has lined up for a write
   * that has run stands for permission classes that the user no longer passes.
   */
  replyTo(
    request: Request,
    envelope: Envelope,
    refusal: Refusal | undefined,
  ): MixinReply | Promise<MixinReply> | undefined {
    const { key, chosen, age = 0, user = USER } = envelope;
    const receipt = this.#receipts.get(key!);
    if (user !== USER) return unknown(new Refusal(403, 'This write was first sent by another user.'));
    if (!receipt) {
      if (age < (chosen ? 7 * 24 * HOUR : HOUR)) return undefined;
      return unknown(new Refusal(409, 'This write is too old to be sent again.'));
    }
    if (!isSame(receipt.request, comparedPartOf(request, envelope))) {
      return new Refusal(409, 'This key has been used for another request.');
    }
    return refusal ? unknown(refusal) : receipt.reply;
  }

  /** Claims the key before the write runs. Returns the function that stores its reply. */
  claim(request: Request, envelope: Envelope): (reply: Reply) => void {
    let store!: (reply: Reply) => void;
    const reply = new Promise<Reply>((resolve) => (store = resolve));
    this.#receipts.set(envelope.key!, { request: comparedPartOf(request, envelope), reply });
    return store;
  }

  free(key: string): void {
    this.#receipts.delete(key);
  }
}

/** `preprocessPayload` may stamp each sending anew, so only a key that the caller chose is tied to its params. */
function comparedPartOf({ action, params }: Request, { chosen }: Envelope): unknown {
  return chosen ? [action, params] : [action];
}

/** It may have run, and will not run now. */
function unknown(refusal: Refusal): MixinReply {
  return marked(refusal, { unknown: true });
}
