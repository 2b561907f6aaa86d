import type { Format } from '../protocols/dcrf/format.js';
import type { DCRFClient } from './client.js';
import type { Untyped } from './options.js';

/** `(stream, requestId)`, or `(stream, pk, requestId)` when declared with three parameters. */
type SelectorBuilder = (
  this: DCRFClient,
  stream: string,
  requestIdOrPk: Untyped,
  requestId: string,
) => object;

/** `(action, args, requestId)`, or `(pk, requestId)` when declared with two parameters. */
type PayloadBuilder = (
  this: DCRFClient,
  actionOrPk: Untyped,
  argsOrRequestId: Untyped,
  requestId: string,
) => object;

/** dcrf-client's hooks for changing the wire format. Its 0.x and 1.x signatures both work. */
export interface BuilderOptions {
  buildMultiplexedMessage?: (this: DCRFClient, stream: string, payload: Untyped) => object;
  buildRequestResponseSelector?: (this: DCRFClient, stream: string, requestId: string) => object;
  buildSubscribeCreateSelector?: SelectorBuilder;
  buildSubscribeUpdateSelector?: SelectorBuilder;
  buildSubscribeDeleteSelector?: SelectorBuilder;
  buildSubscribePayload?: PayloadBuilder;
  buildUnsubscribePayload?: PayloadBuilder;
}

export function toFormat(client: DCRFClient, options: BuilderOptions, multiplexed: boolean): Format {
  const wrap = (stream: string, payload: object): object => (multiplexed ? { stream, payload } : payload);
  const payloadBuilder = (build: PayloadBuilder | undefined): Format['subscribePayload'] =>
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
