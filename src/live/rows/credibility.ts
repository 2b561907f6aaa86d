import { isSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import { after, now, type Timer } from '../../base/time.js';

/** A read can be ahead of an event that is still on its way, and further ahead on a server that is slow. */
const PATIENCE = 1000;
const PATIENCE_IN_READS = 3;

type RowOrGone = Fields | undefined;

/** Compares what one source of previews said with what the next read said. Once `wrong`, it stays so. */
export class Credibility {
  verdict: 'unproven' | 'right' | 'wrong' = 'unproven';

  readonly #onWrong: (difference: string) => void;
  /** By row, the latest claim since the last read began. */
  #claims = new Map<string, RowOrGone>();
  /** By row, the claims that the read under way could agree with. */
  #beingChecked = new Map<string, RowOrGone[]>();
  /** By row, what a read said in place of the claim. */
  readonly #doubts = new Map<string, { read: RowOrGone; timer: Timer }>();

  #readBeganAt = 0;

  constructor(onWrong: (difference: string) => void) {
    this.#onWrong = onWrong;
  }

  get mayPreview(): boolean {
    return this.verdict === 'right' || (this.verdict === 'unproven' && !this.#doubts.size);
  }

  /** Whether a claim about this row is still to be judged. */
  hasClaimOn(id: string): boolean {
    return this.#claims.has(id) || this.#doubts.has(id);
  }

  claim(id: string, row: RowOrGone): void {
    this.#claims.set(id, row);
    this.#beingChecked.get(id)?.push(row);
    const doubt = this.#doubts.get(id);
    if (doubt && isSame(doubt.read, row)) this.#endDoubt(id);
  }

  /** The row has changed in a way that this source did not describe, so a difference proves nothing. */
  withdraw(id: string): void {
    this.#claims.delete(id);
    this.#beingChecked.delete(id);
    this.#endDoubt(id);
  }

  withdrawAll(): void {
    this.#claims.clear();
    this.#beingChecked.clear();
    for (const id of this.#doubts.keys()) this.#endDoubt(id);
  }

  readBegan(): void {
    this.#readBeganAt = now();
    this.#beingChecked = new Map([...this.#claims].map(([id, row]) => [id, [row]]));
    this.#claims = new Map();
  }

  /** A row that is missing from a part of a list may only have been pushed out of it. */
  readLanded(answer: Map<string, Fields>, isPartOfList: boolean): void {
    let isConfirmed = false;
    for (const [id, claims] of this.#beingChecked) {
      const read = answer.get(id);
      if (claims.some((claim) => isSame(claim, read))) isConfirmed = true;
      else if (read || !isPartOfList) this.#doubt(id, read, claims[0]);
    }
    this.#beingChecked.clear();
    if (isConfirmed && this.verdict === 'unproven' && !this.#doubts.size) this.verdict = 'right';
  }

  #doubt(id: string, read: RowOrGone, claim: RowOrGone): void {
    if (this.verdict === 'wrong' || this.#doubts.has(id)) return;
    const field = read && claim && Object.keys(read).find((name) => !isSame(read[name], claim[name]));
    const difference = field ? `the field "${field}"` : 'which rows it holds';
    const convict = (): void => {
      this.verdict = 'wrong';
      this.withdrawAll();
      this.#onWrong(difference);
    };
    const patience = Math.max(PATIENCE, PATIENCE_IN_READS * (now() - this.#readBeganAt));
    this.#doubts.set(id, { read, timer: after(patience, convict) });
  }

  #endDoubt(id: string): void {
    clearTimeout(this.#doubts.get(id)?.timer);
    this.#doubts.delete(id);
  }
}
