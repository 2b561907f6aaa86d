import { ConnectionError, resetError, UsageError, type Origin } from '../base/errors.js';
import type { Fields } from '../base/fields.js';
import { uuidGenerator } from '../base/ids.js';
import { Connection } from '../connection/connection.js';
import { json, type Serializer } from '../connection/json.js';
import type { Provider } from '../connection/transport.js';
import { Router } from '../dispatch/router.js';
import type { Format } from '../protocols/dcrf/format.js';
import { dcrf } from '../protocols/dcrf/index.js';
import type { CallOptions, Frame, Operation, Wire } from '../protocols/protocol.js';
import { checkKey, snapshot } from '../requests/arguments.js';
import { RequestTable } from '../requests/request-table.js';
import { Subscriptions } from '../subscriptions/registry.js';
import { toOptions, type CallArgument } from './call-arguments.js';
import { encodeFrame } from './encoder.js';
import { Events } from './events.js';
import { receive } from './incoming.js';
import type { SessionObserver } from './observer.js';
import type { Authenticator, SessionOptions } from './session-options.js';
import { TabSync } from './tab-sync.js';
import { isWrite, receiptFor } from './writes.js';

/** Joins the layers behind a client. */
export class Session {
  readonly events: Events;
  readonly wire: Wire;
  readonly serializer: Serializer;
  readonly router: Router;
  readonly requests: RequestTable;
  readonly subscriptions: Subscriptions;
  readonly connection: Connection;
  readonly timeout: number;
  readonly options: SessionOptions;
  readonly newId: () => string;
  readonly observers = new Set<SessionObserver>();
  readonly #newUuid = uuidGenerator();
  readonly #tabs: TabSync | undefined;
  #user = new AbortController();
  /** Stands for the signed-in user. `reset()` aborts it, and puts a new one here. */
  signal = this.#user.signal;
  /** Whether that has happened yet. */
  wasReset = false;
  pendingWrites = 0;

  constructor(url: Provider<string>, options: SessionOptions, format: Format) {
    const { authenticate, protocol, timeout = 30_000 } = options;
    const events = (this.events = new Events(options.logger));
    this.newId = options.generateRequestId ?? this.#newUuid;
    this.options = options;
    this.timeout = timeout;
    this.serializer = options.serializer ?? json;
    this.wire = protocol ? protocol.attach(this) : dcrf(this, format);
    const router = (this.router = new Router(options.dispatcher, this.wire.idOf, events.report));
    const requests = (this.requests = new RequestTable(this));
    const subscriptions = (this.subscriptions = new Subscriptions(this));
    if (options.syncTabs) {
      const tabs = (this.#tabs = new TabSync(url, () => this.#changeUser(false)));
      events.on('status', (status) => status === 'connecting' && tabs.start());
    }

    this.connection = new Connection(this.#tabs?.url ?? url, options, {
      authenticate: authenticate && ((isCurrent) => authenticate(this.#authenticator(isCurrent))),
      events,
      requests,
      ready() {
        subscriptions.resubscribe();
        requests.open();
      },
      dropped(fault, isStopped) {
        subscriptions.dropped();
        requests.dropped(fault, isStopped);
        router.retired.clear();
      },
      receive: (data) => receive(this, data),
    });
  }

  /** Returns its disposer. */
  observe(observer: SessionObserver): () => void {
    this.observers.add(observer);
    return () => void this.observers.delete(observer);
  }

  /** Ends all that was begun for the last user, and connects again. */
  reset(): void {
    this.#tabs?.announce();
    this.#changeUser(!this.options.idleTimeout);
  }

  close(): Promise<void> {
    this.#tabs?.stop();
    return this.connection.close();
  }

  /** Checks and copies what the application wants sent. */
  take(value: unknown, origin: Origin): Fields {
    if (typeof origin.stream !== 'string') throw new UsageError('The stream must be a string');
    if (typeof value !== 'object' || !value) {
      throw new UsageError('the data is missing, or is not an object', origin);
    }
    return snapshot(value as Fields, origin, this.serializer === json);
  }

  /** For a call that belongs to one connection, and so has no receipt. */
  frame(stream: string, payload: object, { requestId, params, idempotencyKey }: CallOptions): Frame {
    const origin = { stream, action: (payload as Origin | undefined)?.action };
    const fields = this.take(payload, origin);
    if (idempotencyKey !== undefined) throw new UsageError('this call takes no idempotencyKey', origin);
    return this.wire.request(
      stream,
      params ? { ...this.take(params, origin), ...fields } : fields,
      requestId,
    );
  }

  /** Checks the arguments of a verb or a custom action, and runs it. Bad ones reject, like every other failure. */
  perform<T>(operation: Operation, argument: CallArgument | undefined): Promise<T> {
    try {
      let options = toOptions(argument);
      if (operation.lookupField) checkKey(operation.key, operation);
      if (operation.params) operation.params = this.take(operation.params, operation);
      else operation.data = this.take(operation.data, operation);
      if (options.params) options = { ...options, params: this.take(options.params, operation) };
      const outcome = isWrite(operation, options)
        ? this.#write(operation, options)
        : this.wire.perform(operation, options);
      return outcome as Promise<T>;
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  encode(frame: Frame, isRepeat: boolean): string {
    return encodeFrame(frame, isRepeat, this.serializer, this.options);
  }

  #write(operation: Operation, options: CallOptions): Promise<unknown> {
    operation.liveMixin ??= this.options.liveMixin;
    const outcome = this.wire.perform(operation, options, receiptFor(operation, options, this.#newUuid));
    const settled = (): void => this.events.announce('pendingWrites', --this.pendingWrites);
    outcome.then(settled, settled);
    this.pendingWrites++;
    // A promise of its own, so that a failure which the caller does not handle is still reported as such.
    const returned = outcome.then();
    for (const observer of this.observers) observer.onWrite?.(operation, outcome, returned);
    this.events.announce('pendingWrites', this.pendingWrites);
    return returned;
  }

  #authenticator(isCurrent: () => boolean): Authenticator {
    return {
      request: async <T>(stream: string, payload: object, argument?: CallArgument) => {
        const options = toOptions(argument);
        const frame = this.frame(stream, payload, options);
        if (!isCurrent()) throw new ConnectionError('dropped', 'the connection dropped', frame);
        return (await this.requests.call(frame, options, 'direct')) as T;
      },
    };
  }

  /** No socket with the old credentials is left. A client that is idle has none, and connects only if `wakes`. */
  #changeUser(wakes: boolean): void {
    const lastUser = this.#user;
    this.#user = new AbortController();
    this.signal = this.#user.signal;
    this.wasReset = true;
    this.router.discardFrame();
    this.wire.forgetUser?.();
    this.wire.answering.clear(); // A stream may refuse the next user, and then a probe of it is a crash.
    this.requests.reset(() => {
      this.subscriptions.dropped();
      lastUser.abort(resetError({}, false));
      for (const observer of [...this.observers]) this.events.guard(() => observer.onReset?.());
      if (wakes || this.connection.status !== 'idle') this.connection.reconnect();
    });
  }
}
