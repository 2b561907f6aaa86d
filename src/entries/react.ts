export { ClientProvider, useClient, useStatus } from '../react/context.js';
export { useLiveList, useLiveObject, useMutation, usePage, useSubscription } from '../react/hooks.js';
