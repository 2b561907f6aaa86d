import { fingerprint } from '../base/fingerprint.js';
import { after, type Timer } from '../base/time.js';
import type { Fault } from '../connection/close-codes.js';
import type { Frame } from '../protocols/protocol.js';
import type { Call } from './call.js';
import { CRASH_DELAY, SUSPECT, suspicionFrom } from './suspicion.js';

const MAX_REMEMBERED = 100;

/**
 * Catches a read that is answered and then crashes the server. Such a call succeeds, so whoever reads again on each
 * connection would crash it for ever. Once a read has been its stream's last before a crash, the reply to the next
 * one like it is held back until the server has outlived it. If it does not, the call counts as unanswered.
 */
export class ReplyGuard {
  /** By stream, the frame that was answered last, if it is one that may be sent again. */
  readonly #lastAnswered = new Map<string, Frame>();
  /** On the wall clock, which is the cheaper one. This is set for every reply. */
  #answeredAt = 0;
  /** By what a frame asks for. */
  readonly #suspicion = new Map<string, number>();
  #hasSuspects = false;
  /** By stream. */
  readonly #held = new Map<string, { release(): void; timer: Timer }>();

  /** A consumer that answers has outlived its earlier replies. */
  answered({ frame, retry }: Call): void {
    if (this.#held.size) this.#held.get(frame.stream)?.release();
    if (retry) this.#lastAnswered.set(frame.stream, frame);
    else this.#lastAnswered.delete(frame.stream);
    this.#answeredAt = Date.now();
  }

  isSuspect(frame: Frame): boolean {
    return this.#hasSuspects && (this.#suspicion.get(requestOf(frame)) ?? 0) >= SUSPECT;
  }

  hold(frame: Frame, deliver: () => void): void {
    const release = (): void => {
      clearTimeout(timer);
      this.#held.delete(frame.stream);
      this.#suspicion.delete(requestOf(frame));
      deliver();
    };
    const timer = after(CRASH_DELAY, release);
    this.#held.set(frame.stream, { release, timer });
  }

  /** Drops the replies that are held. `fault` is set if a reply may be what ended the connection. */
  dropped(fault?: Fault): void {
    if (this.#suspicion.size > MAX_REMEMBERED) this.#suspicion.clear();
    for (const frame of this.#lastAnswered.values()) {
      if (!fault || Date.now() - this.#answeredAt > CRASH_DELAY) break;
      const request = requestOf(frame);
      const suspicion = (this.#suspicion.get(request) ?? 0) + suspicionFrom(fault);
      this.#suspicion.set(request, suspicion);
      this.#hasSuspects ||= suspicion >= SUSPECT;
    }
    for (const { timer } of this.#held.values()) clearTimeout(timer);
    this.#held.clear();
    this.#lastAnswered.clear();
  }
}

function requestOf({ stream, action, payload }: Frame): string {
  return fingerprint([stream, action, { ...payload, request_id: undefined }]);
}
