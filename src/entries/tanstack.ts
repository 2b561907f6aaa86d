export { keepLive } from '../tanstack/keeper.js';
export * from '../tanstack/query-options.js';
