import {
  createContext,
  createElement,
  useCallback,
  useContext,
  useEffect,
  useSyncExternalStore,
  type ReactElement,
  type ReactNode,
} from 'react';
import { requireClient, wake } from '../bindings/query-request.js';
import type { DCRFClient } from '../client/client.js';
import type { Status } from '../connection/transport.js';

export const ClientContext = /* @__PURE__ */ createContext<DCRFClient | undefined>(undefined);

/** The props of `ClientProvider`. */
export interface ClientProviderProps {
  /** Make it once, outside any component. The provider never closes it. */
  client: DCRFClient;
  /** The components that may use the hooks. */
  children?: ReactNode;
}

/** Gives the hooks their client. One from `createClient` connects on mount, and so never on a server. */
export function ClientProvider({ client, children }: ClientProviderProps): ReactElement {
  useEffect(() => wake(client), [client]);
  return createElement(ClientContext.Provider, { value: client }, children);
}

/** The client of the nearest `ClientProvider`. */
export function useClient(): DCRFClient {
  return requireClient(useContext(ClientContext));
}

/** A value that the client announces by an event. On a server and during hydration, it is `initial`. */
function useClientValue<Name extends 'status' | 'pendingWrites'>(
  name: Name,
  initial: DCRFClient[Name],
): DCRFClient[Name] {
  const client = useClient();
  const subscribe = useCallback((listener: () => void) => client.on(name, listener), [client]);
  return useSyncExternalStore(
    subscribe,
    () => client[name],
    () => initial,
  );
}

/** The status of the connection. It is `idle` on a server and during hydration. */
export function useStatus(): Status {
  return useClientValue('status', 'idle');
}

/** How many writes wait or are unanswered. It is 0 on a server and during hydration. */
export function usePendingWrites(): number {
  return useClientValue('pendingWrites', 0);
}
