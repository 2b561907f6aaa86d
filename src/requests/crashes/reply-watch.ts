import { fingerprint } from '../../base/fingerprint.js';
import { after, type Timer } from '../../base/time.js';
import type { Fault } from '../../connection/close-codes.js';
import type { Frame } from '../../protocols/protocol.js';
import { isRepeatableRead, type Call } from '../call.js';
import { CRASH_DELAY, pointsFor, type Suspects } from './suspects.js';

/**
 * Catches a read that is answered and then crashes the server. Such a call succeeds, so whoever reads again on each
 * connection would crash it for ever. Once a read has been its stream's last before a crash, the reply to the next
 * one like it waits up to 2 s, to see whether the server crashes. If it does, the call counts as unanswered.
 */
export class ReplyWatch {
  readonly #suspects: Suspects;
  /** By stream, the frame that was answered last, if it is a read. */
  readonly #lastReads = new Map<string, Frame | undefined>();
  /** On the wall clock, which is the cheaper one. This is set for every reply. */
  #answeredAt = 0;
  /** Spares the replies of a sound server their fingerprints. */
  #hasBlamed = false;
  /** By stream. */
  readonly #delayed = new Map<string, { release(): void; timer: Timer }>();

  constructor(suspects: Suspects) {
    this.#suspects = suspects;
  }

  /** A consumer that answers has survived its earlier replies. */
  answered(call: Call): void {
    const { frame } = call;
    if (this.#delayed.size) this.#delayed.get(frame.stream)?.release();
    this.#lastReads.set(frame.stream, isRepeatableRead(call) ? frame : undefined);
    this.#answeredAt = Date.now();
  }

  isSuspect(call: Call): boolean {
    return this.#hasBlamed && isRepeatableRead(call) && this.#suspects.has(nameOf(call.frame));
  }

  delay(frame: Frame, deliver: () => void): void {
    const release = (): void => {
      clearTimeout(timer);
      this.#delayed.delete(frame.stream);
      this.#suspects.clear(nameOf(frame));
      deliver();
    };
    const timer = after(CRASH_DELAY, release);
    this.#delayed.set(frame.stream, { release, timer });
  }

  /** Discards the replies that wait. `fault` is set if a reply may be what ended the connection. */
  dropped(fault: Fault | undefined): void {
    for (const frame of this.#lastReads.values()) {
      if (!frame || !fault || Date.now() - this.#answeredAt > CRASH_DELAY) continue;
      if (this.#suspects.blame(nameOf(frame), pointsFor(fault))) this.#hasBlamed = true;
    }
    for (const { timer } of this.#delayed.values()) clearTimeout(timer);
    this.#delayed.clear();
    this.#lastReads.clear();
  }
}

function nameOf({ stream, payload }: Frame): string {
  return fingerprint([stream, { ...payload, request_id: undefined }]);
}
