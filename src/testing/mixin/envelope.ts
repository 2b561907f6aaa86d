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

/** The envelope of a frame with this action, or the 400 that a malformed one gets. */
export function readEnvelope(action: string, envelope: unknown): Envelope | Refusal {
  const problem = isFields(envelope) ? problemWith(action, envelope) : 'it must be an object';
  if (!problem) return envelope as Envelope;
  return new Refusal(400, `Malformed dcrf_sdk field: ${problem}. This server speaks version ${VERSION}.`);
}

function problemWith(action: string, envelope: Fields): string | undefined {
  const { v, key, read, age = 0, user = '', chosen = false } = envelope;
  if (v !== VERSION) return 'its version is unknown';
  if ([LIVE, WRITE].includes(action) && typeof envelope.action !== 'string') return 'action must be a string';
  if ([REFRESH, STOP].includes(action) && (read === undefined || typeof read === 'object')) {
    return 'read must be the request_id of a live read';
  }
  const isValidKey = typeof key === 'string' && key.length > 0 && key.length <= LONGEST_KEY;
  if ((key !== undefined || action === WRITE) && !isValidKey) {
    return `key must be a string of 1 to ${LONGEST_KEY} characters`;
  }
  if (typeof age !== 'number' || age < 0) return 'age must be a number of milliseconds';
  if (typeof user !== 'string') return 'user must be a string';
  return typeof chosen === 'boolean' ? undefined : 'chosen must be true or false';
}
