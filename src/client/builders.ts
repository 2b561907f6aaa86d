import type { Format } from '../protocols/dcrf/format.js';
import type { Untyped } from './call-arguments.js';

/** `(stream, requestId)`, or `(stream, pk, requestId)` when declared with three parameters. */
export type SelectorBuilder<Client> = (
  this: Client,
  stream: string,
  requestIdOrPk: Untyped,
  requestId: string,
) => object;

/** `(action, args, requestId)`, or `(pk, requestId)` when declared with two parameters. */
export type PayloadBuilder<Client> = (
  this: Client,
  actionOrPk: Untyped,
  argsOrRequestId: Untyped,
  requestId: string,
) => object;

/** dcrf-client's hooks for changing the wire format. Its 0.x and 1.x signatures both work. */
export interface BuilderOptions<Client> {
  /** Wraps a payload for sending. Default: `{stream, payload}`. */
  buildMultiplexedMessage?: (this: Client, stream: string, payload: Untyped) => object;
  /** Gives what the replies to a call must match. Default: `{stream, payload: {request_id}}`. */
  buildRequestResponseSelector?: (this: Client, stream: string, requestId: string) => object;
  /** Gives what a subscription's create events must match. Default: its request id. */
  buildSubscribeCreateSelector?: SelectorBuilder<Client>;
  /** Gives what a subscription's update events must match. Default: its request id. */
  buildSubscribeUpdateSelector?: SelectorBuilder<Client>;
  /** Gives what a subscription's delete events must match. Default: its request id. */
  buildSubscribeDeleteSelector?: SelectorBuilder<Client>;
  /** Gives the payload that subscribes. Default: the action beside its arguments. */
  buildSubscribePayload?: PayloadBuilder<Client>;
  /** Gives the payload that unsubscribes. Default: the subscribe payload, with the unsubscribe action. */
  buildUnsubscribePayload?: PayloadBuilder<Client>;
}

export function toFormat<Client>(
  client: Client,
  options: BuilderOptions<Client>,
  multiplexed: boolean,
): Format {
  const wrap = (stream: string, payload: object): object => (multiplexed ? { stream, payload } : payload);
  const payloadBuilder = (build: PayloadBuilder<Client> | undefined): Format['subscribePayload'] =>
    build &&
    ((action, args, id, key) =>
      build.length === 2 ? build.call(client, key, id, id) : build.call(client, action, args, id));

  const eventSelectors: Format['eventSelectors'] = [];
  for (const name of ['Create', 'Update', 'Delete'] as const) {
    const build = options[`buildSubscribe${name}Selector`];
    if (!build) continue;
    eventSelectors.push([
      name.toLowerCase(),
      (stream, key, id) => build.call(client, stream, build.length === 3 ? key : id, id),
    ]);
  }

  return {
    multiplexed,
    eventSelectors,
    wrap: options.buildMultiplexedMessage?.bind(client) ?? wrap,
    replySelector:
      options.buildRequestResponseSelector?.bind(client) ??
      ((stream, id) => wrap(stream, { request_id: id })),
    subscribePayload: payloadBuilder(options.buildSubscribePayload),
    unsubscribePayload: payloadBuilder(options.buildUnsubscribePayload),
  };
}
