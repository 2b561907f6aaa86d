export { keepLive, type AnyQueryClient, type FetchContext } from '../tanstack/keep-live.js';
export * from '../tanstack/query-options.js';
