import type { DCRFClient } from '../client/client.js';
import type { SubscribeOptions, SubscriptionHandler } from '../client/subscribe.js';
import { fingerprint, ignore, type Key } from '../values.js';
import { toResource, withLatestCallbacks, type Source } from './queries.js';

export type HookSubscribeOptions = Omit<SubscribeOptions, 'signal' | 'requestId'>;

/** What a component asks to hear of in one render. It needs a new subscription when `owner` or `key` changes. */
export interface Wish {
  owner: object | undefined;
  key: string;
  /** Subscribes, and returns its disposer. */
  start(latest: () => [SubscriptionHandler, HookSubscribeOptions]): () => void;
}

export function subscriptionWish(
  client: DCRFClient | undefined,
  source: Source<unknown>,
  subject: Key | object | null | undefined,
  options: HookSubscribeOptions,
): Wish {
  if (source == null || subject == null) return { owner: undefined, key: '', start: () => ignore };
  const resource = toResource(client, source);
  const { session, ...parts } = resource.parts;

  return {
    owner: session,
    key: fingerprint([parts, subject, { ...options, onError: undefined, onResubscribe: undefined }]),
    start(latest) {
      let isActive = true;
      const handle = resource.subscribe(subject, (...event) => isActive && latest()[0](...event), {
        ...withLatestCallbacks(options, () => latest()[1]),
        onError: (error) => isActive && (latest()[1].onError ?? session.events.report)(error),
        onResubscribe: () => isActive && latest()[1].onResubscribe?.(),
      });
      return () => {
        isActive = false;
        // A remount, as in StrictMode, comes before the next task and shares what the server has.
        setTimeout(() => void handle.cancel());
      };
    },
  };
}
