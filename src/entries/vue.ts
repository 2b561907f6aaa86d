export { useLiveList, useLiveObject, useMutation, usePage, useSubscription } from '../vue/composables.js';
export { dcrfPlugin, useClient, useStatus } from '../vue/plugin.js';
