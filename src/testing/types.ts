import type { Fields, Key } from '../base/fields.js';
import type { ClientOptions, DCRFClient } from '../client/client.js';

/** The type of a stream's rows: as its `rows` show it, or any fields if it starts with none. */
export type FakeRow<Row> = [Row] extends [never] ? Fields : unknown extends Row ? Fields : Row;

/** One consumer of the fake server. It has the six verbs, `subscribe_instance` and `unsubscribe_instance`. */
export interface FakeStream<Row = Fields> {
  /** The rows that it starts with. They are copied, and one with no key gets the next number. */
  rows?: readonly Row[];
  /** The field that holds a row's primary key. Default: `'id'`, or `'pk'` if the first row has only that. */
  pkField?: string;
  /** The consumer's `lookup_field`: the argument that names a row in requests. Default: `'pk'`. */
  lookupField?: string;
  /** What a new row holds in the fields that it was not given, as a model's defaults. */
  defaults?: NoInfer<Partial<FakeRow<Row>>>;
  /**
   * Whether a row belongs to the list with these params. It also picks the events of `subscribeAction`: a row
   * that enters is a `create`, and one that leaves is a `delete`. A request for one row passes through it
   * only if it has params beside its key and data. Default: params are ignored.
   * @example filter: (note, { board }) => note.board === board
   */
  filter?(row: NoInfer<FakeRow<Row>>, params: Fields): boolean;
  /**
   * The order of a list. Default: the order in which the rows were added.
   * @example sort: (a, b) => b.id - a.id
   */
  sort?(a: NoInfer<FakeRow<Row>>, b: NoInfer<FakeRow<Row>>, params: Fields): number;
  /**
   * Checks the row as a `create`, `update` or `patch` would leave it. Messages by field make the reply a 400.
   * Like a `create`, an `update` has to send every field that is not in `defaults`, or it is missing here.
   * @example validate: (note) => (note.title ? undefined : { title: ['This field is required.'] })
   */
  validate?(row: NoInfer<Partial<FakeRow<Row>>>): object | null | undefined | false;
  /** Pages the list. Default: a list is a plain array. */
  pagination?: NoInfer<FakePagination<FakeRow<Row>>>;
  /** The action that subscribes to every row that passes `filter`. */
  subscribeAction?: string;
  /** The action that ends such a subscription. */
  unsubscribeAction?: string;
  /**
   * What that subscription's events hold, as the observer's serializer decides. Default: the whole row.
   * @example eventData: (note) => ({ pk: note.id })
   */
  eventData?(row: NoInfer<FakeRow<Row>>): unknown;
  /**
   * Custom actions, by name. One that has the name of a built-in action replaces it.
   * @example actions: { like: ({ pk }, { get, save }) => save({ ...get(pk), liked: true }) }
   */
  actions?: NoInfer<Record<string, FakeAction<FakeRow<Row>>>>;
  /**
   * Makes it a consumer with `LiveMixin`, for a client with `liveMixin: true`. It pushes the answers of live reads
   * after a write to any stream, and keeps receipts, so that a write which is sent again runs once.
   */
  liveMixin?: boolean;
  /** With `liveMixin`, the custom actions that may be live besides `list` and `retrieve`: `live_actions`. */
  liveActions?: readonly string[];
}

/** Limit and offset pages, as `PaginatedModelListMixin` gives them, or pages of your own shape. */
export interface FakePagination<Row = Fields> {
  /** The page size when a request names none: `default_limit`. Without it, such a request crashes, as on Django. */
  limit?: number;
  /** The largest page that a request may ask for: `max_limit`. */
  maxLimit?: number;
  /** Sends every page unasked, as `StreamedPaginatedListMixin` does. It needs `limit`. */
  streamed?: boolean;
  /**
   * Makes the reply from the whole list, filtered and sorted, in place of the options above.
   * @example reply: (rows, { page = 1 }: { page?: number }) => ({ results: rows.slice(page * 10 - 10, page * 10) })
   */
  reply?(rows: Row[], params: Fields): unknown;
}

/**
 * A custom action. `params` are its keyword arguments. What it returns is the reply's data, with status 200;
 * `undefined` sends no reply. If it returns a promise, the stream's later requests wait. If it throws, the error
 * is logged and the socket closes, as on Django. With `liveMixin`, that call alone fails, with a 500.
 */
export type FakeAction<Row = Fields> = {
  // A method's parameters may be annotated with narrower types, and a function's may not.
  action(params: Fields, context: FakeActionContext<Row>): unknown;
}['action'];

/** What a custom action can do. Its methods need no `this`. */
export interface FakeActionContext<Row = Fields> {
  /** Copies of the stream's rows. With `params`, those of that list, filtered and sorted. */
  rows(this: void, params?: object): Row[];
  /** A copy of the row with this primary key. If there is none, the action ends with a 404. */
  get(this: void, key: unknown): Row;
  /** Like the server's `save`, on this stream. */
  save(this: void, row: Partial<Row>): Row;
  /** Removes a row and sends its events. If there is none, the action ends with a 404. */
  remove(this: void, key: unknown): void;
  /** Sends a reply now: for a status other than 200, or for several replies. */
  reply(this: void, data: unknown, status?: number): void;
  /** Ends the action with an error status, and a message or messages by field. */
  refuse(this: void, status: number, errors?: string | object): never;
  /** Subscribes the caller as `subscribeAction` does, with this request's params, and sends no reply. */
  subscribe(this: void): void;
  /** The server, for the rows of other streams. */
  server: FakeServer;
}

/** A request that has reached the fake server. */
export interface FakeRequest {
  /** The stream that it was sent to. */
  stream: string;
  /** Its action, such as `'patch'`. */
  action: string;
  /** The rest of its payload, such as `pk` and `data`, without the request id. */
  params: Fields;
}

/** The options of any client, apart from `transport`, `protocol` and `websocket.WebSocket`. */
export interface FakeClientOptions extends Omit<ClientOptions, 'transport' | 'protocol'> {
  /** With `multiplexed: false`, the stream that answers. Default: the only one. */
  stream?: string;
}

/** A DCRF server in memory. `Rows` maps each stream's name to the type of its rows. Its methods need no `this`. */
export interface FakeServer<Rows = Record<string, Fields>> {
  /**
   * Makes a real client on a socket in memory, and starts to connect. It reconnects with no backoff to speak of.
   * Under fake timers, connecting takes a tick of the clock.
   */
  connect(this: void, options?: FakeClientOptions): DCRFClient;
  /** Like `connect`, but the client waits for `initialize()`, or for its first hook to mount. */
  createClient(this: void, options?: FakeClientOptions): DCRFClient;
  /** Copies of a stream's rows, in the order in which they were added. */
  rows<Name extends keyof Rows & string>(this: void, stream: Name): FakeRow<Rows[Name]>[];
  /**
   * Writes as another user would, and sends the events. The fields are merged into the row with that key; with
   * no such row, or no key, they make a new one. Returns a copy of the saved row.
   * @example server.save('notes', { id: 1, title: 'Changed elsewhere' });
   */
  save<Name extends keyof Rows & string>(
    this: void,
    stream: Name,
    row: Partial<FakeRow<Rows[Name]>>,
  ): FakeRow<Rows[Name]>;
  /** Removes the row with this primary key, and sends the events. Throws if there is none. */
  remove(this: void, stream: keyof Rows & string, key: Key): void;
  /**
   * Refuses the next request with this action, and changes nothing. Call it twice to refuse two.
   * @param errors A message, or messages by field. Default: Django REST Framework's for that status.
   * @example server.refuseNext('notes', 'patch', 400, { title: ['Too long.'] });
   */
  refuseNext(
    this: void,
    stream: keyof Rows & string,
    action: string,
    status: number,
    errors?: string | object,
  ): void;
  /**
   * Makes the next request with this action wait, to show a loading or pending state. That client's later
   * requests and events on the stream wait behind it, as on Django, unless it is a live read. Returns the function that lets it go on.
   * @example const release = server.holdNext('notes', 'list');
   */
  holdNext(this: void, stream: keyof Rows & string, action: string): () => void;
  /** The requests so far, oldest first, without the client's probes. Name a stream and an action to see only those. */
  requests(this: void, stream?: keyof Rows & string, action?: string): FakeRequest[];
  /** Cuts every connection, and lets none open. Frames on their way are lost, and so are the events of later writes. */
  offline(this: void): void;
  /** Lets clients connect again. */
  online(this: void): void;
  /** Closes every client that this server has made, which ends all their timers. Call it after each test. */
  close(this: void): void;
}

/** What `fakeServer` returns: a `FakeServer` that can also lose a reply. */
export interface FakeServerHandle<Rows = Record<string, Fields>> extends FakeServer<Rows> {
  /**
   * Lets the next request with this action run, and cuts that client's connection in place of the reply. With
   * `liveMixin` the client sends a write again, and it runs once. Otherwise the write rejects with `sent: true`.
   * @example server.loseNextReply('notes', 'create');
   */
  loseNextReply(this: void, stream: keyof Rows & string, action: string): void;
}
