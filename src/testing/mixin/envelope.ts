// The `dcrf_sdk` field of the frames between a client and LiveMixin.
import { isFields, type Fields } from '../../base/fields.js';
import { Refusal } from '../refusal.js';
import { payloadOf, type Reply, type Request } from '../request.js';

export const LIVE = 'dcrf_sdk.live';
export const REFRESH = 'dcrf_sdk.refresh';
export const STOP = 'dcrf_sdk.stop';
export const WRITE = 'dcrf_sdk.write';

const VERSION = 1;
const LONGEST_KEY = 255;
/** The fake server has no accounts, so all its clients are one signed-in user. */
export const USER = 'fake-user';

/** What a client sends in that field. */
export interface Envelope {
  action?: string;
  read?: unknown;
  key?: string;
  chosen?: boolean;
  age?: number;
  user?: string;
}

/** A reply, and what the mixin adds to its `dcrf_sdk` field. */
export interface MixinReply extends Reply {
  marks?: Fields;
}

export function markedPayloadOf(request: Omit<Request, 'params'>, reply: MixinReply): Fields {
  return { ...payloadOf(request, reply), dcrf_sdk: { v: VERSION, user: USER, ...reply.marks } };
}

export function marked({ status, errors }: Reply, marks: Fields): MixinReply {
  return { status, errors, marks };
}

/** Whether the action is one that only the mixin has. */
export function isMixinAction(action: unknown): boolean {
  return String(action).startsWith('dcrf_sdk.');
}

/** The 400 for a frame that does not say what it is for. */
export function refusalOfFrame(request: Request, envelope: unknown): Refusal | undefined {
  return malformed(problemWithFrame(request, isFields(envelope) ? envelope : {}));
}

/** The 400 for a write that does not say how to run once. */
export function refusalOfKey(envelope: Envelope): Refusal | undefined {
  return malformed(problemWithKey({ ...envelope }));
}

function malformed(problem: string | undefined): Refusal | undefined {
  if (!problem) return undefined;
  return new Refusal(400, `Malformed dcrf_sdk frame: ${problem}. This server speaks version ${VERSION}.`);
}

function problemWithFrame({ action, id }: Request, { v, action: inner, read }: Fields): string | undefined {
  const isId = (value: unknown): boolean => typeof value === 'string' || Number.isInteger(value);
  if (v !== VERSION) return `"v" must be ${VERSION}`;
  if ([LIVE, WRITE].includes(action) && (typeof inner !== 'string' || isMixinAction(inner))) {
    return '"action" must be the name of an action';
  }
  if (action === LIVE && !isId(id)) return '"request_id" must be a string or an integer';
  if ([REFRESH, STOP].includes(action) && !isId(read)) return '"read" must be a string or an integer';
  return undefined;
}

function problemWithKey({ key, chosen = false, age = 0, user = '' }: Fields): string | undefined {
  if (typeof key !== 'string' || !key || [...key].length > LONGEST_KEY) {
    return `"key" must be a string of 1 to ${LONGEST_KEY} characters`;
  }
  if (typeof chosen !== 'boolean') return '"chosen" must be true or false';
  if (typeof age !== 'number' || age < 0) return '"age" must be a number of milliseconds';
  return typeof user === 'string' ? undefined : '"user" must be a string';
}
