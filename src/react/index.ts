export { ClientProvider, useClient, useStatus } from './context.js';
export { useLiveList, useLiveObject, useMutation, usePage, useSubscription } from './hooks.js';
