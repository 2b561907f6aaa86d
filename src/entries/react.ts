export {
  ClientProvider,
  useClient,
  usePendingWrites,
  useStatus,
  type ClientProviderProps,
} from '../react/context.js';
export * from '../react/hooks.js';
export type * from './hook-types.js';
