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

/** Runs `start` on mount, and the disposer that it returns when the scope ends. */
export function whileMounted(start: () => () => void): void {
  let stop: (() => void) | undefined;
  whenMounted(() => (stop = start()));
  onScopeDispose(() => stop?.(), true);
}

/** Until it turns true nothing is sent, and markup is the server's. */
export function useMounted(): Ref<boolean> {
  const isMounted = shallowRef(false);
  whenMounted(() => (isMounted.value = true));
  return isMounted;
}

export function providedClient(): DCRFClient | undefined {
  return hasInjectionContext() ? inject(CLIENT, undefined) : undefined;
}

/** The plugin's client, which connects on mount. */
export function injectClient(): DCRFClient | undefined {
  const client = providedClient();
  if (client) whenMounted(() => wake(client));
  return client;
}

/** The client that was given to `dcrfPlugin`. */
export function useClient(): DCRFClient {
  return requireClient(injectClient());
}

/** A value that the client announces by an event. Until the component is mounted, it is `initial`. */
function useClientValue<Name extends 'status' | 'pendingWrites'>(
  name: Name,
  initial: DCRFClient[Name],
): ComputedRef<DCRFClient[Name]> {
  const client = useClient();
  const latest = shallowRef({ value: initial });
  const read = (): void => void (latest.value = { value: client[name] });
  whileMounted(() => {
    read();
    return client.on(name, read);
  });
  return computed(() => latest.value.value);
}

/** The status of the connection. It is `idle` on a server and during hydration. */
export function useStatus(): ComputedRef<Status> {
  return useClientValue('status', 'idle');
}

/** How many writes wait or are unanswered. It is 0 on a server and during hydration. */
export function usePendingWrites(): ComputedRef<number> {
  return useClientValue('pendingWrites', 0);
}
