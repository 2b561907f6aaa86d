import { ApiError, isNotFound, UsageError } from '../base/errors.js';
import { after, type Timer } from '../base/time.js';
import { definedFields, isFields, type Fields } from '../base/fields.js';
import type { LiveQuery } from './live-query.js';
import type { RowTable, Write } from './row-table.js';
import { isSame } from './rows.js';

/** How long the event for a write of ours may take. Without one, the row may not belong in the query. */
const ECHO_PATIENCE = 1000;

/** Shows writes at once, and squares them with the replies and events that follow. */
export class Writer {
  readonly #table: RowTable;
  readonly #query: () => LiveQuery<unknown>;
  /** By key, the rows that our writes replied with and whose events are still to come. */
  readonly #echoes = new Map<string, (Fields | undefined)[]>();
  #timer: Timer;

  constructor(table: RowTable, query: () => LiveQuery<unknown>) {
    this.#table = table;
    this.#query = query;
  }

  /** Whether an event is only the late report of a write of ours that a later one has overtaken. */
  isOutdated(key: string, row: Fields | undefined): boolean {
    const echoes = this.#echoes.size ? this.#echoes.get(key) : undefined;
    if (!echoes) return false;
    if (isSame(echoes.shift(), row) && echoes.length) return true;
    this.#echoes.delete(key);
    if (!this.#echoes.size) clearTimeout(this.#timer);
    return false;
  }

  create(
    key: string,
    row: Fields,
    request: Promise<Fields>,
    keyOfReply: (reply: Fields) => string | undefined,
  ): Promise<Fields> {
    const write: Write = { key, apply: (known) => known ?? row, held: new Set(), raced: new Set() };
    return this.#run(write, request, (reply) => {
      const created = keyOfReply(reply);
      if (created === undefined) this.#query().invalidate();
      else if (!write.raced.has(created)) this.#accept(created, reply);
      return created;
    });
  }

  patch(key: string, given: Fields, request: Promise<Fields>): Promise<Fields> {
    const changes = definedFields(given ?? {});
    const write: Write = { key, apply: (row) => row && { ...row, ...changes }, raced: new Set() };
    return this.#run(write, request, (reply) => {
      const known = this.#table.get(key);
      const row = known && { ...known, ...(isFields(reply) ? reply : changes) };
      // With an event in between, there is no telling which of the two is newer.
      if (write.raced.has(key) && !this.#echoes.has(key) && !isSame(known, row)) this.#query().invalidate();
      if (row && !isSame(known, row)) this.#accept(key, row);
    });
  }

  delete(key: string, request: Promise<null>): Promise<null> {
    return this.#run({ key, apply: () => undefined, raced: new Set() }, request, () => {
      if (this.#table.get(key)) this.#accept(key, undefined);
      else this.#table.put(key, undefined);
    });
  }

  #accept(key: string, row: Fields | undefined): void {
    this.#table.put(key, row);
    this.#echoes.set(key, [...(this.#echoes.get(key) ?? []), row]);
    clearTimeout(this.#timer);
    this.#timer = after(ECHO_PATIENCE, () => {
      this.#echoes.clear();
      this.#query().invalidate();
    });
    // A script that has closed its client must not wait for this.
    (this.#timer as { unref?(): void }).unref?.();
  }

  async #run<Reply>(
    write: Write,
    request: Promise<Reply>,
    onReply: (reply: Reply) => string | void,
  ): Promise<Reply> {
    const query = this.#query();
    let createdKey: string | void = undefined;
    this.#table.begin(write);
    query.publisher.now();
    try {
      const reply = await request;
      createdKey = onReply(reply);
      return reply;
    } catch (error) {
      const wasRefused =
        error instanceof ApiError ||
        error instanceof UsageError ||
        (error as { sent?: boolean })?.sent === false;
      if (!wasRefused || isNotFound(error)) query.invalidate();
      throw error;
    } finally {
      this.#table.end(write, createdKey ?? undefined);
      query.publisher.now();
    }
  }
}
