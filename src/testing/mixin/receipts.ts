import { isSame } from '../../base/equality.js';
import { Refusal } from '../refusal.js';
import type { Reply, Request } from '../request.js';
import { marked, USER, type Envelope, type MixinReply } from './envelope.js';

/** How long Django keeps the receipt of a fresh key, and of one that the caller chose. */
const LIFETIMES = { fresh: 3_600_000, chosen: 7 * 86_400_000 };
/** A repeat that is older than this share of it may have lost its receipt. */
const SAFE_SHARE = 0.9;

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
    refusal: Reply | undefined,
  ): MixinReply | Promise<MixinReply> | undefined {
    const { key, chosen, age = 0, user = USER } = envelope;
    const receipt = this.#receipts.get(key!);
    if (user !== USER) return unknown(403, 'The socket is now signed in as somebody else.');
    if (!receipt) {
      if (age < SAFE_SHARE * LIFETIMES[chosen ? 'chosen' : 'fresh']) return undefined;
      return unknown(409, 'It is so old that its receipt may have been cleared.');
    }
    if (!isSame(receipt.request, comparedPartOf(request, envelope))) {
      if (!chosen && 'age' in envelope) return unknown(409, 'It was first sent as another action.');
      return new Refusal(409, 'This key was already used with another action, route or arguments.');
    }
    return refusal ? unknown(403, 'Its reply is withheld, as it is not permitted now.') : receipt.reply;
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

function unknown(status: number, reason: string): MixinReply {
  const refusal = new Refusal(status, `This write may have run, and was not run again. ${reason}`);
  return marked(refusal, { unknown: true });
}
