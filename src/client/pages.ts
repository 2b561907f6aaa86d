import { abortReason } from '../base/abort.js';
import { ConnectionError, DCRFError, resetError, UsageError, type Origin } from '../base/errors.js';
import type { CallOptions } from '../protocols/protocol.js';
import { fingerprint } from '../base/fingerprint.js';
import { ignore } from '../base/ignore.js';
import type { Fields } from '../base/fields.js';
import type { Call } from '../requests/call.js';
import type { Session } from './session.js';

/** One page of a list. */
export interface Page<Row> {
  /** This page's rows. */
  items: Row[];
  /** The rows in the whole list, if the server says. */
  count: number | undefined;
  /** The position of this page's first row. */
  offset: number;
  /** The page size that the server used, if it says. */
  limit: number | undefined;
  /** The rows read so far, this page's included. */
  loaded: number;
  /** Whether the list ends with this page. */
  isLast: boolean;
  /** The reply's data. */
  raw: unknown;
}

/** How a consumer pages its lists. Plain and limit/offset lists need none of this. */
export interface Pagination<Row> {
  /** The consumer sends every page unasked, as `StreamedPaginatedListMixin` does. */
  streamed?: boolean;
  /** Finds the rows in a reply. Annotate `reply` with your paginator's shape. */
  items?(reply: unknown): Row[];
  /** Gives the params that change for the next page, or nothing at the end. */
  next?(reply: unknown, params: Fields): object | null | undefined | false;
}

/** Options for reading a list. The timeout runs per page. */
export interface PageOptions extends Omit<
  CallOptions,
  'requestId' | 'expectReply' | 'idempotencyKey' | 'params'
> {
  /** The action that gives the rows. It counts as a read, and is sent again after a drop. Default: `'list'`. */
  action?: string;
}

/** What an unread streamed list may hold. Past it, the stream is dropped and asked for again from there. */
const MAX_BUFFERED_ROWS = 10_000;

/** A position in one list, which moves with each reply. */
export class ListReader<Row> {
  readonly #session: Session;
  readonly #stream: string;
  readonly #origin: Origin;
  readonly #pagination: Pagination<Row>;
  readonly #options: PageOptions;
  readonly #userSignal: AbortSignal;
  /** Gets each page in place of a plain call. */
  readonly #fetchPage: ((params: Fields) => Promise<unknown>) | undefined;
  /** The params of the next page. Unset after the last. */
  #params: Fields | undefined;
  #loaded = 0;
  #pages = 0;
  /** The params at each power of two of pages, which finds a paginator that goes in circles in constant memory. */
  #checkpoint = '';

  constructor(
    session: Session,
    stream: string,
    pagination: Pagination<Row>,
    params: object,
    options: PageOptions,
    fetchPage?: (params: Fields) => Promise<unknown>,
  ) {
    this.#fetchPage = fetchPage;
    this.#session = session;
    this.#stream = stream;
    this.#pagination = pagination;
    this.#options = options;
    this.#origin = { stream, action: options.action ?? 'list' };
    if (!this.#origin.action || typeof this.#origin.action !== 'string') {
      throw new UsageError('the action option must be the name of an action', { stream });
    }
    this.#userSignal = session.signal;
    this.#params = session.take(params, this.#origin);
  }

  async *read(onlyOne?: boolean): AsyncGenerator<Page<Row>, void> {
    const { wire, requests } = this.#session;
    while (this.#params) {
      this.#checkReset();
      if (this.#pagination.streamed && wire.canStream && !this.#fetchPage) {
        yield* this.#readStream(this.#params, onlyOne);
      } else {
        const reply = await (this.#fetchPage?.(this.#params) ??
          requests.call(wire.page(this.#stream, this.#params, this.#options.action), this.#options));
        this.#checkReset(true);
        yield this.#advance(reply, onlyOne);
      }
    }
  }

  /** Ends early after a drop or an overflow, and `read` asks for the rest. */
  async *#readStream(params: Fields, onlyOne?: boolean): AsyncGenerator<Page<Row>, void> {
    const { wire, requests } = this.#session;
    const { signal, retry } = this.#options;
    const buffer: Page<Row>[] = [];
    let buffered = 0;
    let replies = 0;
    let end: { error?: unknown } | undefined;
    let wake = ignore;

    // StreamedPaginatedListMixin goes on only from a limit and an offset. With another paginator it stops unannounced.
    const endIfNoMoreCame = (): void => {
      if (replies > 1) return;
      end ??= {};
      requests.cancel(call);
      wake();
    };

    const call: Call = requests.add(wire.page(this.#stream, params, this.#options.action), this.#options, {
      timesEachReply: true,
      each: (reply, self) => {
        try {
          const page = this.#advance(reply, onlyOne);
          replies++;
          buffer.push(page);
          buffered += page.items.length;
          if (page.isLast || buffered >= MAX_BUFFERED_ROWS) end = {};
          else if (replies === 1 && page.limit === undefined) {
            requests.probes.send(this.#stream, endIfNoMoreCame);
          }
        } catch (error) {
          end = { error };
        }
        if (end) requests.cancel(self);
        wake();
      },
      resolve: ignore,
      reject(error) {
        const canResume =
          replies > 0 && retry !== false && error instanceof ConnectionError && error.code !== 'closed';
        end = canResume ? {} : { error };
        wake();
      },
    });

    try {
      while (buffer.length || !end) {
        if (signal?.aborted) throw abortReason(signal);
        this.#checkReset(call.wasSent);
        const page = buffer.shift();
        if (page) {
          buffered -= page.items.length;
          yield page;
        } else await new Promise<void>((resolve) => (wake = resolve));
      }
      if ('error' in end) throw end.error;
    } finally {
      requests.cancel(call);
    }
  }

  #advance(raw: unknown, onlyOne?: boolean): Page<Row> {
    const pagination = this.#pagination;
    const params = this.#params!;
    const facts = this.#session.wire.readPage(raw, params);
    const items = pagination.items ? pagination.items(raw) : facts.items;
    if (!Array.isArray(items)) throw this.#error('the reply is no list: set pagination.items');

    const changes = pagination.next ? pagination.next(raw, params) : facts.next;
    this.#params = changes ? { ...params, ...changes } : undefined;
    if (changes && !onlyOne) {
      const position = fingerprint(this.#params);
      if (position === fingerprint(params) || position === this.#checkpoint) {
        const advice = pagination.streamed
          ? 'StreamedPaginatedListMixin needs count, limit and offset; see pagination.next'
          : 'see pagination.next';
        throw this.#error(`more rows follow, but the paginator does not advance: ${advice}`);
      }
      if (Number.isInteger(Math.log2(++this.#pages))) this.#checkpoint = position;
    }

    const { count, limit, offset = this.#loaded } = facts;
    this.#loaded += items.length;
    return { items: items as Row[], count, offset, limit, loaded: this.#loaded, isLast: !changes, raw };
  }

  /** Between pages no call is open, so the reader has to notice a reset itself. */
  #checkReset(wasSent = this.#loaded > 0): void {
    if (this.#userSignal.aborted) throw resetError(this.#origin, wasSent);
  }

  #error(problem: string): Error {
    return new DCRFError('bad_list', problem, this.#origin);
  }
}
