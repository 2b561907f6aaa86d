export { useLiveList, useLiveObject, useMutation, usePage, useSubscription } from './composables.js';
export { dcrfPlugin, useClient, useStatus } from './plugin.js';
