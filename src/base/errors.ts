import { isFields, type Fields } from './fields.js';

/** Stable names for what went wrong. Messages may change between releases; these do not. */
export type ErrorCode =
  | 'api'
  | 'timeout'
  | 'dropped'
  | 'closed'
  | 'server_crash'
  | 'queue_full'
  | 'usage'
  | 'bad_frame'
  | 'bad_list';

/** The call that an error belongs to. */
export interface Origin {
  stream?: string;
  action?: string;
}

/** The base of every error that the client makes. */
export class DCRFError extends Error {
  override name = 'DCRFError';
  /** What went wrong, as a name that stays the same between releases. */
  declare readonly code: ErrorCode;
  /** The stream of the call that failed, if it belongs to one. */
  declare readonly stream: string | undefined;
  /** The action of the call that failed, if it belongs to one. */
  declare readonly action: string | undefined;

  /** @internal */
  constructor(code: ErrorCode, message: string, { stream, action }: Origin = {}, cause?: Error) {
    const call = [stream, action].filter(Boolean).join('.');
    super((call && `${call}: `) + message + (cause ? ` (${cause.message})` : ''), cause && { cause });
    Object.assign(this, { code, stream, action });
    if (cause) this.cause ??= cause; // Older engines ignore the constructor's option.
  }
}

/** The server answered, and refused. */
export class ApiError extends DCRFError {
  override name = 'ApiError';
  /** An HTTP status, such as 400, 403 or 404. */
  declare readonly status: number;
  /**
   * Messages by field path, such as `title` or `authors.0.name`. Empty unless the status is 400. When several items
   * were sent, each message is under both `1.title` and `title`.
   */
  declare readonly fieldErrors: Record<string, string[]>;
  /** The reply's `errors`, as the server sent them. */
  declare readonly errors: unknown[];
  /** The reply's `data`. */
  declare readonly data: unknown;
  /** The same as `status`, under the name that the reply has for it. */
  declare readonly response_status: number;
  /** The reply's request id. */
  declare readonly request_id: string | null;

  /** @internal */
  constructor(origin: Origin, status: number, reply: Fields) {
    const errors = [reply.errors ?? []].flat();
    const messages = new Map<string, string[]>();
    // A Django view behind a consumer puts its complaints in `data`.
    const complaints = errors.length ? errors : [reply.data];
    collect(complaints.length > 1 ? complaints : complaints[0], '', messages);
    const summary = [...messages].map(([path, texts]) => (path && `${path}: `) + texts.join(' ')).join(' ');
    super('api', `${status} ${summary.slice(0, 300)}`.trim(), origin);
    // A serializer with many=True numbers its items. Their messages go under the bare field too.
    for (const [path, texts] of [...messages]) {
      if (/^\d+\./.test(path)) collect(texts, path.replace(/^\d+\./, ''), messages);
    }
    const fields = status === 400 ? [...messages] : [];
    Object.assign(this, {
      status,
      fieldErrors: Object.fromEntries(fields.map(([path, texts]) => [path || 'non_field_errors', texts])),
      errors: reply.errors ?? errors,
      data: reply.data,
      response_status: status,
      request_id: reply.request_id,
    });
  }
}

function collect(error: unknown, path: string, messages: Map<string, string[]>, depth = 0): void {
  if (typeof error === 'string') {
    messages.set(path, [...(messages.get(path) ?? []), error]);
  } else if (error && depth < 50) {
    for (const [name, part] of Object.entries(error)) {
      const isMessage = !isFields(error) && typeof part === 'string';
      collect(part, isMessage ? path : (path && `${path}.`) + name, messages, depth + 1);
    }
  }
}

/** No reply came in time. `cause` is the last connection failure, if the link was down. */
export class TimeoutError extends DCRFError {
  override name = 'TimeoutError';
  /** False means that the server never saw the call. */
  declare readonly sent: boolean;

  /** @internal */
  constructor(message: string, origin: Origin, sent: boolean, cause?: Error) {
    super('timeout', message, origin, cause);
    this.sent = sent;
  }
}

/** The connection ended, or could not take the call. */
export class ConnectionError extends DCRFError {
  override name = 'ConnectionError';
  /** False means that the server never saw the call. */
  declare readonly sent: boolean;

  /** @internal */
  constructor(code: ErrorCode, message: string, origin?: Origin, sent = false, cause?: Error) {
    super(code, message, origin, cause);
    this.sent = sent;
  }
}

/** The client refused a call or an option that would crash the server or be silently changed. */
export class UsageError extends DCRFError {
  override name = 'UsageError';

  /** @internal */
  constructor(message: string, origin?: Origin) {
    super('usage', message, origin);
  }
}

// A program that uses both `require` and `import` has two copies of each class. `instanceof` goes by a shared mark.
for (const [name, type] of Object.entries({
  DCRFError,
  ApiError,
  TimeoutError,
  ConnectionError,
  UsageError,
})) {
  const mark = Symbol.for(`dcrf-sdk.${name}`);
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      // An application's subclass inherits this, and has no mark of its own.
      return this === type ? mark in Object(value) : Function[Symbol.hasInstance].call(this, value);
    },
  });
}

/** What ends the work that was begun before `reset()`. */
export function resetError(origin: Origin, sent: boolean): ConnectionError {
  return new ConnectionError('closed', 'the client was reset', origin, sent);
}

/** For a write that was sent, and of which nothing more will be heard. */
export function unknownOutcome(
  origin: Origin,
  reason: string,
  cause?: Error,
  code: ErrorCode = 'dropped',
): ConnectionError {
  return new ConnectionError(code, `it may or may not have run: ${reason}`, origin, true, cause);
}

export function isNotFound(error: unknown): boolean {
  return error instanceof ApiError && error.status === 404;
}

export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}
