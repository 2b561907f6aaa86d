// The options of a client and of its calls, for the code that is built on them.
export { toOptions, type CallArgument } from './call-arguments.js';
export type { ClientOptions } from './client.js';
