import type { Fields } from '../../base/fields.js';
import type { Frame } from '../protocol.js';

/** The parts of DCRF's wire format that an application can replace. */
export interface Format {
  multiplexed: boolean;
  wrap(stream: string, payload: object): object;
  replySelector(stream: string, requestId: string): object;
  /** By action. Events of other actions are known by their request id. */
  eventSelectors: [action: string, build: (stream: string, key: unknown, requestId: string) => object][];
  subscribePayload?(action: string, args: Fields, requestId: string, key: unknown): object;
  unsubscribePayload?(action: string, args: Fields, requestId: string, key: unknown): object;
}

/** What subscriptions share with the rest of the protocol. */
export interface Frames {
  request(stream: string, payload: Fields, requestId?: string): Frame;
  payloadOf(message: Fields): Fields;
}
