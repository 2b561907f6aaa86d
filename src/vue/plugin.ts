import {
  computed,
  getCurrentInstance,
  hasInjectionContext,
  inject,
  onMounted,
  onScopeDispose,
  shallowRef,
  type App,
  type ComputedRef,
  type InjectionKey,
  type Ref,
} from 'vue';
import { requireClient, wake } from '../bindings/query-request.js';
import type { DCRFClient } from '../client/client.js';
import type { Status } from '../connection/transport.js';

const CLIENT: InjectionKey<DCRFClient> = /* @__PURE__ */ Symbol('dcrf-sdk');

/**
 * Gives the composables their client. One from `createClient` connects on mount, and so never on a server.
 * @example app.use(dcrfPlugin, client);
 */
export const dcrfPlugin = {
  /** Called by `app.use`. */
  install(app: App, client: DCRFClient): void {
    app.provide(CLIENT, requireClient(client));
  },
};

/** Runs on mount, or at once outside a component. */
function whenMounted(callback: () => void): void {
  if (getCurrentInstance()) onMounted(callback);
  else callback();
}

/** Until it turns true nothing is sent, and markup is the server's. */
export function useMounted(): Ref<boolean> {
  const isMounted = shallowRef(false);
  whenMounted(() => (isMounted.value = true));
  return isMounted;
}

export function injectClient(): DCRFClient | undefined {
  const client = hasInjectionContext() ? inject(CLIENT, undefined) : undefined;
  if (client) whenMounted(() => wake(client));
  return client;
}

/** The client that was given to `dcrfPlugin`. */
export function useClient(): DCRFClient {
  return requireClient(injectClient());
}

/** The status of the connection. It is `idle` on a server and during hydration. */
export function useStatus(): ComputedRef<Status> {
  const client = useClient();
  const status = shallowRef<Status>('idle');
  let stop: (() => void) | undefined;
  whenMounted(() => {
    status.value = client.status;
    stop = client.on('status', (next) => (status.value = next));
  });
  onScopeDispose(() => stop?.(), true);
  return computed(() => status.value);
}
