import { v4 as uuid } from 'uuid';

/** Makes UUIDs, also where there is no `crypto`, as in React Native. A request id has to be unique, and no secret. */
export function uuidGenerator(): () => string {
  if ((globalThis as { crypto?: Partial<Crypto> }).crypto?.getRandomValues) return uuid;
  return () => uuid({ random: new Uint8Array(16).map(() => Math.random() * 256) });
}
