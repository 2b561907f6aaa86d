import { isNotFound } from '../../base/errors.js';
import type { Fields } from '../../base/fields.js';
import type { Notice } from '../../protocols/protocol.js';
import type { ReadCost } from '../engine/pacer.js';
import type { QueryControls, Source } from '../engine/source.js';
import type { ClientLink } from '../link/client-link.js';
import type { RowAddress, SettledWrite } from '../link/own-writes.js';
import type { LiveOptions } from '../options.js';
import { idOf, isAt } from './identity.js';
import { isWhole } from './merge.js';
import { PendingWrites } from './pending-writes.js';
import { RowKeeper } from './row-keeper.js';

export type ObjectData = Fields | null | undefined;

/** An object's row needs no identity, since it is the only one. */
const ROW = '';

/** One row. */
export class ObjectSource implements Source<ObjectData> {
  readonly #link: ClientLink;
  readonly #query: QueryControls;
  readonly #options: LiveOptions;
  readonly #address: RowAddress;
  readonly #params: Fields;
  readonly #keeper: RowKeeper;
  readonly #pending: PendingWrites;

  constructor(
    link: ClientLink,
    query: QueryControls,
    options: LiveOptions,
    address: RowAddress,
    params: Fields,
  ) {
    this.#link = link;
    this.#query = query;
    this.#options = options;
    this.#address = address;
    this.#params = params;
    this.#keeper = new RowKeeper(link, query, { trustEvents: options.trustEvents, isSorted: () => true });
    this.#pending = new PendingWrites(link.writes);
  }

  async read(signal: AbortSignal): Promise<ReadCost> {
    const hadRow = !!this.data();
    const cost = await this.#keeper.read(async () => {
      try {
        const row = await this.#link.readRow(this.#address.key, this.#params, signal, this.#options.action);
        return new Map(row ? [[ROW, row]] : []);
      } catch (error) {
        if (isNotFound(error)) return new Map();
        throw error;
      }
    }, signal);
    // A row that did not exist could not be subscribed to.
    if (!signal.aborted && !hadRow && this.data() && isNotFound(this.#query.refusal)) {
      this.#query.resubscribe();
    }
    return cost;
  }

  data(): ObjectData {
    return this.#keeper.rows.get(ROW) ?? (this.#keeper.hasRead ? null : undefined);
  }

  present(row: ObjectData, isOptimistic: boolean): ObjectData {
    const writes = this.#pending
      .current(isOptimistic)
      .filter((write) => !write.newRow && this.#isAbout(write));
    return row && (this.#pending.apply(row, writes) ?? null);
  }

  onEvent(event: Notice): void {
    const { subscribeAction, match } = this.#options;
    const row = this.data() ?? undefined;
    const [about, ours] = [event.data, row].map((each) => idOf(each, this.#link.pkField));
    // Events from anything but the stock instance observer may be about other rows, or other models.
    const isShared = !!(subscribeAction || match);
    if (isShared && row && about !== ours && about !== undefined && isWhole(event.data as Fields, row)) {
      return;
    }

    // A filtered observer also sends a delete for a row that has only left its filter.
    const isClear =
      event.action === 'delete' ? !isShared : about === ours && !(isShared && ours === undefined);
    if (isClear) this.#keeper.onEvent(event, ROW);
    else this.#keeper.onSignal(ROW);
  }

  onWrite(write: SettledWrite): void {
    const { action, reply } = write;
    if (action === 'create') {
      if (!this.data() && (!reply || isAt(reply, this.#address, this.#link.pkField))) this.#query.needRead();
    } else if (this.#isAbout(write)) {
      if (reply) this.#keeper.onWrite(write, ROW);
      else this.#query.needRead();
    }
  }

  excuses(refusal: Error, isReading: boolean): boolean {
    return isNotFound(refusal) && (isReading || this.data() === null);
  }

  onGap(): void {
    this.#keeper.onGap();
  }

  stop(): void {
    this.#keeper.stop();
  }

  #isAbout({ lookupField, key }: Partial<RowAddress>): boolean {
    if (lookupField === undefined || key === undefined) return false;
    if (lookupField === this.#address.lookupField) return String(key) === String(this.#address.key);
    const { example } = this.#keeper.rows;
    return !!example && isAt(example, { lookupField, key }, this.#link.pkField);
  }
}
