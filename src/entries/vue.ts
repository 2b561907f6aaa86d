export * from '../vue/composables.js';
export { dcrfPlugin, useClient, usePendingWrites, useStatus } from '../vue/plugin.js';
export type { Reactive, Refs } from '../vue/use-query.js';
export type * from './hook-types.js';
