import { Connection } from '../connection/connection.js';
import { json, type Serializer } from '../connection/json.js';
import type { Provider } from '../connection/transport.js';
import { Router } from '../dispatch/router.js';
import { ConnectionError, DCRFError, resetError, UsageError, type Origin } from '../base/errors.js';
import type { Format } from '../protocols/dcrf/format.js';
import { dcrf } from '../protocols/dcrf/index.js';
import {
  isWriteVerb,
  type CallOptions,
  type Frame,
  type Host,
  type Operation,
  type Wire,
} from '../protocols/protocol.js';
import { RequestTable } from '../requests/request-table.js';
import { checkKey, snapshot } from '../requests/arguments.js';
import { Subscriptions } from '../subscriptions/registry.js';
import { isFields, type Fields } from '../base/fields.js';
import { uuidGenerator } from '../base/ids.js';
import { checkLink } from '../requests/link-check.js';
import { encodeFrame } from './encoder.js';
import { Events } from './events.js';
import type { SessionObserver } from './observer.js';
import { toOptions, type CallArgument } from './call-arguments.js';
import type { SessionOptions } from './session-options.js';

/** No consumer has this action, so each refuses it, cheaply and in order. */
const PROBE_ACTION = 'dcrf_sdk_probe';

/** Joins the layers behind a client: frames go out through `encode` and come in through `#receive`. */
export class Session {
  readonly events: Events;
  readonly wire: Wire;
  readonly serializer: Serializer;
  readonly router: Router;
  readonly requests: RequestTable;
  readonly subscriptions: Subscriptions;
  readonly connection: Connection;
  readonly timeout: number;
  readonly maxQueued: number;
  readonly options: SessionOptions;
  readonly #observers = new Set<SessionObserver>();
  #user = new AbortController();
  /** Stands for the signed-in user. `reset()` aborts it, and puts a new one here. */
  signal = this.#user.signal;
  /** How often `reset()` has been called. */
  resets = 0;
  pendingWrites = 0;

  constructor(url: Provider<string>, options: SessionOptions, format: Format) {
    const { authenticate, protocol, timeout = 30_000, maxQueued = 10_000 } = options;
    const events = (this.events = new Events(options.logger));
    const host: Host = {
      timeout,
      newId: options.generateRequestId ?? uuidGenerator(),
      probeAction: options.probeAction || PROBE_ACTION,
      warnOnce: (text) => events.warnOnce(text),
      call: (frame, callOptions) => requests.call(frame, callOptions),
      listen: (selector, receiver) => router.listen(selector, receiver),
      cancel: (id) => router.cancel(id),
      onStatus: (handler) => events.on('status', handler),
      userSignal: () => this.signal,
      watchForReset: () => {
        const { signal } = this;
        return () => signal.aborted;
      },
      keepOpen: () => this.keepOpen(),
    };
    this.options = options;
    this.timeout = timeout;
    this.maxQueued = maxQueued;
    this.serializer = options.serializer ?? json;
    this.wire = protocol ? protocol.attach(host) : dcrf(host, format);
    const router = (this.router = new Router(options.dispatcher, this.wire.idOf, events.report));
    const requests = (this.requests = new RequestTable(this));
    const subscriptions = (this.subscriptions = new Subscriptions(this));

    this.connection = new Connection(url, options, {
      authenticate:
        authenticate &&
        ((isCurrent) =>
          authenticate({
            request: async <T>(stream: string, payload: object, argument?: CallArgument) => {
              const callOptions = toOptions(argument);
              const frame = this.frame(stream, payload, callOptions);
              if (!isCurrent()) throw new ConnectionError('dropped', 'the connection dropped', frame);
              return (await requests.call(frame, callOptions, 'direct')) as T;
            },
          })),
      ready() {
        subscriptions.resubscribe();
        requests.open();
      },
      dropped(code) {
        subscriptions.dropped();
        requests.dropped(code);
        router.forgetRetired();
      },
      closed() {
        subscriptions.dropped();
        requests.close();
        router.forgetRetired();
      },
      receive: (data) => this.#receive(data),
      checkLink: (ping) => events.guard(() => checkLink(this.wire, requests, ping)),
      hold: () => requests.hold(),
      isQuiet: (lull) => requests.isQuiet(lull),
      statusChanged: (status) => events.emit('status', status),
      report: events.report,
      warnOnce: (text) => events.warnOnce(text),
    });
  }

  /** Returns its disposer. */
  observe(observer: SessionObserver): () => void {
    this.#observers.add(observer);
    return () => void this.#observers.delete(observer);
  }

  /** Ends all that was begun for the last user, and connects again. */
  reset(): void {
    this.resets++;
    this.router.discardFrame();
    this.wire.answering.clear(); // A stream may refuse the next user, and then a probe of it is a crash.
    this.requests.reset(() => {
      const lastUser = this.#user;
      this.#user = new AbortController();
      this.signal = this.#user.signal;
      this.subscriptions.dropped();
      lastUser.abort(resetError({}, false));
      for (const observer of [...this.#observers]) this.events.guard(() => observer.onReset?.());
      this.connection.reset();
    });
  }

  /** Under `idleTimeout`, opens the connection and keeps it open until the disposer is called. */
  keepOpen(): () => void {
    let isHeld = true;
    this.connection.retain();
    return () => {
      if (isHeld) this.connection.release();
      isHeld = false;
    };
  }

  /** Checks and copies what the application wants sent. */
  take(value: unknown, origin: Origin): Fields {
    if (typeof origin.stream !== 'string') throw new UsageError('The stream must be a string');
    if (typeof value !== 'object' || !value) {
      throw new UsageError('the data is missing, or is not an object', origin);
    }
    return snapshot(value as Fields, origin, this.serializer === json);
  }

  frame(stream: string, payload: object, { requestId, params }: CallOptions): Frame {
    const origin = { stream, action: (payload as Origin | undefined)?.action };
    const fields = this.take(payload, origin);
    return this.wire.request(
      stream,
      params ? { ...this.take(params, origin), ...fields } : fields,
      requestId,
    );
  }

  /** Checks a verb's arguments and runs it. Bad ones reject, like every other failure. */
  perform<T>(operation: Operation, argument: CallArgument | undefined): Promise<T> {
    try {
      if (operation.lookupField) checkKey(operation.key, operation);
      if (operation.params) operation.params = this.take(operation.params, operation);
      else operation.data = this.take(operation.data, operation);
      let options = toOptions(argument);
      if (options.params) options = { ...options, params: this.take(options.params, operation) };
      return this.#follow(operation, options, this.wire.perform(operation, options)) as Promise<T>;
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Sends a payload that the application built. */
  async request(stream: string, payload: object, argument: CallArgument | undefined): Promise<unknown> {
    const options = toOptions(argument);
    const frame = this.frame(stream, payload, options);
    const outcome = this.requests.call(frame, options);
    return this.#follow({ stream, action: frame.action ?? '', params: frame.payload }, options, outcome);
  }

  /** Counts a call that may change data, and tells the observers of it. */
  #follow(operation: Operation, options: CallOptions, outcome: Promise<unknown>): Promise<unknown> {
    const { action, params } = operation;
    if (action === 'list' || action === 'retrieve' || (options.retry && !isWriteVerb(action))) return outcome;
    const count = (change: number): void =>
      void this.events.emit('pendingWrites', (this.pendingWrites += change));
    outcome.then(
      () => count(-1),
      () => count(-1),
    );
    for (const observer of this.#observers) {
      if (params) observer.onAction?.(operation, outcome);
      else observer.onWrite?.(operation, outcome);
    }
    count(1);
    // A promise of its own, so that a failure which the caller does not handle is still reported as such.
    return outcome.then();
  }

  encode(frame: Frame): string {
    return encodeFrame(frame, this.serializer, this.options);
  }

  #receive(data: unknown): void {
    const { wire, router, events, requests, signal } = this;
    let message: unknown;
    try {
      message = this.serializer.deserialize(data as string);
    } catch {
      // The parser's own message would quote the frame.
      throw new DCRFError(
        'bad_frame',
        `The server sent a ${typeof data === 'string' ? 'text' : 'binary'} frame that cannot be read`,
      );
    }

    let hint: string | undefined = 'it is not an object';
    if (isFields(message)) {
      const fields = wire.normalize?.(message) ?? message;
      const replies = requests.replyCount;
      const isTaken = router.route(fields);
      if (requests.replyCount !== replies || signal.aborted) return;
      if (this.#observers.size && !wire.isPage(fields)) {
        for (const observer of this.#observers) observer.onUnasked?.(fields);
      }

      const id = wire.idOf(fields);
      if (id != null && router.isRetired(id) && !requests.ids.has(fields, id)) {
        const lateReply = router.lateReaderOf(id)?.read(fields);
        if (lateReply instanceof Error) events.report(lateReply);
        return;
      }
      if (id != null && isTaken) return;
      // A listener for every frame must not hide that no call will ever be answered.
      const diagnosis = wire.diagnose(fields);
      const doomed = diagnosis?.isFatal ? requests.unanswered() : [];
      for (const call of doomed) requests.reject(call, new UsageError(diagnosis!.hint, call.frame));
      if (isTaken || doomed.length) return;
      hint = diagnosis?.hint;
    }
    if (!events.emit('unhandled', message) && hint) events.warnOnce(`Nobody took a frame; ${hint}`);
  }
}
