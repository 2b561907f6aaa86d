// The types that the React and the Vue entry points have in common.
export type { UseSubscriptionOptions } from '../bindings/component-events.js';
export type { MutationMethods, MutationState } from '../bindings/mutation.js';
export type * from '../bindings/types.js';
