import { isSame } from '../../base/equality.js';
import { isNotFound } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import { now } from '../../base/time.js';
import { codeOf, statusOf } from '../engine/failures.js';
import { Reader } from '../engine/reader.js';
import type { Moment } from '../moment.js';
import { idOf, keyOf } from '../rows/identity.js';
import { merge } from '../rows/merge.js';
import { COST, MAX_RETRIEVES, MIN_REST } from '../tuning.js';
import type { ListSource } from './list-source.js';

/** Looks single rows up, for a list that is too large to read after each event. It asks in rounds, with a rest after each. */
export class Lookups {
  /** A consumer that has no retrieve, or crashes on it, is not asked again. */
  arePossible = true;

  readonly #list: ListSource;
  readonly #wanted = new Set<string>();
  /** By row, whether a whole read has had it that a retrieve has not, or the other way round. */
  readonly #disputed = new Map<string, boolean>();
  /** From when a round is planned until the rest after it is over. */
  #isBusy = false;
  /** Until a whole read disagrees with a retrieve on that. */
  #retrieveSaysWhatBelongs = true;

  constructor(list: ListSource) {
    this.#list = list;
  }

  want(id: string, delay = 0): void {
    if (this.#wanted.size <= MAX_RETRIEVES) this.#wanted.add(id);
    this.#list.follower.lag.onChange();
    if (!this.#isBusy) this.#askAfter(delay);
  }

  /** Asks again about the rows that a whole read disagrees on, since they may only have changed in between. */
  compareWith(read: Map<string, Fields>, readAt: Moment): void {
    for (const { id, row, answeredAt, isRetrieved, isInDoubt, wasListed } of this.#list.answers.records) {
      if (!isRetrieved || answeredAt > readAt || !!row === read.has(id) || (isInDoubt && wasListed)) continue;
      this.#disputed.set(id, read.has(id));
      this.want(id);
    }
  }

  stop(): void {
    this.#wanted.clear();
    this.#isBusy = false;
  }

  #askAfter(delay: number): void {
    const { follower, link, options } = this.#list;
    this.#isBusy = true;
    follower.timers.after(delay, () => {
      const ids = [...this.#wanted];
      const isPaced = options.minReadInterval || link.throttle.interval;
      this.stop();
      if (!ids.length || !follower.canRead) return;
      if (ids.length > (isPaced ? 1 : MAX_RETRIEVES)) return follower.needRead();
      this.#isBusy = true;
      const askedAt = follower.lag.onRequest();
      follower.timers.after(follower.pacer.reserveTurn(), () => this.#ask(ids, askedAt));
    });
  }

  async #ask(ids: string[], askedAt: Moment): Promise<void> {
    const list = this.#list;
    const { follower } = list;
    const { signal } = follower.pacer;
    const reader = new Reader(list.link, signal);
    const beganAt = now();
    const unknown = ids.filter((id) => list.isPartOfList && !list.answers.get(id));
    const requests = ids.filter((id) => !unknown.includes(id)).map((id) => this.#retrieve(id, reader));
    if (unknown.length) requests.push(list.lookAtTopRows(unknown, reader));
    const onFailure = (error: unknown): void => {
      if (statusOf(error) === 405 || codeOf(error) === 'server_crash') this.arePossible = false;
    };
    const outcomes = await Promise.all(requests.map((request) => request.catch(onFailure)));
    if (signal.aborted) return;

    if (!outcomes.every(Boolean)) follower.needRead();
    follower.lag.retrievedAt = askedAt;
    follower.publisher.soon();
    this.#askAfter(
      Math.max(MIN_REST, Math.min(COST.max, now() - beganAt), (ids.length * 1000) / MAX_RETRIEVES),
    );
  }

  /** Returns false if only a whole read can tell. */
  async #retrieve(id: string, reader: Reader): Promise<boolean> {
    const list = this.#list;
    const { answers, pkField } = list;
    const { lookupField } = list.link;
    const { example = {} } = answers;
    const isLookupKey = lookupField === pkField || (lookupField === 'pk' && pkField === 'id');
    const mayAsk = answers.get(id)
      ? isLookupKey || lookupField in example
      : isLookupKey && this.#retrieveSaysWhatBelongs;
    if (list.isFromAction || !this.arePossible || !mayAsk) return false;

    const isNumber = typeof keyOf(example, pkField) === 'number' && Number.isSafeInteger(Number(id));
    let answer: Fields | undefined;
    try {
      // With the list's params, a consumer that filters its queryset answers 404 for a row outside the list.
      answer = (await reader.call(
        'retrieve',
        list.options.params,
        list.lookupKeyOf(isNumber ? Number(id) : id),
      )) as Fields;
    } catch (error) {
      if (!isNotFound(error)) throw error;
    }
    if (this.#disputed.get(id) === !answer) this.#retrieveSaysWhatBelongs = false;
    this.#disputed.delete(id);
    const held = answers.get(id);
    const row = answer && merge(held ?? example, answer);
    // A held row keeps the fields that only the list has. A new one needs them all.
    const fits = (name: string): boolean =>
      isSame(row![name], answer![name]) || (!!held && !(name in answer!));
    const isUsable = row
      ? idOf(answer, pkField) === id &&
        Object.keys(row).every(fits) &&
        (held || (!list.isPartOfList && this.#retrieveSaysWhatBelongs))
      : this.#retrieveSaysWhatBelongs;
    if (row && list.link.liveMixin) return true;
    if (!isUsable || reader.signal.aborted) return false;

    // A push does not say how old it is, so no other answer may outlast the next one.
    const record = answers.put(id, row, list.link.liveMixin ? answers.readAt : reader.answeredAt);
    if (record) record.isRetrieved = true;
    // Only a read can say whether the row is still inside a window, and which one may take its place.
    return !list.isPartOfList;
  }
}
