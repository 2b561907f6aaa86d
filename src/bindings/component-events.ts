import type { DCRFClient } from '../client/client.js';
import type { CancelablePromise } from '../client/handle.js';
import type { SubscribeOptions, SubscriptionHandler } from '../client/event-callback.js';
import { fingerprint } from '../base/fingerprint.js';
import { ignore } from '../base/ignore.js';
import type { Key } from '../base/fields.js';
import { withLatestCallbacks } from './latest-callbacks.js';
import { toResource } from './query-request.js';
import { traitsOf } from './resource-id.js';
import type { Source } from './types.js';

/** The options of `useSubscription`. */
export type UseSubscriptionOptions = Omit<SubscribeOptions, 'signal' | 'requestId'>;

/** What a component asks to hear of in one render. It needs a new subscription when `owner` or `key` changes. */
export interface EventRequest {
  owner: object | undefined;
  key: string;
  /** Subscribes, and returns its disposer. */
  start(latest: () => [SubscriptionHandler, UseSubscriptionOptions]): () => void;
}

export function requestEvents(
  client: DCRFClient | undefined,
  source: Source<unknown>,
  keyOrArgs: Key | object | null | undefined,
  options: UseSubscriptionOptions,
): EventRequest {
  const resource = keyOrArgs == null ? undefined : toResource(client, source);
  if (!resource) return { owner: undefined, key: '', start: () => ignore };
  const { session } = resource.parts;

  return {
    owner: session,
    key: fingerprint([
      traitsOf(resource),
      keyOrArgs,
      { ...options, onError: undefined, onResubscribe: undefined },
    ]),
    start(latest) {
      let isActive = true;
      let wasClosed = session.connection.status === 'closed';
      const onResubscribe = (): unknown => isActive && latest()[1].onResubscribe?.();
      const subscribe = (): CancelablePromise<unknown> =>
        resource.subscribe(keyOrArgs!, (...event) => isActive && latest()[0](...event), {
          ...withLatestCallbacks(options, () => latest()[1]),
          onError: (error) => isActive && (latest()[1].onError ?? session.events.report)(error),
          onResubscribe,
        });
      let handle = subscribe();

      // close() ends subscriptions, but this component still wants its own when the client starts again.
      const stopFollowing = session.events.on('status', (status) => {
        if (wasClosed && status !== 'closed') {
          void handle.cancel();
          handle = subscribe();
          handle.then(() => session.events.guard(onResubscribe), ignore);
        }
        wasClosed = status === 'closed';
      });
      return () => {
        isActive = false;
        stopFollowing();
        // A remount, as in StrictMode, comes before the next task and shares what the server has.
        setTimeout(() => void handle.cancel());
      };
    },
  };
}
