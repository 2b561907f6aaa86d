import { isFields, type Fields } from '../base/fields.js';
import { json } from '../connection/json.js';
import { Consumer } from './consumer.js';
import { copy } from './copy.js';
import type { ConsumerHost } from './host.js';
import { ABNORMAL_CLOSE, INTERNAL_ERROR, type MemorySocket, type Peer } from './memory-socket.js';
import { Refusal } from './refusal.js';
import { payloadOf, type Request } from './request.js';
import type { Stream } from './stream.js';
import type { FakeClientOptions, FakeRequest, FakeServer } from './types.js';

/** What all the connections of one server share. */
export interface Backend {
  server: FakeServer;
  streams: Map<string, Stream>;
  requests: FakeRequest[];
  sockets: Set<MemorySocket>;
}

export function noSuchStream(name: unknown, streams: Map<string, Stream>): string {
  return `The fake server has no stream "${String(name)}". It has: ${[...streams.keys()].join(', ') || 'none'}`;
}

/** The server's end of one connection. It hands each frame to the consumer of its stream. */
export class Multiplexer implements Peer, ConsumerHost {
  readonly server: FakeServer;
  readonly streams: Map<string, Stream>;
  readonly liveReads = new Set<object>();
  readonly probeAction: string | false;

  readonly #socket: MemorySocket;
  readonly #backend: Backend;
  /** `stream` is set when frames are not wrapped. */
  readonly #options: FakeClientOptions;
  readonly #consumers = new Map<unknown, Consumer>();
  readonly #warnings = new Set<string>();

  constructor(socket: MemorySocket, backend: Backend, options: FakeClientOptions) {
    this.server = backend.server;
    this.streams = backend.streams;
    this.probeAction = options.probeAction ?? 'dcrf_sdk_probe';
    this.#socket = socket;
    this.#backend = backend;
    this.#options = options;
    for (const [name, stream] of backend.streams) this.#consumers.set(name, new Consumer(stream, this));
    backend.sockets.add(socket);
  }

  receive(data: string): void {
    const { serializer = json, stream: only } = this.#options;
    let message: unknown;
    try {
      message = serializer.deserialize(data);
      if (only !== undefined) message = { stream: only, payload: message };
      if (!isFields(message) || typeof message.stream !== 'string' || !isFields(message.payload)) {
        throw new Error('it needs a stream and a payload');
      }
    } catch (error) {
      void Promise.resolve().then(() => this.crash('a frame', error));
      return;
    }
    this.#route(message.stream, message.payload);
  }

  closed(isCut: boolean): void {
    this.#backend.sockets.delete(this.#socket);
    for (const consumer of this.#consumers.values()) consumer.stop(isCut);
  }

  send(stream: string, payload: Fields): void {
    const { serializer = json, stream: only } = this.#options;
    this.#socket.deliver(serializer.serialize(only === undefined ? { stream, payload } : payload));
  }

  warn(text: string): void {
    if (!this.#warnings.has(text)) (this.#options.logger ?? console).warn(text);
    this.#warnings.add(text);
  }

  logError(text: string, error: unknown): void {
    (this.#options.logger ?? console).error(text, error);
  }

  crash(where: string, error: unknown): void {
    this.logError(`The fake server crashed on ${where}:`, error);
    this.#socket.cut(INTERNAL_ERROR);
  }

  cut(): void {
    this.#socket.cut(ABNORMAL_CLOSE);
  }

  record(stream: string, { action, params }: Omit<Request, 'id'>): void {
    if (action !== this.probeAction) this.#backend.requests.push({ stream, action, params: copy(params) });
  }

  #route(stream: string, { action, request_id: id, dcrf_sdk: envelope, ...params }: Fields): void {
    const request = { action: action as string, id, params };
    const consumer = this.#consumers.get(stream);
    if (consumer) return consumer.receive(request, envelope);
    // Django closes the socket with no word of why, which would leave the test's author guessing.
    const problem = noSuchStream(stream, this.streams);
    this.record(stream, request);
    this.warn(problem);
    this.send(stream, payloadOf(request, new Refusal(405, problem)));
  }
}
