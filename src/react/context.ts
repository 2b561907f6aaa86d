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
import { requireClient } from '../bindings/queries.js';
import { wake } from '../bindings/shared-store.js';
import type { DCRFClient } from '../client/client.js';
import type { Status } from '../connection/transport.js';

export const ClientContext = /* @__PURE__ */ createContext<DCRFClient | undefined>(undefined);

/** Gives the hooks their client. One from `createClient` connects on mount, and so never on a server. */
export function ClientProvider({
  client,
  children,
}: {
  client: DCRFClient;
  children?: ReactNode;
}): ReactElement {
  useEffect(() => wake(client), [client]);
  return createElement(ClientContext.Provider, { value: client }, children);
}

export function useClient(): DCRFClient {
  return requireClient(useContext(ClientContext));
}

/** The status of the connection. It is `idle` on a server and during hydration. */
export function useStatus(): Status {
  const client = useClient();
  const subscribe = useCallback((listener: () => void) => client.on('status', listener), [client]);
  return useSyncExternalStore<Status>(
    subscribe,
    () => client.status,
    () => 'idle',
  );
}
