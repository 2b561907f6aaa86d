import { isSame } from '../../base/equality.js';
import type { Fields } from '../../base/fields.js';
import { codeOf, statusOf } from '../engine/failures.js';
import type { Reader } from '../engine/reader.js';
import type { Moment } from '../moment.js';
import { idOf, keyOf, lookupKeyOf } from '../rows/identity.js';
import { merge } from '../rows/merge.js';
import { isFromAction } from './list-rows.js';
import type { ListSource } from './list-source.js';

/** Looks single rows up, for a list that is too large to read after each event. */
export class Lookups {
  readonly #list: ListSource;
  readonly #isSorted: () => boolean;
  /** By row, whether a whole read has had it that a retrieve has not, or the other way round. */
  readonly #disputed = new Map<string, boolean>();
  /** A consumer that has no retrieve, or crashes on it, is not asked again. */
  #canRetrieve = true;
  /** Until a whole read disagrees with a retrieve on that. */
  #retrieveSaysWhatBelongs = true;

  constructor(list: ListSource, isSorted: () => boolean) {
    this.#list = list;
    this.#isSorted = isSorted;
  }

  /** Whether they should stand in for a whole read after an event. */
  get areUseful(): boolean {
    const { replica, isWindow } = this.#list;
    const canAsk = this.#canRetrieve && !replica.link.liveMixin && (isWindow || !isFromAction(replica));
    return canAsk && replica.follower.reads.cost > 0;
  }

  /** Whether the rows that they bring show in the right place. */
  get keepOrder(): boolean {
    return this.#isSorted() && !this.#list.isWindow;
  }

  /** Returns false if only a whole read can tell. */
  async run(ids: string[], reader: Reader): Promise<boolean> {
    const list = this.#list;
    const unknown = ids.filter((id) => list.isWindow && !list.replica.answers.get(id));
    const requests = ids.filter((id) => !unknown.includes(id)).map((id) => this.#retrieve(id, reader));
    if (unknown.length) requests.push(list.lookAtTopRows(unknown, reader));
    const onFailure = (error: unknown): void => {
      if (statusOf(error) === 405 || codeOf(error) === 'server_crash') this.#canRetrieve = false;
    };
    return (await Promise.all(requests.map((request) => request.catch(onFailure)))).every(Boolean);
  }

  /** Asks again about the rows that a whole read disagrees on, since they may only have changed in between. */
  compareWith(read: Map<string, Fields>, readAt: Moment): void {
    const { answers, follower } = this.#list.replica;
    if (this.#list.isWindow || !this.areUseful) return;
    for (const { id, row, answeredAt, isRetrieved, isInDoubt, listedAt } of answers.records) {
      if (!isRetrieved || answeredAt > readAt || !!row === read.has(id) || (isInDoubt && listedAt)) continue;
      this.#disputed.set(id, read.has(id));
      follower.reads.requestRow(id);
    }
  }

  async #retrieve(id: string, reader: Reader): Promise<boolean> {
    const { replica, isWindow } = this.#list;
    const { answers, link, options } = replica;
    const { lookupField, pkField } = link;
    const { example = {} } = answers;
    const isLookupKey = lookupField === pkField || (lookupField === 'pk' && pkField === 'id');
    const mayAsk = answers.get(id)
      ? isLookupKey || lookupField in example
      : isLookupKey && this.#retrieveSaysWhatBelongs;
    if (isFromAction(replica) || !this.#canRetrieve || !mayAsk) return false;

    const isNumber = typeof keyOf(example, pkField) === 'number' && Number.isSafeInteger(Number(id));
    const key = lookupKeyOf(answers.get(id), link) ?? (isNumber ? Number(id) : id);
    // With the list's params, a consumer that filters its queryset answers 404 for a row outside the list.
    const answer = await reader.row('retrieve', options.params, key);
    if (this.#disputed.get(id) === !answer) this.#retrieveSaysWhatBelongs = false;
    this.#disputed.delete(id);

    const held = answers.get(id);
    const row = answer && merge(held ?? example, answer);
    // A held row keeps the fields that only the list has. A new one needs them all.
    const fits = (name: string): boolean =>
      isSame(row![name], answer![name]) || (!!held && !(name in answer!));
    const isSameKind = !row || (idOf(answer, pkField) === id && Object.keys(row).every(fits));
    const mayBelieve = row && held ? true : this.#retrieveSaysWhatBelongs && !(row && isWindow);
    if (!isSameKind || !mayBelieve || reader.signal.aborted) return false;

    // A push does not say how old it is, so no other answer may outlast the next one.
    const record = answers.put(id, row, link.liveMixin ? answers.readAt : reader.answeredAt);
    if (record) record.isRetrieved = true;
    // Only a read can say whether the row is still inside a window, and which one may take its place.
    return !isWindow;
  }
}
