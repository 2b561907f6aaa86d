import type { Fields, Key } from '../base/fields.js';
import type { CancelablePromise } from './handle.js';
import type { LiveDefaults } from './live-defaults.js';
import { toOptions, type CallArgument } from './call-arguments.js';
import { ListReader, type Page, type PageOptions, type Pagination } from './pages.js';
import type { Session } from './session.js';
import { subscribe, type Scope, type SubscribeOptions, type SubscriptionHandler } from './event-callback.js';

/** The options of `client.resource`. */
export interface ResourceOptions<Row> {
  /** The row's identity. Default: the client's. */
  pkField?: keyof Row & string;
  /** The consumer's `lookup_field`. Default: the client's. */
  lookupField?: string;
  /** How the consumer pages its lists. Plain and limit/offset lists need none. */
  pagination?: Pagination<Row>;
  /**
   * Defaults for its live lists, pages and queries. Live objects follow their own row, and do not use them.
   * @example live: { subscribeAction: 'watch', unsubscribeAction: 'unwatch' }
   */
  live?: LiveDefaults;
  /** Whether the consumer has the Django package's `LiveMixin`. Default: the client's. */
  liveMixin?: boolean;
  /**
   * Stands in for the fields that a new row lacks while its `create` is pending.
   * @example blankRow: { title: '', labels: [] }
   */
  blankRow?: Partial<Row>;
}

/** The options of `resource.list`. */
export interface ListOptions<Row> extends PageOptions {
  /** Awaited for each page. Return false to stop, and get the rows read so far. */
  onPage?: (page: Page<Row>) => unknown;
}

/** What live queries need to know of a resource. */
export interface ResourceParts<Row> extends Scope {
  session: Session;
  /** The resource's option, or else the client's. */
  liveMixin: boolean;
  options: ResourceOptions<Row>;
}

/**
 * One stream, with types: `Row` is what the server sends, `Write` what `create` and `update` take, and `Patch`
 * what `patch` takes.
 */
export class Resource<Row = Fields, Write = Partial<Row>, Patch = Partial<Write>> {
  /** @internal */
  readonly parts: ResourceParts<Row>;

  /** @internal */
  constructor(parts: ResourceParts<Row>) {
    this.parts = parts;
  }

  /** Reads one row. A row that does not exist rejects with an `ApiError` of status 404. */
  retrieve(key: Key, data: object = {}, options?: CallArgument): Promise<Row> {
    return this.#onRow('retrieve', key, data, options);
  }

  /** Saves a new row, and resolves to it. Invalid data rejects with an `ApiError` that has `fieldErrors`. */
  create(data: Write, options?: CallArgument): Promise<Row> {
    const { session, stream, liveMixin } = this.parts;
    return session.perform({ stream, action: 'create', data, liveMixin }, options);
  }

  /** Replaces a row's fields, and resolves to the row. */
  update(key: Key, data: Write, options?: CallArgument): Promise<Row> {
    return this.#onRow('update', key, data, options);
  }

  /** Changes the given fields of a row, and resolves to the row. */
  patch(key: Key, data: Patch, options?: CallArgument): Promise<Row> {
    return this.#onRow('patch', key, data, options);
  }

  /** Deletes a row. */
  delete(key: Key, data: object = {}, options?: CallArgument): Promise<null> {
    return this.#onRow('delete', key, data, options);
  }

  /** Calls a custom action. `params` are its keyword arguments. If it returns nothing, pass `expectReply: false`. */
  action<Result = unknown>(name: string, params: object = {}, options?: CallArgument): Promise<Result> {
    const { session, stream, liveMixin } = this.parts;
    return session.perform({ stream, action: name, params: params as Fields, liveMixin }, options);
  }

  /** Follows a row, or whatever a custom subscribe action observes. Resolves when the server has the subscription. */
  subscribe(
    keyOrArgs: Key | object | null,
    callback: SubscriptionHandler<Row>,
    options?: string | SubscribeOptions,
  ): CancelablePromise<unknown> {
    return subscribe(this.parts.session, this.parts, keyOrArgs, callback, toOptions(options));
  }

  /** Every row, from a plain, paged or streamed list. */
  async list(params: object = {}, options: ListOptions<Row> = {}): Promise<Row[]> {
    const pages: Row[][] = [];
    for await (const page of this.pages(params, options)) {
      pages.push(page.items);
      if ((await options.onPage?.(page)) === false) break;
    }
    return pages.flat();
  }

  /** The list, a page at a time. A paged list is fetched as it is read, and `break` cancels. */
  pages(params: object = {}, options: PageOptions = {}): AsyncGenerator<Page<Row>, void> {
    return this.#reader(params, options).read();
  }

  /** One page of the list, chosen by params such as `limit` and `offset`. */
  async page(params: object = {}, options: PageOptions = {}): Promise<Page<Row>> {
    const pages = this.#reader(params, options).read(true);
    const { value } = await pages.next();
    await pages.return();
    return value!;
  }

  /** Keeps Vue from wrapping it in a proxy, through which private methods cannot be reached. */
  get [Symbol.toStringTag](): string {
    return 'Resource';
  }

  #reader(params: object, options: PageOptions): ListReader<Row> {
    const {
      session,
      stream,
      options: { pagination = {} },
    } = this.parts;
    return new ListReader(session, stream, pagination, params, options);
  }

  #onRow<T>(action: string, key: Key, data: unknown, options: CallArgument | undefined): Promise<T> {
    const { session, stream, lookupField, liveMixin } = this.parts;
    return session.perform({ stream, action, lookupField, key, data, liveMixin }, options);
  }
}
